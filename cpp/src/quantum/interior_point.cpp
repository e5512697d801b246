// The quantum interior point, on block-diagonal matrices. It takes no eigendecomposition: Lanczos
// estimates each step length, and the next Cholesky factorisation confirms it.
#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/lanczos.hpp"
#include "linalg/pinned_system.hpp"
#include "linalg/products.hpp"
#include "quantum/cone.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::detail {
namespace {

// These are the accuracies of Lanczos. A predictor's step only guides the centring, so it needs the
// least.
constexpr double start_accuracy = 1e-2;
constexpr double predictor_accuracy = 3e-2;
constexpr double step_accuracy = 5e-3;
// The least slack at a cold start, where the cost is of order 1.
constexpr double first_slack = 0.1;
// A direction is refined while its marginals are off by more than this, each time for one product.
// That happens only in the last few iterations.
constexpr double least_refined_error = 1e-13;
constexpr int most_refinements = 3;
// These are products with a vector, including the triangular solves.
constexpr double products_in_a_step_length = 200;

template <class Scalar>
class QuantumInteriorPoint final : public TransportPoint, NewtonSystem, Predictor, Direction {
 public:
  explicit QuantumInteriorPoint(BlockSpace<Scalar>& space)
      : space_(space),
        constraints_(space.constraints()),
        blocks_(space.blocks()),
        steady_(products_in_an_iteration * operations_per_term<Scalar> * real(blocks_.entries()) *
                real(blocks_[0].order)),
        schedule_(blocks_.template schedule<Scalar>()),
        x_(space.plan()),
        map_(space.make_map(schedule_.runs(), MapUse::interior_point)),
        system_(constraints_.dimension(), constraints_.pinned()),
        primal_(blocks_, schedule_),
        dual_(blocks_, schedule_) {
    for (auto* matrix : {&s_, &z_, &dx_, &half_, &scratch_, &saved_}) {
      *matrix = blocks_.template make_matrix<Scalar>();
    }
    for (Vector* vector : {&iterate_.marginals, &change_, &inverse_marginals_, &second_order_}) {
      vector->resize(constraints_.dimension());
    }
  }

  [[nodiscard]] const Iterate& iterate() const override { return iterate_; }

  void start(std::optional<double> epsilon) override {
    const double mu = std::max(epsilon.value_or(0), space_.first_gap() / real(blocks_.rows()));
    const std::optional<double> barrier = epsilon ? std::optional(mu) : std::nullopt;
    Vector potentials = space_.first_potentials(barrier);
    const auto cost = [&](const Scalar* in, Scalar* out) {
      multiply_blocks(blocks_, space_.cost(), in, out);
    };
    constraints_.raise(potentials, Lanczos<Scalar>(blocks_.rows()).least(cost, 1, start_accuracy));
    if (!epsilon) {
      space_.set_first_plan();
      primal_.factor(x_);
    }
    lower_until(constraints_, first_slack, potentials, [&] { return place(potentials, barrier); });
  }

  bool place(const Vector& potentials, std::optional<double> mu) override {
    iterate_.potentials = potentials;
    map_->set(potentials);
    s_ = space_.cost();
    map_->add_to(s_, -1);
    inverse_is_current_ = false;
    if (!dual_.factor(s_)) return false;
    if (mu) x_ = *mu * inverse_slack();
    measure();
    return !mu || primal_.factor(x_);
  }

  NewtonSystem& linearize() override {
    map_->marginals_of(inverse_slack(), inverse_marginals_);
    factored_ = false;
    return *this;
  }

  [[nodiscard]] const Vector& inverse_slack_marginals() const override {
    return inverse_marginals_;
  }

  void write(Matrix& matrix) override {
    map_->write_newton_matrix({x_, z_, dx_, half_}, matrix);
    if (left_.size() > 0) add_site_products(constraints_, left_, right_, matrix);
  }

  void add_curvature(const Vector& left, const Vector& right) override {
    left_ = left;
    right_ = right;
  }

  Vector weight_marginals() override {
    schedule_.run([&](Index block, Index run) {
      map_->add_product(block, run, at(x_, block).data(), at(z_, block).data(),
                        blocks_[block].order);
    });
    Vector found(constraints_.dimension());
    map_->collect(found);
    return found;
  }

