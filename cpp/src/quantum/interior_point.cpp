#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/lanczos.hpp"
#include "linalg/pinned_system.hpp"
#include "linalg/products.hpp"
#include "quantum/cone_factor.hpp"
#include "quantum/groups.hpp"
#include "quantum/hessian.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::detail {
namespace {

// How accurately Lanczos finds eigenvalues. A predictor's step only guides the centring.
constexpr double start_accuracy = 1e-2;
constexpr double predictor_accuracy = 3e-2;
constexpr double step_accuracy = 5e-3;
constexpr double first_slack = 0.1;  // The least at a cold start, where the cost is of order 1.
constexpr double products_in_a_step_length = 200;  // With a vector, counting the triangular solves.

template <class Scalar>
class QuantumInteriorPoint final : public InteriorPoint, NewtonSystem, Predictor, Direction {
 public:
  explicit QuantumInteriorPoint(QuantumSpace<Scalar>& space)
      : space_(space),
        constraints_(space.constraints()),
        order_(constraints_.cells()),
        x_(space.plan()),
        groups_(constraints_),
        merged_(groups_.layout().dimension()),
        lift_(groups_.layout()),
        hessian_(groups_.layout()),
        system_(constraints_.dimension(), constraints_.pinned()),
        primal_(order_),
        dual_(order_) {
    for (auto* matrix : {&s_, &z_, &dx_, &half_, &scratch_, &saved_}) {
      *matrix = allocate<Scalar>(order_, order_);
    }
    for (Vector* vector : {&iterate_.marginals, &change_, &inverse_marginals_, &second_order_}) {
      vector->resize(constraints_.dimension());
    }
    if (groups_.merges()) merged_hessian_.resize(merged_.size(), merged_.size());
  }

  [[nodiscard]] const Iterate& iterate() const override { return iterate_; }

  void start(std::optional<double> epsilon) override {
    const double mu = std::max(epsilon.value_or(0), 1 / real(order_));
    Vector potentials =
        epsilon ? barrier_dominated_potentials(constraints_, mu) : root_potentials();
    const auto cost = [&](const Scalar* in, Scalar* out) {
      multiply_hermitian(space_.cost(), in, out);
    };
    constraints_.raise(potentials, Lanczos<Scalar>(order_).least(cost, 1, start_accuracy));
    if (!epsilon) {
      space_.set_product_plan();
      primal_.factor(x_);
    }
    lower_until(constraints_, first_slack, potentials,
                [&] { return place(potentials, epsilon ? std::optional(mu) : std::nullopt); });
  }

  bool place(const Vector& potentials, std::optional<double> mu) override {
    iterate_.potentials = potentials;
    set_lift(potentials);
    s_ = space_.cost();
    lift_.add_to(s_, -1);
    inverse_is_current_ = false;
    if (!dual_.factor(s_)) return false;
    if (mu) x_ = *mu * inverse_slack();
    measure();
    return !mu || primal_.factor(x_);
  }

  NewtonSystem& linearize() override {
    lift_.marginals(inverse_slack(), merged_);
    groups_.split(merged_, inverse_marginals_);
    factored_ = false;
    return *this;
  }

  [[nodiscard]] const Vector& inverse_slack_marginals() const override {
    return inverse_marginals_;
  }

  void write(Matrix& matrix) override {
    hessian_.assemble({x_, z_, dx_, half_}, groups_.merges() ? merged_hessian_ : matrix);
    if (groups_.merges()) groups_.split(merged_hessian_, matrix);
  }

  bool solve(Vector& vector) override {
    factored_ = factored_ || system_.factor([this](Matrix& matrix) { write(matrix); });
    if (factored_) system_.solve(vector.data());
    return factored_;
  }

  Predictor& predict(const Vector& change, double target) override {
    set_direction(change, target, 0, predictor_accuracy);
    // The corrector finds dX lift(du) in `half_`.
    lift_.multiply_from_right(dx_.data(), order_, half_.data(), 0);
    adjoint_of<Scalar>(half_, scratch_);
    lift_.marginals_of_product(scratch_.data(), z_.data(), order_, merged_);
    groups_.split(merged_, second_order_);
    return *this;
  }

  Direction& direct(const Vector& change, double target) override {
    return correct(change, target, 0);
  }

  Direction& correct(const Vector& change, double target, double weight) override {
    set_direction(change, target, weight, step_accuracy);
    return *this;
  }

  [[nodiscard]] Steps longest_steps() const override { return longest_; }
  [[nodiscard]] const Vector& second_order_marginals() const override { return second_order_; }

