# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.16...3.25)
set(CMAKE_BUILD_TYPE Release CACHE STRING "The type of build")
project(gr-risce CXX C)
enable_testing()

option(ENABLE_KERNEL "Build the C++ kernel; without it, the estimators run in NumPy" ON)

# GNU Radio names its own interpreter, even if the user has named a venv that was made from it.
set(chosen_python "${PYTHON_EXECUTABLE}")
find_package(Gnuradio 3.10 REQUIRED)
if(chosen_python)
    set(PYTHON_EXECUTABLE "${chosen_python}")
endif()

# The build tree holds the package here, so that the QA runs without an install.
set(TEST_MODULES_DIR "${PROJECT_BINARY_DIR}/test_modules")

add_subdirectory(lib)
add_subdirectory(python)
add_subdirectory(apps)
add_subdirectory(tests)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/risce PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs/ DESTINATION share/doc/gr-risce)

add_custom_target(uninstall "${CMAKE_COMMAND}" -P "${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake")
