// SPDX-License-Identifier: GPL-3.0-or-later
// Between NumPy's arrays and the kernel's types.
#pragma once

#include "matrix.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

namespace risce {

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Singles = Array<std::complex<float>>;

template <typename T>
std::vector<T> to_vector(const Array<T>& array)
{
    return std::vector<T>(array.data(), array.data() + array.size());
}

template <typename T>
Array<T> to_array(const std::vector<T>& values)
{
    return Array<T>(values.size(), values.data());
}

// All axes but the last become the rows.
template <typename Real>
Matrix<Real> to_matrix(const Array<std::complex<Real>>& array)
{
    if (array.ndim() < 2 || array.size() == 0)
        throw py::value_error("a matrix needs two axes and some values");
    const std::size_t columns = array.shape(array.ndim() - 1);
    return { array.data(), array.size() / columns, columns };
}

template <typename Function>
auto without_gil(Function compute)
{
    py::gil_scoped_release released;
    return compute();
}

} // namespace risce
