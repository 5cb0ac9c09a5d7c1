// SPDX-License-Identifier: GPL-3.0-or-later
// The compiled twin of the sweep in estimators/control.py, which explains it.
#pragma once

#include "matrix.h"

namespace risce {

// Returns each element's corner of the states' convex hull, in the strongest pattern.
std::vector<long>
best_corners(const Vector& cascade, Complex fixed, const Vector& corners, const Reals& boundaries);

} // namespace risce
