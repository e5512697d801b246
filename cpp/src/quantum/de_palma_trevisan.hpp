// Closed forms from De Palma and Trevisan, "Quantum optimal transport with quantum channels", 2021.
#pragma once

#include <span>
#include <vector>

#include "problem/states.hpp"

namespace barrier_ot::detail {

/// The two terms of a lower bound on D^2(rho, sigma) that need no solve. Their sum is that bound.
struct DivergenceTerms {
  /// The mean of D^2(rho, rho) and D^2(sigma, sigma), where D^2(rho, rho) is the sum over the
  /// observables R of the squared Frobenius norm of [sqrt(rho), R].
  double self_distance = 0;
  /// The squared distance between the means of the observables in the two states, times the mass.
  double displacement = 0;
};

/// The states are checked and repaired as in a solve. Each observable stands for its Hermitian
/// part.
template <class Scalar>
DivergenceTerms divergence_terms(const std::vector<Marginal<Scalar>>& pair,
                                 std::span<const Marginal<Scalar>> observables,
                                 const Options& options);

/// The Kraus operators of the channel that belongs to a coupling of sigma and the transpose of rho.
/// `factor` is a row-major V with V V^H that coupling, for two sites of this size. The operators
/// are returned one after another, in row-major order.
template <class Scalar>
std::vector<Scalar> kraus_operators(std::span<const Scalar> factor, Index size);

}  // namespace barrier_ot::detail
