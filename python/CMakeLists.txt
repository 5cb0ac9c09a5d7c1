# SPDX-License-Identifier: GPL-3.0-or-later
execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/risce/installation/dependencies.py"
    OUTPUT_VARIABLE missing)
if(missing)
    message(WARNING "${PYTHON_EXECUTABLE} lacks packages that gr-risce needs:\n${missing}"
                    "Or name a venv that has them, with -DPYTHON_EXECUTABLE: see docs/install.md.")
endif()

file(GLOB_RECURSE modules CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" risce/[!.]*.py)
foreach(module ${modules})
    configure_file(${module} "${TEST_MODULES_DIR}/gnuradio/${module}" COPYONLY)
    get_filename_component(folder ${module} DIRECTORY)
    install(FILES ${module} DESTINATION "${GR_PYTHON_DIR}/gnuradio/${folder}")
endforeach()
