// The classical interior point. An iteration is limited by memory bandwidth, so the direction is
// never stored. Each of its three passes recomputes dX from the changes of the potentials.
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "classical/listed_space.hpp"
#include "classical/space.hpp"
#include "problem/limits.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double first_gap = 0.1;  // <X, S> at a cold start, where the cost is at most 1.
// A running product is folded into a sum of logarithms once it leaves this range.
constexpr double safe_product = 1e70;

/// lift(du) along one row, and the target of x s.
struct RowTarget {
  double outer;
  const double* inner;
  double target;
};

/// One `RowTarget` gives dx / x = target / (x s) + lift(du) / s - 1. The corrector adds `weight`
/// times the product of the predictor's dx / x and its lift(du) / s.
struct RowDirection {
  RowTarget own;
  RowTarget earlier;  ///< This one belongs to the predictor.
  double weight;

  struct Ratios {
    double plan;   ///< dx / x.
    double slack;  ///< -ds / s.
  };

  [[nodiscard]] Ratios at(Index j, double x, double s) const {
    const double over_both = 1 / (x * s);
    const double over_s = x * over_both;
    const double slack = (own.outer + own.inner[j]) * over_s;
    const double earlier_slack = (earlier.outer + earlier.inner[j]) * over_s;
    const double earlier_plan = earlier.target * over_both + earlier_slack - 1;
    return {own.target * over_both + slack - 1 + weight * earlier_plan * earlier_slack, slack};
  }
};

/// The rates at which the direction nears the boundary, and its second-order term summed along the
/// row.
struct BoundaryRates {
  double plan = 0;
  double slack = 0;
  double second_order = 0;
};

BARRIER_OT_VECTORIZED
BoundaryRates boundary_rates_of_row(RowDirection direction, const double* x, const double* s,
                                    Index length, double* second_order_sums) {
  double plan = 0;
  double slack = 0;
  double total = 0;
  BARRIER_OT_SIMD(reduction(max : plan, slack) reduction(+ : total))
  for (Index j = 0; j < length; ++j) {
    const auto [plan_ratio, slack_ratio] = direction.at(j, x[j], s[j]);
    plan = -plan_ratio > plan ? -plan_ratio : plan;
    slack = slack_ratio > slack ? slack_ratio : slack;
    const double second_order = x[j] * plan_ratio * slack_ratio;
    second_order_sums[j] += second_order;
    total += second_order;
  }
  return {plan, slack, total};
}

BARRIER_OT_VECTORIZED
void move_row(RowDirection direction, Steps steps, Index length, double* x, double* s) {
  BARRIER_OT_SIMD()
  for (Index j = 0; j < length; ++j) {
    const auto [plan_ratio, slack_ratio] = direction.at(j, x[j], s[j]);
    x[j] *= 1 + steps.primal * plan_ratio;
    s[j] -= steps.dual * (direction.own.outer + direction.own.inner[j]);
  }
}

struct Totals {
  double plan = 0;
  double inverse_slack = 0;
  double cost = 0;
  double complementarity = 0;
  double least_slack = infinity;
};

struct RowOutputs {
  double* plan_sums;
  double* inverse_slack_sums;
  double* weights;
};

BARRIER_OT_VECTORIZED
Totals measure_row(const double* c, const double* x, const double* s, Index length,
                   RowOutputs out) {
  double plan = 0;
  double inverse_slack = 0;
  double cost = 0;
  double complementarity = 0;
  double least = infinity;
  BARRIER_OT_SIMD(reduction(+ : plan, inverse_slack, cost, complementarity) reduction(min : least))
  for (Index j = 0; j < length; ++j) {
    const double mass = x[j];
    const double slack = s[j];
    const double over_s = 1 / slack;
    plan += mass;
    inverse_slack += over_s;
    cost += c[j] * mass;
    complementarity += mass * slack;
    least = slack < least ? slack : least;
    out.plan_sums[j] += mass;
    out.inverse_slack_sums[j] += over_s;
    out.weights[j] = mass * over_s;
  }
  return {plan, inverse_slack, cost, complementarity, least};
}

