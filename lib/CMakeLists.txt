# SPDX-License-Identifier: GPL-3.0-or-later
if(NOT ENABLE_KERNEL)
    return()
endif()
find_package(pybind11 2.9 CONFIG QUIET)
if(NOT pybind11_FOUND)
    message(WARNING "No pybind11 (pybind11-dev): the estimators will run in NumPy, more slowly.")
    return()
endif()

file(GLOB sources CONFIGURE_DEPENDS "[!.]*.cc")
pybind11_add_module(_kernel NO_EXTRAS ${sources})
target_compile_features(_kernel PRIVATE cxx_std_17)
set_target_properties(_kernel PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY "${TEST_MODULES_DIR}/gnuradio/risce")

# As in setup.py. There is no -march: the kernel picks its instructions when it runs.
include(CheckCXXCompilerFlag)
foreach(flag -fopenmp-simd -fcx-limited-range -ffp-contract=fast)
    string(MAKE_C_IDENTIFIER "HAVE${flag}" accepted)
    check_cxx_compiler_flag(${flag} ${accepted})
    if(${accepted})
        target_compile_options(_kernel PRIVATE ${flag})
    endif()
endforeach()

install(TARGETS _kernel DESTINATION "${GR_PYTHON_DIR}/gnuradio/risce")
