# SPDX-License-Identifier: GPL-3.0-or-later
if(IS_ABSOLUTE "${GR_PYTHON_DIR}")
    set(MODULES_FROM_BIN "${GR_PYTHON_DIR}")
else()
    set(MODULES_FROM_BIN "../${GR_PYTHON_DIR}")
endif()
configure_file(risce.in risce @ONLY)
install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/risce" DESTINATION bin)
