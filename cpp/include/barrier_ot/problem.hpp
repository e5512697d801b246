// Transport problems, as views of the caller's arrays. Every array is row-major.
#pragma once

#include <limits>
#include <span>
#include <vector>

namespace barrier_ot {

template <class Scalar>
struct Marginal {
  /// The n weights of a classical marginal, or the n * n entries of a quantum one.
  std::span<const Scalar> values;
  /// Machine epsilon of the type that the values came from. It sets what counts as round-off.
  double precision = std::numeric_limits<double>::epsilon();
};

template <class Scalar>
struct Problem {
  /// Classical: n_1 ... n_d cells, where +inf forbids a cell. Quantum: a Hermitian matrix of that
  /// order, with the factors in Kronecker order.
  std::span<const Scalar> cost;
  std::vector<Marginal<Scalar>> marginals;
  /// Potentials of a nearby problem, shaped like the marginals. Empty for a cold start.
  std::vector<std::span<const Scalar>> warm_start{};
  double cost_precision = std::numeric_limits<double>::epsilon();
};

}  // namespace barrier_ot
