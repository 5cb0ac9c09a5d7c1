// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/pybind11.h>

namespace risce {

// Adds the sounder's functions to the kernel's module.
void bind_sounder(pybind11::module_& module);

} // namespace risce
