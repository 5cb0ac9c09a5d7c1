# SPDX-License-Identifier: GPL-3.0-or-later
# Removes what the last install from this build tree put in place.
if(NOT EXISTS "${CMAKE_BINARY_DIR}/install_manifest.txt")
    message(FATAL_ERROR "Nothing has been installed from this build tree.")
endif()
file(STRINGS "${CMAKE_BINARY_DIR}/install_manifest.txt" files ENCODING UTF-8)
list(TRANSFORM files PREPEND "$ENV{DESTDIR}")

foreach(file ${files})
    message(STATUS "Uninstalling: ${file}")
    file(REMOVE "${file}")
    if(EXISTS "${file}")
        message(FATAL_ERROR "Cannot remove ${file}: was it installed with sudo?")
    endif()
endforeach()

# Our own folders go too, once they are empty: Python would import an empty gnuradio/risce.
foreach(file ${files})
    get_filename_component(folder "${file}" DIRECTORY)
    while(folder MATCHES "/(gnuradio/risce|examples/risce|doc/gr-risce)(/[^/]+)*$")
        file(REMOVE_RECURSE "${folder}/__pycache__")
        file(GLOB left "${folder}/*")
        if(left)
            break()
        endif()
        file(REMOVE_RECURSE "${folder}")
        get_filename_component(folder "${folder}" DIRECTORY)
    endwhile()
endforeach()