/// The space is that of a dense or of a sparse cost.
template <class OwnSpace>
class ClassicalInteriorPoint final : public TransportPoint, NewtonSystem, Predictor, Direction {
 public:
  explicit ClassicalInteriorPoint(OwnSpace& space)
      : space_(space),
        grid_(space.grid()),
        cost_(space.cost()),
        x_(space.plan()),
        s_(grid_.allocate_cells()),
        saved_(grid_.allocate_cells()),
        degree_(real((cost_.array() < forbidden_cost).count())),
        hessian_(grid_),
        plan_sums_(grid_),
        other_sums_(grid_),
        totals_(grid_.parts()),
        boundary_rates_(grid_.parts()),
        row_values_(grid_.rows()),
        curvature_(Vector::Zero(grid_.constraints().dimension())) {}

  [[nodiscard]] const Iterate& iterate() const override { return iterate_; }

  void start(std::optional<double> epsilon) override {
    const double mu = std::max(epsilon.value_or(0), first_gap / real(grid_.cells()));
    const Vector potentials = space_.dominated_potentials(mu);
    place(potentials, mu);
    place(potentials, mu / grid_.constraints().block(iterate_.marginals, 0).sum());
  }

  bool place(const Vector& potentials, std::optional<double> mu) override {
    iterate_.potentials = potentials;
    grid_.inner_sums(potentials, inner_);
    return update_and_measure([&](Index row) {
      auto slack = grid_.row(s_, row).array();
      slack = grid_.row(cost_, row).array() -
              (grid_.outer_sum(potentials, row) + grid_.along(inner_, row).array());
      if (mu) grid_.row(x_, row) = *mu / slack;
    });
  }

  /// Each move has already assembled the system, in the same pass.
  NewtonSystem& linearize() override { return *this; }
  [[nodiscard]] const Vector& inverse_slack_marginals() const override {
    return inverse_marginals_;
  }
  void write(Matrix& matrix) override { hessian_.write(matrix); }
  bool solve(Vector& vector) override { return hessian_.solve(curvature_, vector); }
  void add_curvature(const Vector& left, const Vector& right) override {
    curvature_ = left.cwiseProduct(right);
  }
  Vector weight_marginals() override { return hessian_.diagonal(); }

  Predictor& predict(const Vector& change, double target) override {
    direct(change, target);
    other_sums_.collect(second_order_);
    return *this;
  }

  Direction& direct(const Vector& change, double target) override {
    predictor_.set(grid_, change, target);
    return correct(change, target, 0);
  }

  Direction& correct(const Vector& change, double target, double weight) override {
    own_.set(grid_, change, target);
    weight_ = weight;
    other_sums_.clear();
    std::ranges::fill(boundary_rates_, Owned<BoundaryRates>{});
    grid_.for_each_row([&](Index part, Index row) {
      const Index first = row * grid_.width();
      const BoundaryRates found =
          boundary_rates_of_row(direction(row), &x_[first], &s_[first], grid_.length(row),
                                other_sums_.across_rows(part, row));
      other_sums_.add_row_total(part, row, found.second_order);
      BoundaryRates& fastest = boundary_rates_[part].value;
      fastest = {std::max(fastest.plan, found.plan), std::max(fastest.slack, found.slack)};
    });
    return *this;
  }

  [[nodiscard]] Steps longest_steps() const override {
    Steps steps{infinity, infinity};
    for (const auto& [part] : boundary_rates_) {
      steps = {std::min(steps.primal, 1 / part.plan), std::min(steps.dual, 1 / part.slack)};
    }
    return steps;
  }

  [[nodiscard]] const Vector& second_order_marginals() const override { return second_order_; }

  bool take(Steps steps) override {
    iterate_.potentials += steps.dual * own_.change;
    iterate_.last_steps = steps;
    return update_and_measure([&](Index row) {
      const Index first = row * grid_.width();
      move_row(direction(row), steps, grid_.length(row), &x_[first], &s_[first]);
    });
  }

  void save_plan() override { copy(x_, saved_); }

  void restore_plan() override { copy(saved_, x_); }

  double distance_from_centre(double mu) override {
    return std::sqrt(sum_over_rows([&](Index row) {
      return (grid_.row(x_, row).array() * grid_.row(s_, row).array() * (1 / mu) - 1)
          .square()
          .sum();
    }));
  }

