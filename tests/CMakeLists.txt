# SPDX-License-Identifier: GPL-3.0-or-later
# The blocks' QA, from the build tree. The rest of the suite needs pytest: see ./run test.
set(path "${TEST_MODULES_DIR}:${CMAKE_CURRENT_SOURCE_DIR}")
if(DEFINED ENV{PYTHONPATH})
    string(APPEND path ":$ENV{PYTHONPATH}")
endif()

file(GLOB_RECURSE scripts CONFIGURE_DEPENDS qa_*.py)
foreach(script ${scripts})
    get_filename_component(name "${script}" NAME_WE)
    # Not GR_ADD_TEST, whose shell script splits a path that has spaces.
    add_test(NAME ${name} COMMAND "${PYTHON_EXECUTABLE}" -B "${script}")
    set_tests_properties(${name} PROPERTIES TIMEOUT 120 ENVIRONMENT
        "PYTHONPATH=${path};OPENBLAS_NUM_THREADS=1;GR_CONF_CONTROLPORT_ON=False")
endforeach()
