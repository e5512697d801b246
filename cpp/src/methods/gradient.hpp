// The gradient of the value in the marginals, along changes that keep their masses equal.
//
// By the envelope theorem it is the potential, plus what an entropic regularizer adds.
#pragma once

#include <cmath>

#include "barrier_ot/barrier_ot.hpp"
#include "problem/constraints.hpp"
#include "problem/posing.hpp"

namespace barrier_ot::detail {

/// Returns what the regularizer adds to the potential of a weight or eigenvalue with this
/// logarithm.
///
/// The derivative of x log x is log x + 1, and the potentials leave out the 1, so the marginals
/// share it. The relative entropy also subtracts b log b for each marginal, and adds (d - 1) mass
/// log mass.
inline double gradient_beyond_potential(const Options& options, Index sites, double mass,
                                        double log_weight) {
  const double epsilon = options.epsilon.value_or(0);
  if (options.regularizer == Regularizer::entropy) return epsilon / real(sites);
  if (options.regularizer == Regularizer::barrier) return 0;
  return epsilon * ((1 - 1 / real(sites)) * std::log(mass) - log_weight);
}

/// What the gradient of a problem with unequal masses is made of. The vectors are flat.
struct GradientTerms {
  const Constraints& constraints;
  const Posing& posing;
  double mass;  ///< The plan's.
  /// The potentials that the requirements see: under "kl", less epsilon times the log of the
  /// target.
  Vector seen{};
  /// The derivative of the logarithm at the target, along the plan's marginal of unit mass. For
  /// weights that is their ratio.
  Vector ratios{};
};

/// With `mass`, `unbalanced` or a free marginal, this gives the gradient for any change of a mass
/// that may differ from the others. Where a limit is as large as the plan, it is that from above.
Vector gradient_with_unequal_masses(const GradientTerms& terms, const Options& options);

/// The classical gradient is finite at zero weights too.
std::vector<std::vector<double>> classical_gradients(const Problem<double>& problem,
                                                     const Options& options,
                                                     const Result<double>& result);

/// The gradient in the coordinates of each cloud, or nothing if the cost has no points. A sum over
/// pairs has two clouds for each pair of points, in their order.
std::vector<std::vector<double>> point_gradients(const Problem<double>& problem,
                                                 const Result<double>& result);

/// The quantum gradient in the marginals holds along changes of constant rank.
template <class Scalar>
std::vector<std::vector<Scalar>> quantum_gradients(const Problem<Scalar>& problem,
                                                   const Options& options,
                                                   const Result<Scalar>& result);

}  // namespace barrier_ot::detail
