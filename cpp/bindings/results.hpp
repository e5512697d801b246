// From the core's results to the plain tuples that the Python layer wraps.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <complex>
#include <span>
#include <variant>

#include "barrier_ot/result.hpp"

namespace barrier_ot::bindings {

using AnyResult = std::variant<Result<double>, Result<std::complex<double>>>;

/// A row for each record, and a column for each field.
pybind11::array to_python(std::span<const IterationRecord> records);

/// The fields of the Python Result in order, and then the cells of a sparse plan. Classical arrays
/// are flat.
pybind11::tuple to_python(AnyResult&& result, bool quantum, bool as_complex);

}  // namespace barrier_ot::bindings
