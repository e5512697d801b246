// The vectorised loops that turn a run of costs into entries of a kernel.
#pragma once

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Along a run, a cell's exponent is ((anchor + anchors[j]) - cost) * sharpness + log_scales[j].
struct RunTerms {
  double anchor;
  const double* anchors;
  const double* log_scales;
  double sharpness;  ///< This is 1 / epsilon.
};

/// Writes the exponents, and returns the largest.
double find_exponents(RunTerms terms, const double* costs, Index length, double* exponents);

struct RunSums {
  double mass = 0;
  double cost = 0;
};

/// Replaces each exponent x by exp(x - top). Returns their sum, and their sum times the costs.
RunSums exponentiate(double top, const double* costs, Index length, double* entries);

/// exp(x - top) for each x, none of which may be far above the top.
Vector exponentials_below(double top, const Vector& exponents);
/// top + log x for each x, all of which must be positive normal numbers.
Vector logarithms_above(double top, const Vector& numbers);

}  // namespace barrier_ot::detail
