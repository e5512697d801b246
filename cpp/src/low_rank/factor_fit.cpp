#include "low_rank/factor_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/cholesky.hpp"
#include "linalg/conjugate_gradients.hpp"
#include "linalg/kronecker_product.hpp"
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

template <class Scalar>
class Fit {
 public:
  Fit(const Frame<Scalar>& frame, MatrixOf<Scalar>& factor)
      : frame_(frame),
        constraints_(frame.constraints()),
        factor_(factor),
        slabs_(factor.cols(),
               4 * operations_per_term<Scalar> * real(factor.size() * constraints_.size(0))),
        traces_(constraints_.sizes(), slabs_.count()),
        repairer_(constraints_, frame.blocks()),
        changed_(factor.rows(), factor.cols()),
        marginals_(constraints_.dimension()) {
    measure();
  }

  Vector run(double goal, FunctionRef<bool()> may_continue) {
    for (int sweep = 0; sweep < most_sweeps && error_ > std::max(goal, newton_reach); ++sweep) {
      for (Index k = 0; k < constraints_.sites(); ++k) match(k);
    }
    for (int step = 0; step < most_newton_steps && error_ > goal; ++step) {
      // A step leaves the square of the error, so no linear solve needs to be finer than the error.
      const double wanted = std::max(residual_margin * goal / error_, error_);
      if (!newton_step(std::clamp(wanted, finest_residual, residual_margin), may_continue)) break;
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
  void match(Index k) {
    const Vector& weights = frame_.states().sites[k].weights;
    Cholesky<Scalar> cholesky(weights.size());
    from_coordinates(&marginals_[constraints_.offset(k)], weights.size(), cholesky.matrix().data());
    cholesky.matrix().reverseInPlace();
    if (!cholesky.factor()) return;
    MatrixOf<Scalar> upper = MatrixOf<Scalar>::Zero(weights.size(), weights.size());
    cholesky.invert_adjoint(upper);
    std::vector<MatrixOf<Scalar>> locals(constraints_.sites());
    locals[k] = weights.cwiseSqrt().asDiagonal() * upper.adjoint().reverse();
    const KroneckerProduct<Scalar> product(1, std::move(locals), constraints_.sizes());
    std::vector<MatrixOf<Scalar>> scratch(slabs_.count());
    slabs_.for_each([&](Index j, Index slab) {
      product.apply(&factor_(0, j), &changed_(0, j), 0, scratch[slab]);
    });
    factor_.swap(changed_);
    measure();
  }

  /// Moves to V + lift(K) V, where 2 A(herm(lift(K) V V^H)) is what the marginals lack. If that is
  /// no better, it keeps V and returns false.
  bool newton_step(double accuracy, FunctionRef<bool()> may_continue) {
    Lift<Scalar> lift(frame_.blocks());
    const auto move_along = [&](const Vector& potentials, const auto& then) {
      lift.set(potentials);
      slabs_.for_each([&](Index j, Index slab) {
        lift.apply(0, &factor_(0, j), &changed_(0, j));
        then(j, slab);
      });
    };
    // Pinning some potentials at zero removes the null space of the lift.
    const std::vector<Index> pinned = constraints_.pinned();
    const auto apply = [&](const Vector& in, Vector& out) {
      move_along(in,
                 [&](Index j, Index slab) { traces_.add(slab, &changed_(0, j), &factor_(0, j)); });
      traces_.collect(out);
      out(pinned).setZero();
      return may_continue();
    };
    Vector lack = (constraints_.target() - marginals_) / 2;
    lack(pinned).setZero();
    Vector change(lack.size());
    ConjugateGradients(pairwise_means<Scalar>(constraints_.target(), frame_.blocks(),
                                              [](double a, double b) { return (a + b) / 2; }))
        .solve(apply, lack, accuracy, change);
    move_along(change, [&](Index j, Index /*slab*/) { changed_.col(j) += factor_.col(j); });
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
                     MatrixOf<Scalar>& factor) {
  return Fit<Scalar>(frame, factor).run(goal, may_continue);
}

template Vector fit_marginals(const Frame<double>&, double, FunctionRef<bool()>, Matrix&);
template Vector fit_marginals(const Frame<Complex>&, double, FunctionRef<bool()>,
                              MatrixOf<Complex>&);

}  // namespace barrier_ot::detail
