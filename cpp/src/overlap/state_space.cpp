#include "overlap/state_space.hpp"

#include <algorithm>
#include <utility>

#include "linalg/conjugate_gradients.hpp"

namespace barrier_ot::detail {
namespace {

// The common support is the kernel of the sum of the projectors onto the marginals' kernels. A
// rounded marginal has a tilted kernel, which leaves eigenvalues of about the square of its error.
// So this keeps the support of marginals that are right to four digits. `verify` has the same
// value.
constexpr double largest_kernel_eigenvalue = 1e-8;
// A step takes about a fifth of a matrix product, so these take a few steps of Newton's method.
constexpr Index most_rescaling_steps = 300;
// These are the gaps of a cold start. On eight qubits, warm marginals take 11 iterations from the
// first and 15 from the last. Error bars take 17 from the second, and 19 to 44 from the first.
constexpr double gap_with_equations = 1;
constexpr double gap_with_limits = 10;
constexpr double large_gap = 300;
// Near the boundary, the potentials grow without bound. The marginals of a ground state take over
// 100 iterations from a small start, and 17 if they start again once the slack has grown this much.
constexpr double growth_of_slack = 5;

}  // namespace

template <class Scalar>
MatrixOf<Scalar> find_common_support(const SetFrame<Scalar>& frame, WitnessSearch<Scalar>& search) {
  if (!frame.has_singular_marginal()) return {};
  typename SetFrame<Scalar>::Arrays kernels(frame.sets.count());
  for (Index k = 0; k < frame.sets.count(); ++k) kernels[k] = frame.kernel(k);
  const ArraySpectrum<Scalar> spectrum(frame.lift(kernels));
  const Index rank = (spectrum.values.array() <= largest_kernel_eigenvalue).count();
  if (rank == 0) search.examine(Vector::Zero(frame.constraints.dimension()), -1);
  return spectrum.vectors.leftCols(std::max<Index>(rank, 1));
}

template <class Scalar>
StateSpace<Scalar>::StateSpace(const SetFrame<Scalar>& frame, WitnessSearch<Scalar>& search,
                               const Blocks& blocks, const MatrixOf<Scalar>& support, Cost cost,
                               bool factors)
    : SetSpace<StoredBlocks<Scalar>, Scalar>(frame, search, cost.greatest, frame.constraints,
                                             blocks, std::move(cost.entries)),
      support_(support),
      pattern_(frame.sets, frame.fibres),
      map_(make_set_map(frame, pattern_, support)),
      factors_(factors) {}

template <class Scalar>
double StateSpace<Scalar>::measure_plan(Vector& marginals) {
  map_->marginals_of(plan_, marginals);
  return inner_product<Scalar>(this->cost(), plan_);
}

template <class Scalar>
double StateSpace<Scalar>::first_gap() const {
  if (has_large_start_) return large_gap;
  return frame_.constraints.is_balanced() ? gap_with_equations : gap_with_limits;
}

template <class Scalar>
bool StateSpace<Scalar>::enlarges_start(const Vector& potentials) {
  const Constraints& all = frame_.constraints;
  double mean_slack = 0;
  for (Index k = 0; k < all.sites(); ++k)
    mean_slack -= all.block(potentials, k).dot(all.block(all.identity(), k)) / real(all.size(k));
  return mean_slack > growth_of_slack * first_gap() && !std::exchange(has_large_start_, true);
}

// The slack is then about mu N, so that mu S^-1 has about unit mass.
template <class Scalar>
Vector StateSpace<Scalar>::first_potentials(std::optional<double> mu) const {
  Vector potentials = Vector::Zero(frame_.constraints.dimension());
  frame_.constraints.raise(potentials, mu ? -*mu * real(blocks_.rows()) : -first_gap());
  return potentials;
}

template <class Scalar>
BlockMatrix<Scalar> StateSpace<Scalar>::identity() const {
  BlockMatrix<Scalar> matrix = blocks_.template make_matrix<Scalar>();
  blocks_.of(matrix, 0).setIdentity();
  return matrix;
}

template <class Scalar>
void StateSpace<Scalar>::set_first_plan() {
  blocks_.of(plan_, 0).setIdentity();
  plan_ *= 1 / real(blocks_.rows());
}

template <class Scalar>
void StateSpace<Scalar>::write_for(const BlockMatrix<Scalar>& x, Matrix& matrix) const {
  BlockMatrix<Scalar> unused;
  make_set_map(frame_, pattern_, support_)
      ->write_newton_matrix({x, identity(), unused, unused}, matrix);
}

template <class Scalar>
void StateSpace<Scalar>::write_gram(Matrix& matrix) {
  write_for(identity(), matrix);
}

template <class Scalar>
bool StateSpace<Scalar>::linearize(const Vector& slacks) {
  slacks_ = slacks;
  if (!factors_) return true;
  const Constraints& all = frame_.constraints;
  Matrix newton = Matrix::Zero(all.dimension(), all.dimension());
  write_for(plan_, newton);
  add_site_products(all, slacks, all.identity(), newton);
  return system_.emplace(all.dimension(), all.pinned()).factor([&](Matrix& matrix) {
    matrix = newton;
  });
}

template <class Scalar>
void StateSpace<Scalar>::solve(Vector& vector) {
  if (system_) {
    system_->solve(vector.data());
    return;
  }
  const Constraints& all = frame_.constraints;
  BlockMatrix<Scalar> product = blocks_.template make_matrix<Scalar>();
  const auto apply = [&](const Vector& change, Vector& out) {
    map_->set(change);
    map_->multiply_from_right(0, plan_.data(), blocks_.rows(), product.data(), 0);
    map_->marginals_of(product, out);
    for (Index k = 0; k < all.sites() && !all.is_balanced(); ++k) {
      all.block(out, k) += all.algebra().product(k, all.block(slacks_, k), all.block(change, k),
                                                 all.block(all.identity(), k));
    }
    return true;
  };
  const Vector diagonal = pairwise_means<Scalar>(all.target() + slacks_, frame_.sectors,
                                                 [](double a, double b) { return (a + b) / 2; });
  vector = solve_preconditioned(
      apply, [&](Vector& residual) { residual.array() /= diagonal.array(); }, vector,
      accuracy_of_rescaling(vector), most_rescaling_steps);
}

template <class Scalar>
void StateSpace<Scalar>::rescale(const Vector& change) {
  const Index order = blocks_.rows();
  auto plan = blocks_.of(plan_, 0);
  map_->set(change / 2);
  MatrixOf<Scalar> half = plan;
  map_->multiply_from_right(0, plan.data(), order, half.data(), 1);
  adjoint_of<Scalar>(half, plan);
  half = plan;
  map_->multiply_from_right(0, half.data(), order, plan.data(), 1);
  make_hermitian<Scalar>(plan);
}

template MatrixOf<double> find_common_support(const SetFrame<double>&, WitnessSearch<double>&);
template MatrixOf<Complex> find_common_support(const SetFrame<Complex>&, WitnessSearch<Complex>&);
template class StateSpace<double>;
template class StateSpace<Complex>;

}  // namespace barrier_ot::detail