  bool solve(Vector& vector) override {
    factored_ = factored_ || system_.factor([this](Matrix& matrix) { write(matrix); });
    if (factored_) system_.solve(vector.data());
    return factored_;
  }

  Predictor& predict(const Vector& change, double target) override {
    set_change(change);
    schedule_.run([&](Index block, Index run) {
      set_direction(block, target, 0);
      find_longest_steps(block, predictor_accuracy);
      // The corrector finds dX lift(du) in `half_`.
      const Index order = blocks_[block].order;
      map_->multiply_from_right(block, at(dx_, block).data(), order, at(half_, block).data(), 0);
      adjoint_of<Scalar>(at(half_, block), at(scratch_, block));
      map_->add_product(block, run, at(scratch_, block).data(), at(z_, block).data(), order);
    });
    map_->collect(second_order_);
    return *this;
  }

  Direction& direct(const Vector& change, double target) override {
    return correct(change, target, 0);
  }

  Direction& correct(const Vector& change, double target, double weight) override {
    set_change(change);
    const bool refines = !space_.can_always_repair() && constraints_.is_balanced();
    schedule_.run([&](Index block, Index /*run*/) {
      set_direction(block, target, weight);
      if (!refines) find_longest_steps(block, step_accuracy);
    });
    if (!refines) return *this;
    refine_direction();
    schedule_.run([&](Index block, Index /*run*/) { find_longest_steps(block, step_accuracy); });
    return *this;
  }

  [[nodiscard]] Steps longest_steps() const override {
    return {primal_.longest_step(), dual_.longest_step()};
  }
  [[nodiscard]] const Vector& second_order_marginals() const override { return second_order_; }

  bool take(Steps steps) override {
    // Threads share one Cholesky factorisation poorly, so X and S get a thread each, unless there
    // are enough blocks to keep all threads busy.
    const double operations =
        2 * operations_per_term<Scalar> * real(x_.size()) * real(blocks_[0].order);
    parallel_for(2, schedule_.spreads_all() ? 0 : operations, [&](Index side) {
      if (side == 0) {
        steps.primal = primal_.confirm(steps.primal, [&](double step, Index block, auto& trial) {
          trial.template triangularView<Eigen::Lower>() = at(x_, block) + step * at(dx_, block);
        });
        if (steps.primal > 0) x_ += steps.primal * dx_;
      } else {
        steps.dual = dual_.confirm(steps.dual, [&](double step, Index block, auto& trial) {
          trial.template triangularView<Eigen::Lower>() = at(s_, block);
          map_->add_to(block, trial.data(), -step);
        });
        if (steps.dual > 0) map_->add_to(s_, -steps.dual);
      }
    });
    if (steps.dual > 0) iterate_.potentials += steps.dual * change_;
    iterate_.last_steps = steps;
    inverse_is_current_ = false;
    measure();
    return std::min(steps.primal, steps.dual) >= 0 && std::max(steps.primal, steps.dual) > 0;
  }

  void save_plan() override { saved_ = x_; }

  void restore_plan() override {
    x_ = saved_;
    plan_is_restored_ = true;
  }

  double distance_from_centre(double mu) override {
    schedule_.run([&](Index block, Index /*run*/) {
      multiply<Scalar>(at(x_, block), at(s_, block), at(half_, block), Adjoint::neither, 1 / mu);
      at(half_, block).diagonal().array() -= 1;
      adjoint_of<Scalar>(at(half_, block), at(scratch_, block));
    });
    return std::sqrt(std::abs(inner_product<Scalar>(scratch_, half_)));
  }

  LogDeterminants log_determinants() override {
    if (std::exchange(plan_is_restored_, false)) primal_.factor(x_);
    return {primal_.log_det(), dual_.log_det(), real(blocks_.rows())};
  }

 private:
  void set_change(const Vector& change) {
    change_ = change;
    map_->set(change);
  }

  auto at(BlockMatrix<Scalar>& matrix, Index block) const { return blocks_.of(matrix, block); }

  const BlockMatrix<Scalar>& inverse_slack() {
    if (!std::exchange(inverse_is_current_, true)) dual_.invert(z_, scratch_);
    return z_;
  }

