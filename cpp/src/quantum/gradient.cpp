// The gradient of the quantum value in the marginals.
//
// The potential U covers changes within the support of a marginal rho. A change of constant rank
// can also rotate the support: d rho = K rho + rho K^H, with K = (I - rho rho^+) d rho rho^+.
// Rotating the plan X with it keeps the plan feasible and the regularizer as it is, and changes the
// cost by 2 Re Tr(K X C). So the gradient is U + G + G^H, with G = (I - rho rho^+) Tr_others(C X)
// rho^+.
#include "methods/gradient.hpp"
#include "costs/operator_sum.hpp"
#include "linalg/products.hpp"
#include "problem/axes.hpp"
#include "problem/duality.hpp"
#include "problem/states.hpp"
#include "quantum/frame.hpp"
#include "quantum/plan.hpp"
#include "quantum/repair.hpp"
#include "quantum/sector_algebra.hpp"
#include "runtime/serial_blas.hpp"

namespace barrier_ot::detail {
namespace {

/// Computes Tr_others(C X). At a time, it takes the n columns of C and of X that differ only on
/// this site.
template <class Scalar>
MatrixOf<Scalar> trace_with_plan(const QuantumCost<Scalar>& cost, const Result<Scalar>& result,
                                 std::span<const Scalar> plan, const Axis& axis) {
  const Index order = cost.order;
  const auto adjoint =
      as_matrix(result.plan_factor.data(), std::ssize(result.plan_factor) / order, order);
  MatrixOf<Scalar> traced = MatrixOf<Scalar>::Zero(axis.size, axis.size);
  MatrixOf<Scalar> cost_columns(order, axis.size);
  MatrixOf<Scalar> plan_columns(order, axis.size);
  CostScratch<Scalar> scratch;
  for_each_fibre(axis, [&](Index first) {
    const auto fibre = Eigen::seqN(first, axis.size, axis.inner);
    for (Index c = 0; c < axis.size; ++c)
      cost_columns.col(c) = as_matrix(cost.column(first + c * axis.inner, scratch), order, 1);
    if (plan.empty()) {
      const MatrixOf<Scalar> own = adjoint(Eigen::seqN(0, adjoint.rows()), fibre);
      multiply<Scalar>(adjoint, own, plan_columns, Adjoint::left);
    } else {
      plan_columns = as_square(plan)(Eigen::seqN(0, order), fibre);
    }
    multiply<Scalar>(cost_columns, plan_columns, traced, Adjoint::left, 1, 1);
  });
  return traced;
}

/// G + G^H, from Tr_others(C X).
template <class Scalar>
MatrixOf<Scalar> rotation_term(MatrixOf<Scalar> traced, const State<Scalar>& state, double mass) {
  const Index rank = state.weights.size();
  MatrixOf<Scalar> outward(traced.rows(), rank);
  MatrixOf<Scalar> within(rank, rank);
  multiply<Scalar>(traced, state.basis, outward);
  multiply<Scalar>(state.basis, outward, within, Adjoint::left);
  multiply<Scalar>(state.basis, within, outward, Adjoint::neither, -1, 1);
  for (Index i = 0; i < rank; ++i) outward.col(i) /= mass * state.weights[i];
  multiply<Scalar>(outward, state.basis, traced, Adjoint::right, 2);
  make_hermitian<Scalar>(traced);
  return traced;
}

/// The gradient within the supports, for a problem with unequal masses.
template <class Scalar>
std::vector<std::vector<Scalar>> gradients_of_posed(const States<Scalar>& states,
                                                    const Options& options,
                                                    const Result<Scalar>& result) {
  const std::vector<Index> ranks = states.ranks();
  const Frame<Scalar> frame(states, one_block(states, std::reduce(ranks.begin(), ranks.end(),
                                                                  Index{1}, std::multiplies<>())));
  Constraints all = frame.constraints();
  all.use(make_sector_algebra<Scalar>(frame.blocks().sectors()));
  const double mass = std::real(as_square<Scalar>(result.plan_marginals[0]).trace());
  const double of_reference =
      options.regularizer == Regularizer::kl ? options.epsilon.value_or(0) : 0;
  const Vector seen = frame.restrict({result.potentials.begin(), result.potentials.end()}) -
                      of_reference * all.log_target();
  Vector marginals =
      frame.restrict({result.plan_marginals.begin(), result.plan_marginals.end()}) / mass;
  for (Index k = 0; k < all.sites(); ++k) {
    auto own = all.block(marginals, k);
    if (all.demand(k) == Demand::equal) own = all.block(all.target(), k);
    if (all.demand(k) != Demand::penalised) continue;
    // A strong penalty would magnify the error of the plan's own marginal.
    const double share = 1 / (1 + of_reference / all.requirement(k).strength);
    own += share * (preferred_marginal(all, k, all.block(seen, k), 1).coordinates() - own);
  }
  const Vector means =
      pairwise_means<Scalar>(all.target(), frame.blocks().sectors(), logarithmic_mean_of);
  const Vector gradient = gradient_with_unequal_masses(
      {all, states, mass, seen, marginals.cwiseQuotient(means)}, options);
  std::vector<std::vector<Scalar>> gradients;
  gradients.reserve(all.sites());
  for (Index k = 0; k < all.sites(); ++k)
    gradients.push_back(entries_of<Scalar>(frame.embed(k, gradient)));
  return gradients;
}

}  // namespace

template <class Scalar>
std::vector<std::vector<Scalar>> quantum_gradients(const Problem<Scalar>& problem,
                                                   const Options& options,
                                                   const Result<Scalar>& result) {
  const SerialBlas serial_blas;
  const States<Scalar> states = read_states(problem, options);
  const std::vector<Index> sizes = states.sizes();
  const std::vector<Axis> axes = axes_of(sizes);
  std::unique_ptr<QuantumCost<Scalar>> cost;
  std::vector<Scalar> formed;
  if (sizes != states.ranks()) {
    cost = read_cost(quantum_cost_of(problem), sizes);
    if (!result.plan_blocks.orders.empty()) formed = plan_of_blocks(result.plan_blocks, sizes);
  }
  const std::span<const Scalar> plan = formed.empty() ? result.plan : formed;

  auto gradients =
      states.is_plain() ? result.potentials : gradients_of_posed(states, options, result);
  for (Index k = 0; k < std::ssize(sizes); ++k) {
    const State<Scalar>& state = states.sites[k];
    auto gradient = as_matrix(gradients[k].data(), sizes[k], sizes[k]);
    const Vector added = state.weights.unaryExpr([&](double weight) {
      return gradient_beyond_potential(options, std::ssize(sizes), states.mass,
                                       std::log(states.mass * weight));
    });
    if (states.is_plain()) gradient += state.embed(added.cast<Scalar>().asDiagonal());
    if (state.weights.size() == sizes[k]) continue;
    gradient +=
        rotation_term(trace_with_plan(*cost, result, plan, axes[k]), state, states.mass_of(k));
  }
  return gradients;
}

template std::vector<std::vector<double>> quantum_gradients(const Problem<double>&, const Options&,
                                                            const Result<double>&);
template std::vector<std::vector<Complex>> quantum_gradients(const Problem<Complex>&,
                                                             const Options&,
                                                             const Result<Complex>&);

}  // namespace barrier_ot::detail