  bool take(Steps steps) override {
    // Threads share one Cholesky factorisation poorly, so each side gets a thread of its own.
    parallel_for(2, 2 * operations_per_term<Scalar> * real(x_.size() * order_), [&](Index side) {
      if (side == 0) {
        steps.primal = primal_.confirm(steps.primal, [&](double step, MatrixOf<Scalar>& trial) {
          trial.template triangularView<Eigen::Lower>() = x_ + step * dx_;
        });
        if (steps.primal > 0) x_ += steps.primal * dx_;
      } else {
        steps.dual = dual_.confirm(steps.dual, [&](double step, MatrixOf<Scalar>& trial) {
          trial.template triangularView<Eigen::Lower>() = s_;
          lift_.add_to(trial, -step);
        });
        if (steps.dual > 0) lift_.add_to(s_, -steps.dual);
      }
    });
    if (steps.dual > 0) iterate_.potentials += steps.dual * change_;
    inverse_is_current_ = false;
    measure();
    return std::min(steps.primal, steps.dual) >= 0 && std::max(steps.primal, steps.dual) > 0;
  }

  void save_plan() override { saved_ = x_; }

  void restore_plan(const Vector& potentials) override {
    x_.swap(saved_);
    primal_.factor(x_);
    place(potentials, std::nullopt);
  }

  double distance_from_centre(double mu) override {
    multiply<Scalar>(x_, s_, half_, Adjoint::neither, 1 / mu);
    half_.diagonal().array() -= 1;
    adjoint_of<Scalar>(half_, scratch_);
    return std::sqrt(std::abs(inner_product<Scalar>(scratch_, half_)));
  }

  LogDeterminants log_determinants() override {
    return {primal_.log_det(), dual_.log_det(), real(order_)};
  }

 private:
  /// U proportional to -b^(-1/2), the way that optimal potentials grow as eigenvalues vanish.
  [[nodiscard]] Vector root_potentials() const {
    Vector potentials = constraints_.of_target([](double weight) { return 1 / std::sqrt(weight); });
    return potentials / -potentials.dot(constraints_.target());
  }

  void set_lift(const Vector& potentials) {
    groups_.merge(potentials, merged_);
    lift_.set(merged_);
  }

  const MatrixOf<Scalar>& inverse_slack() {
    if (!std::exchange(inverse_is_current_, true)) dual_.invert(z_, scratch_);
    return z_;
  }

  void measure() {
    iterate_.cost = space_.measure_plan(iterate_.marginals);
    iterate_.complementarity = inner_product<Scalar>(x_, s_);
  }

  /// dX = herm((weight * half + X lift(du)) Z) + target Z - X.
  void set_direction(const Vector& change, double target, double weight, double accuracy) {
    change_ = change;
    set_lift(change);
    lift_.multiply_from_right(x_.data(), order_, half_.data(), weight);
    half_.diagonal().array() += target;
    multiply<Scalar>(half_, z_, dx_);
    make_hermitian<Scalar>(dx_);
    dx_ -= x_;
    find_longest_steps(accuracy);
  }

  void find_longest_steps(double accuracy) {
    if (order_ <= ConeFactor<Scalar>::tiny_order) {
      longest_.primal = primal_.longest_step(dx_, 1, accuracy, half_, scratch_);
      scratch_.setZero();
      lift_.add_to(scratch_, 1);
      longest_.dual = dual_.longest_step(scratch_, -1, accuracy, half_, scratch_);
      return;
    }
    const auto plan_change = [&](const Scalar* in, Scalar* out) {
      multiply_hermitian(dx_, in, out);
    };
    const auto lift = [&](const Scalar* in, Scalar* out) { lift_.apply(in, out); };
    parallel_for(2, products_in_a_step_length * operations_per_term<Scalar> * real(x_.size()),
                 [&](Index side) {
                   if (side == 0) longest_.primal = primal_.longest_step(plan_change, 1, accuracy);
                   if (side == 1) longest_.dual = dual_.longest_step(lift, -1, accuracy);
                 });
  }

  QuantumSpace<Scalar>& space_;
  const Constraints& constraints_;
  Index order_;
  MatrixOf<Scalar>& x_;
  MatrixOf<Scalar> s_;
  MatrixOf<Scalar> z_;  // S^-1.
  MatrixOf<Scalar> dx_;
  MatrixOf<Scalar> half_;  // The left operand of a product with Z.
  MatrixOf<Scalar> scratch_;
  MatrixOf<Scalar> saved_;
  bool inverse_is_current_ = false;
  bool factored_ = false;
  Steps longest_{};
  Groups<Scalar> groups_;
  Vector merged_;
  Matrix merged_hessian_;
  Lift<Scalar> lift_;
  Hessian<Scalar> hessian_;
  PinnedSystem system_;
  ConeFactor<Scalar> primal_;
  ConeFactor<Scalar> dual_;
  Iterate iterate_;
  Vector change_;
  Vector inverse_marginals_;
  Vector second_order_;
};

}  // namespace

template <class Scalar>
std::unique_ptr<InteriorPoint> make_interior_point(QuantumSpace<Scalar>& space) {
  return std::make_unique<QuantumInteriorPoint<Scalar>>(space);
}

template std::unique_ptr<InteriorPoint> make_interior_point(QuantumSpace<double>&);
template std::unique_ptr<InteriorPoint> make_interior_point(QuantumSpace<Complex>&);

}  // namespace barrier_ot::detail
