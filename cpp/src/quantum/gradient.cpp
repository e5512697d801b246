// The potential U covers changes within the support of a marginal rho. A change of constant rank
// can also turn the support: d rho = K rho + rho K^H, with K = (I - rho rho^+) d rho rho^+. Turning
// the plan X with it keeps the plan feasible and the regularizer as it is, and changes the cost by
// 2 Re Tr(K X C). So the gradient is U + G + G^H, with G = (I - rho rho^+) Tr_others(C X) rho^+.
#include "methods/gradient.hpp"
#include "linalg/products.hpp"
#include "problem/axes.hpp"
#include "quantum/input.hpp"
#include "runtime/blas.hpp"

namespace barrier_ot::detail {
namespace {

/// G + G^H.
template <class Scalar>
MatrixOf<Scalar> turning_term(const ConstView<Scalar>& cost, const ConstView<Scalar>& plan,
                              const Axis& axis, const State<Scalar>& state, double mass) {
  // Adjacent columns that share this factor's index are read as one long column.
  const Index length = cost.rows() * axis.inner;
  MatrixOf<Scalar> traced = MatrixOf<Scalar>::Zero(axis.size, axis.size);
  for (Index high = 0; high < axis.outer; ++high) {
    const Index first = high * axis.size * length;
    multiply<Scalar>(as_matrix(cost.data() + first, length, axis.size),
                     as_matrix(plan.data() + first, length, axis.size), traced, Adjoint::left, 1,
                     1);
  }
  const Index rank = state.weights.size();
  MatrixOf<Scalar> outward(axis.size, rank);
  MatrixOf<Scalar> within(rank, rank);
  multiply<Scalar>(traced, state.basis, outward);
  multiply<Scalar>(state.basis, outward, within, Adjoint::left);
  multiply<Scalar>(state.basis, within, outward, Adjoint::neither, -1, 1);
  for (Index i = 0; i < rank; ++i) outward.col(i) /= mass * state.weights[i];
  multiply<Scalar>(outward, state.basis, traced, Adjoint::right, 2);
  make_hermitian<Scalar>(traced);
  return traced;
}

}  // namespace

template <class Scalar>
std::vector<std::vector<Scalar>> quantum_gradients(const Problem<Scalar>& problem,
                                                   const Options& options,
                                                   const Result<Scalar>& result) {
  const SerialBlas serial_blas;
  const States<Scalar> states = read_states(problem, options);
  std::vector<Index> sizes;
  sizes.reserve(states.factors.size());
  for (const auto& state : states.factors) sizes.push_back(state.basis.rows());
  const std::vector<Axis> axes = axes_of(sizes);

  auto gradients = result.potentials;
  for (Index k = 0; k < std::ssize(sizes); ++k) {
    const State<Scalar>& state = states.factors[k];
    auto gradient = as_matrix(gradients[k].data(), sizes[k], sizes[k]);
    const Vector added = state.weights.unaryExpr([&](double weight) {
      return gradient_beyond_potential(options, std::ssize(sizes), states.mass,
                                       std::log(states.mass * weight));
    });
    gradient += state.embed(added.cast<Scalar>().asDiagonal());
    if (state.weights.size() == sizes[k]) continue;
    gradient += turning_term<Scalar>(as_square(problem.cost), as_square<Scalar>(result.plan),
                                     axes[k], state, states.mass);
  }
  return gradients;
}

template std::vector<std::vector<double>> quantum_gradients(const Problem<double>&, const Options&,
                                                            const Result<double>&);
template std::vector<std::vector<Complex>> quantum_gradients(const Problem<Complex>&,
                                                             const Options&,
                                                             const Result<Complex>&);

}  // namespace barrier_ot::detail