  void measure() {
    iterate_.cost = space_.measure_plan(iterate_.marginals);
    iterate_.complementarity = inner_product<Scalar>(x_, s_);
  }

  /// dX = herm((weight * half + X lift(du)) Z) + target Z - X.
  void set_direction(Index block, double target, double weight) {
    auto half = at(half_, block);
    auto dx = at(dx_, block);
    map_->multiply_from_right(block, at(x_, block).data(), half.rows(), half.data(), weight);
    half.diagonal().array() += target;
    multiply<Scalar>(half, at(z_, block), dx);
    make_hermitian<Scalar>(dx);
    dx -= at(x_, block);
  }

  /// Iterative refinement, which corrects the round-off of dX by adding to it.
  void refine_direction() {
    Vector residual(change_.size());
    double error = infinity;
    for (int round = 0; round < most_refinements; ++round) {
      map_->marginals_of(dx_, residual);
      residual = constraints_.target() - iterate_.marginals - residual;
      const double earlier = std::exchange(error, residual.norm());
      if (!(error > least_refined_error && 2 * error < earlier) || !solve(residual)) break;
      map_->set(residual);
      schedule_.run([&](Index block, Index /*run*/) {
        auto half = at(half_, block);
        map_->multiply_from_right(block, at(x_, block).data(), half.rows(), half.data(), 0);
        multiply<Scalar>(half, at(z_, block), at(dx_, block), Adjoint::neither, 1, 1);
        make_hermitian<Scalar>(at(dx_, block));
      });
      set_change(change_ + residual);
    }
  }

  void find_longest_steps(Index block, double accuracy) {
    const auto dx = at(dx_, block);
    if (dx.rows() <= ConeFactor<Scalar>::tiny_order) {
      auto scratch = at(scratch_, block);
      primal_[block].find_longest_step(dx, 1, accuracy, at(half_, block), scratch);
      scratch.setZero();
      map_->add_to(block, scratch.data(), 1);
      dual_[block].find_longest_step(scratch, -1, accuracy, at(half_, block), scratch);
      return;
    }
    const auto plan_change = [&](const Scalar* in, Scalar* out) {
      multiply_hermitian(dx, in, out);
    };
    const auto lift = [&](const Scalar* in, Scalar* out) { map_->apply(block, in, out); };
    parallel_for(2, products_in_a_step_length * operations_per_term<Scalar> * real(dx.size()),
                 [&](Index side) {
                   if (side == 0) primal_[block].find_longest_step(plan_change, 1, accuracy);
                   if (side == 1) dual_[block].find_longest_step(lift, -1, accuracy);
                 });
  }

  BlockSpace<Scalar>& space_;
  const Constraints& constraints_;
  const Blocks& blocks_;
  SteadyWork steady_;
  Schedule schedule_;
  BlockMatrix<Scalar>& x_;
  BlockMatrix<Scalar> s_;
  BlockMatrix<Scalar> z_;  // S^-1.
  BlockMatrix<Scalar> dx_;
  BlockMatrix<Scalar> half_;  // The left operand of a product with Z.
  BlockMatrix<Scalar> scratch_;
  BlockMatrix<Scalar> saved_;
  bool inverse_is_current_ = false;
  bool factored_ = false;
  bool plan_is_restored_ = false;  // Its Cholesky factor is then out of date.
  std::unique_ptr<QuantumMap<Scalar>> map_;
  PinnedSystem system_;
  Cone<Scalar> primal_;
  Cone<Scalar> dual_;
  Iterate iterate_;
  Vector change_;
  Vector inverse_marginals_;
  Vector second_order_;
  Vector left_;  // These two give the added curvature, and are empty if there is none.
  Vector right_;
};

}  // namespace

template <class Scalar>
std::unique_ptr<TransportPoint> make_interior_point(BlockSpace<Scalar>& space) {
  return std::make_unique<QuantumInteriorPoint<Scalar>>(space);
}

template std::unique_ptr<TransportPoint> make_interior_point(BlockSpace<double>&);
template std::unique_ptr<TransportPoint> make_interior_point(BlockSpace<Complex>&);

}  // namespace barrier_ot::detail
