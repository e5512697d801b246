// Converts the core's results to the plain objects that the Python layer wraps.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <complex>
#include <span>
#include <variant>
#include <vector>

#include "barrier_ot/result.hpp"
#include "barrier_ot/w1.hpp"

namespace barrier_ot::bindings {

using AnyResult = std::variant<Result<double>, Result<std::complex<double>>>;
/// One array for each marginal.
using PerSite =
    std::variant<std::vector<std::vector<double>>, std::vector<std::vector<std::complex<double>>>>;

struct Presentation {
  bool square;      ///< Otherwise the arrays are flat.
  bool as_complex;  ///< This holds even if the solve was in real arithmetic.
};

/// A row for each record, and a column for each field.
pybind11::array to_python(std::span<const IterationRecord> records);

pybind11::array to_flat_array(std::vector<double> entries);
pybind11::array to_flat_array(std::vector<std::complex<double>> entries);

/// The fields of the Python Result by name. It adds those of "cells", "plan_factor" and
/// "plan_blocks" that the result has, and then the plan may be empty.
pybind11::dict to_python(AnyResult&& result, Presentation presentation);

using AnyW1Result = std::variant<W1Result<double>, W1Result<std::complex<double>>>;

/// The first gives the fields of the Python W1Result by name. The second gives only those that are
/// not arrays.
pybind11::dict to_python(AnyW1Result&& result, Presentation presentation);
pybind11::dict to_python(const Summary& summary);

pybind11::tuple to_python(PerSite per_site, Presentation presentation);

}  // namespace barrier_ot::bindings