  LogDeterminants log_determinants() override { return {log_det(x_), log_det(s_), degree_}; }

 private:
  struct StoredTarget {
    Vector change;
    Vector inner;
    double target = 0;

    void set(const auto& grid, const Vector& new_change, double new_target) {
      change = new_change;
      grid.inner_sums(change, inner);
      target = new_target;
    }
  };

  [[nodiscard]] RowDirection direction(Index row) const {
    const auto along_row = [&](const StoredTarget& stored) {
      return RowTarget{grid_.outer_sum(stored.change, row), grid_.along(stored.inner, row).data(),
                       stored.target};
    };
    return {along_row(own_), along_row(predictor_), weight_};
  }

  /// Returns whether the new point is inside the cone.
  template <class Update>
  bool update_and_measure(const Update& update) {
    plan_sums_.clear();
    other_sums_.clear();
    hessian_.clear();
    std::ranges::fill(totals_, Owned<Totals>{});
    grid_.for_each_row([&](Index part, Index row) {
      update(row);
      const Index first = row * grid_.width();
      const Totals found =
          measure_row(&cost_[first], &x_[first], &s_[first], grid_.length(row),
                      {plan_sums_.across_rows(part, row), other_sums_.across_rows(part, row),
                       hessian_.row_weights(part, row)});
      hessian_.add_row(part, row);
      plan_sums_.add_row_total(part, row, found.plan);
      other_sums_.add_row_total(part, row, found.inverse_slack);
      add(found, totals_[part].value);
    });
    hessian_.finish();
    plan_sums_.collect(iterate_.marginals);
    other_sums_.collect(inverse_marginals_);
    Totals whole;
    for (const auto& [part] : totals_) add(part, whole);
    iterate_.cost = whole.cost;
    iterate_.complementarity = whole.complementarity;
    return whole.least_slack > 0;
  }

  void copy(const auto& from, auto& to) const {
    grid_.for_each_row(
        [&](Index /*part*/, Index row) { grid_.row(to, row) = grid_.row(from, row); });
  }

  static void add(const Totals& part, Totals& whole) {
    whole.cost += part.cost;
    whole.complementarity += part.complementarity;
    whole.least_slack = std::min(whole.least_slack, part.least_slack);
  }

  template <class RowValue>
  double sum_over_rows(const RowValue& value) {
    grid_.for_each_row([&](Index /*part*/, Index row) { row_values_[row] = value(row); });
    return row_values_.sum();
  }

  /// Takes logarithms of running products, not of each cell.
  double log_det(const auto& array) {
    return sum_over_rows([&](Index row) {
      double product = 1;
      double sum = 0;
      for (Index cell = row * grid_.width(); cell < row * grid_.width() + grid_.length(row);
           ++cell) {
        if (cost_[cell] >= forbidden_cost) continue;
        product *= array[cell];
        if (product < 1 / safe_product || product > safe_product)
          sum += std::log(std::exchange(product, 1));
      }
      return sum + std::log(product);
    });
  }

  OwnSpace& space_;
  decltype(space_.grid()) grid_;
  const Vector& cost_;
  decltype(space_.plan()) x_;
  Vector s_;
  Vector saved_;
  double degree_;
  typename OwnSpace::System hessian_;
  typename OwnSpace::Sums plan_sums_;
  typename OwnSpace::Sums other_sums_;  // The sums of 1 / s, or of the second-order term.
  std::vector<Owned<Totals>> totals_;
  std::vector<Owned<BoundaryRates>> boundary_rates_;
  Iterate iterate_;
  StoredTarget own_;
  StoredTarget predictor_;
  double weight_ = 0;
  Vector inner_;
  Vector row_values_;
  Vector curvature_;
  Vector inverse_marginals_;
  Vector second_order_;
};

}  // namespace

std::unique_ptr<TransportPoint> make_interior_point(ClassicalSpace& space) {
  return std::make_unique<ClassicalInteriorPoint<ClassicalSpace>>(space);
}

std::unique_ptr<TransportPoint> make_interior_point(ListedSpace& space) {
  return std::make_unique<ClassicalInteriorPoint<ListedSpace>>(space);
}

}  // namespace barrier_ot::detail
