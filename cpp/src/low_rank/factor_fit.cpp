#include "low_rank/factor_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/cholesky.hpp"
#include "linalg/conjugate_gradients.hpp"
#include "linalg/kronecker.hpp"
#include "quantum/column_traces.hpp"
#include "quantum/lift.hpp"
#include "quantum/repair.hpp"
#include "runtime/slabs.hpp"

namespace barrier_ot::detail {
namespace {

// Sweeps converge from any error, but soon slow down. Newton's method needs the error to be below
// this.
constexpr double newton_reach = 1e-2;
constexpr int most_sweeps = 20;
constexpr int most_newton_steps = 8;
constexpr double finest_residual = 1e-6;  // This is the accuracy of one linear solve.
constexpr double residual_margin = 0.1;
// With the barrier's metric, a linear solve is in single precision, and usually takes ten steps.
constexpr double residual_with_barrier = 1e-2;
constexpr Index most_steps_with_barrier = 40;

template <class Scalar>
class Fit {
 public:
  Fit(const Frame<Scalar>& frame, MatrixOf<Scalar>& factor)
      : frame_(frame),
        constraints_(frame.constraints()),
        factor_(factor),
        slabs_(factor.cols(),
               4 * operations_per_term<Scalar> * real(factor.size() * constraints_.size(0))),
        traces_(frame.blocks(), slabs_.count()),
        repairer_(constraints_, frame.blocks()),
        changed_(factor.rows(), factor.cols()),
        marginals_(constraints_.dimension()) {
    measure();
  }

  /// The barrier's Newton steps come first, since the other moves can raise the cost of the plan.
  Vector run(double goal, FunctionRef<bool()> may_continue, BarrierMetric<Scalar>* barrier) {
    for (int step = 0; barrier != nullptr && step < most_newton_steps && error_ > goal; ++step) {
      if (!newton_step(residual_with_barrier, may_continue, barrier)) break;
    }
    for (int sweep = 0; sweep < most_sweeps && error_ > std::max(goal, newton_reach); ++sweep) {
      for (Index k = 0; k < constraints_.sites(); ++k) match(k);
    }
    for (int step = 0; step < most_newton_steps && error_ > goal; ++step) {
      // A step leaves the square of the error, so no linear solve needs to be finer than the error.
      const double wanted = std::max(residual_margin * goal / error_, error_);
      if (!newton_step(std::clamp(wanted, finest_residual, residual_margin), may_continue, nullptr))
        break;
    }
    return marginals_;
  }

 private:
  void measure() {
    slabs_.for_each(
        [&](Index j, Index slab) { traces_.add(slab, &factor_(0, j), &factor_(0, j)); });
    traces_.collect(marginals_);
    error_ = repairer_.relative_error(marginals_);
  }

  /// If a marginal is L L^H, then applying b^1/2 L^-1 on its site makes it b. A Cholesky factor is
  /// accurate however the weights are graded. It takes them from the largest down, so that the
  /// error of a small row, which may be as large as that row, changes no larger one.
  [[nodiscard]] MatrixOf<Scalar> matching_matrix(const Sector& sector) const {
    const Index size = sector.size;
    Cholesky<Scalar> cholesky(size);
    from_coordinates(&marginals_[sector.first_coordinate], size, cholesky.matrix().data());
    cholesky.matrix().reverseInPlace();
    if (!cholesky.factor()) return MatrixOf<Scalar>::Identity(size, size);
    MatrixOf<Scalar> upper = MatrixOf<Scalar>::Zero(size, size);
    cholesky.invert_adjoint(upper);
    const Vector weights =
        frame_.states().sites[sector.site].weights(frame_.symmetry().levels_of(sector));
    return weights.cwiseSqrt().asDiagonal() * upper.adjoint().reverse();
  }

  /// Makes the marginal of one site right.
  void match(Index site) {
    const Blocks& blocks = frame_.blocks();
    std::vector<MatrixOf<Scalar>> transposes;
    for (const Sector& sector : blocks.sectors()) {
      transposes.emplace_back();
      if (sector.site == site) transposes.back() = matching_matrix(sector).transpose();
    }
    slabs_.for_each([&](Index j, Index /*slab*/) {
      for (const Tile& tile : blocks.tiles()) {
        const Index row = blocks[tile.block].first_row + tile.first_row;
        const auto& [sector, axis] = tile.legs[site];
        multiply_along(&factor_(row, j), axis.inner, axis.outer, transposes[sector],
                       &changed_(row, j), 0);
      }
    });
    factor_.swap(changed_);
    measure();
  }

  /// Moves to V + D, with D = P lift(K) V such that 2 A(herm(D V^H)) is what the marginals lack. P
  /// is the identity without `barrier`. If that is no better, it keeps V and returns false.
  bool newton_step(double accuracy, FunctionRef<bool()> may_continue,
                   BarrierMetric<Scalar>* barrier) {
    Lift<Scalar> lift(frame_.blocks());
    const auto find_move = [&](const Vector& potentials) {
      lift.set(potentials);
      slabs_.for_each(
          [&](Index j, Index /*slab*/) { lift.apply(&factor_(0, j), &changed_(0, j)); });
      if (barrier != nullptr) barrier->precondition(changed_);
    };
    // Pinning some potentials at zero removes the null space of the lift. The barrier's metric has
    // a ridge instead.
    const std::vector<Index> pinned =
        barrier != nullptr ? std::vector<Index>() : constraints_.pinned();
    const auto apply = [&](const Vector& in, Vector& out) {
      find_move(in);
      slabs_.for_each(
          [&](Index j, Index slab) { traces_.add(slab, &changed_(0, j), &factor_(0, j)); });
      traces_.collect(out);
      out(pinned).setZero();
      return may_continue();
    };
    Vector lack = (constraints_.target() - marginals_) / 2;
    lack(pinned).setZero();
    Vector change(lack.size());
    if (barrier != nullptr) {
      const auto precondition = [&](Vector& vector) { barrier->newton_inverse().apply(vector); };
      change = solve_preconditioned(apply, precondition, lack, accuracy, most_steps_with_barrier);
    } else {
      ConjugateGradients(pairwise_means<Scalar>(constraints_.target(), frame_.blocks().sectors(),
                                                [](double a, double b) { return (a + b) / 2; }))
          .solve(apply, lack, accuracy, change);
    }
    find_move(change);
    changed_ += factor_;
    const double before = error_;
    factor_.swap(changed_);
    measure();
    if (error_ < before) return true;
    factor_.swap(changed_);
    measure();
    return false;
  }

  const Frame<Scalar>& frame_;
  const Constraints& constraints_;
  MatrixOf<Scalar>& factor_;
  Slabs slabs_;
  ColumnTraces<Scalar> traces_;
  Repairer<Scalar> repairer_;
  MatrixOf<Scalar> changed_;
  Vector marginals_;
  double error_ = 0;
};

}  // namespace

template <class Scalar>
Vector fit_marginals(const Frame<Scalar>& frame, double goal, FunctionRef<bool()> may_continue,
                     MatrixOf<Scalar>& factor, BarrierMetric<Scalar>* barrier) {
  return Fit<Scalar>(frame, factor).run(goal, may_continue, barrier);
}

template Vector fit_marginals(const Frame<double>&, double, FunctionRef<bool()>, Matrix&,
                              BarrierMetric<double>*);
template Vector fit_marginals(const Frame<Complex>&, double, FunctionRef<bool()>,
                              MatrixOf<Complex>&, BarrierMetric<Complex>*);

}  // namespace barrier_ot::detail
