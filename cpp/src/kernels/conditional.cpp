#include "kernels/conditional.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "kernels/axis_kernel.hpp"
#include "kernels/exponentials.hpp"
#include "kernels/kernel.hpp"
#include "runtime/thresholds.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

// Each stored row has 1 as its largest entry, and loses only those below exp(-700). They are still
// negligible once the weights have moved this far against each other.
constexpr double widest_stored_drift = 300;
// A column this far below what could matter to any row stands for one without weight.
constexpr double depth_of_no_weight = 1500;
constexpr double operations_per_stored_entry = 40;

BARRIER_OT_VECTORIZED
double dot_of_runs(const double* one, const double* other, Index length) {
  double sum = 0;
  BARRIER_OT_SIMD(reduction(+ : sum) simdlen(16))
  for (Index j = 0; j < length; ++j) sum += one[j] * other[j];
  return sum;
}

auto has_weight(const Vector& log_weights) {
  return log_weights.array() > Field::empty / 2;
}

class Independent final : public Conditional {
 public:
  explicit Independent(Index rows) : rows_(rows) {}

  void set_epsilon(double /*epsilon*/) override {}
  Vector log_sums(const Vector& log_weights) override {
    const double top = log_weights.maxCoeff();
    shares_ = (log_weights.array() - top).exp();
    const double sum = shares_.sum();
    shares_ /= sum;
    return Vector::Constant(rows_, top + std::log(sum));
  }
  Vector means(const Vector& values) override {
    return Vector::Constant(rows_, shares_.dot(values));
  }
  PairPlan plan(const Vector& /*marginals*/) override { return {}; }

 private:
  Index rows_;
  Vector shares_;
};

/// It stores an entry for each cell of a matrix, or for each allowed cell of a sparse cost.
class StoredRows final : public Conditional {
 public:
  StoredRows(const PairPart& part, Index side)
      : part_(part),
        side_(side),
        listed_(part.cost->listed_cells()),
        starts_(part.weights.size(side) + 1) {
    if (listed_) list_by_rows(listed_->cells);
    for (Index row = 0; !listed_ && row <= rows(); ++row)
      starts_[row] = row * part.weights.size(1 - side);
  }

  void set_epsilon(double epsilon) override {
    epsilon_ = epsilon;
    absorbed_.resize(0);
  }

  Vector log_sums(const Vector& log_weights) override {
    if (!can_follow(log_weights)) absorb(log_weights);
    const Vector changes = has_weight(log_weights).select(log_weights - absorbed_, -infinity);
    const double highest = std::max(changes.maxCoeff(), Field::empty);
    scales_ = has_weight(log_weights).select((changes.array() - highest).exp(), 0);
    sums_ = multiply(scales_);
    return (tops_.array() + highest + sums_.array().log()).max(Field::empty);
  }

  Vector means(const Vector& values) override {
    return (sums_.array() > 0)
        .select(multiply(scales_.cwiseProduct(values)).cwiseQuotient(sums_), 0);
  }

  void offer_cells(HeavyCells& cells) override {
    for_each_entry([&](Index row, Index column, Index /*place*/, double entry) {
      if (entry > 0) cells.offer(row, column, entry / sums_[row]);
    });
  }

  PairPlan plan(const Vector& /*marginals*/) override {
    PairPlan found{.plan = zeros<double>(entries_.size())};
    if (listed_) found.cells.assign(listed_->cells.begin(), listed_->cells.end());
    for_each_entry([&](Index /*row*/, Index /*column*/, Index place, double entry) {
      found.plan[place] = entry;
    });
    return found;
  }

 private:
  /// Calls visit(row, column, place in the pair's plan, entry with the last weights).
  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    const Index row_step = part_.grid.axis(side_).inner;
    const Index column_step = part_.grid.axis(1 - side_).inner;
    for (Index row = 0; row < rows(); ++row) {
      checkpoint(operations_per_move * real(length(row)));
      for (Index at = starts_[row]; at < starts_[row + 1]; ++at) {
        const Index column = listed_ ? columns_[at] : at - starts_[row];
        visit(row, column, listed_ ? places_[at] : row * row_step + column * column_step,
              entries_[at] * scales_[column]);
      }
    }
  }

  [[nodiscard]] Index rows() const { return std::ssize(starts_) - 1; }
  [[nodiscard]] Index length(Index row) const { return starts_[row + 1] - starts_[row]; }

  void list_by_rows(std::span<const std::int64_t> cells) {
    for (const Index cell : cells) ++starts_[part_.grid.digit(cell, side_) + 1];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    std::vector<Index> next = starts_;
    columns_.resize(cells.size());
    places_.resize(cells.size());
    for (Index place = 0; place < std::ssize(cells); ++place) {
      checkpoint_at(place, operations_per_move);
      const Index at = next[part_.grid.digit(cells[place], side_)]++;
      columns_[at] = part_.grid.digit(cells[place], 1 - side_);
      places_[at] = place;
    }
  }

  [[nodiscard]] bool can_follow(const Vector& log_weights) const {
    if (absorbed_.size() == 0 || (has_weight(log_weights) != has_weight(absorbed_)).any())
      return false;
    const Vector changes = log_weights - absorbed_;
    return has_weight(log_weights).select(changes, -infinity).maxCoeff() -
               has_weight(log_weights).select(changes, infinity).minCoeff() <=
           widest_stored_drift;
  }

  void absorb(const Vector& log_weights) {
    absorbed_.resize(0);  // The time limit may leave the entries half written.
    entries_.resize(starts_.back());
    tops_.resize(rows());
    parallel_ranges(rows(), operations_per_stored_entry * real(entries_.size()),
                    [&](Index first, Index count) {
                      for (Index row = first; row < first + count; ++row)
                        absorb_row(row, log_weights);
                    });
    absorbed_ = log_weights;
  }

  void absorb_row(Index row, const Vector& log_weights) {
    const Index count = length(row);
    const auto within = [&](const std::vector<Index>& list) {
      return std::span(list).subspan(starts_[row], count);
    };
    const Vector costs =
        listed_ ? Vector(as_vector(listed_->costs)(within(places_))) : part_.line(side_, row);
    const Vector weights = listed_ ? Vector(log_weights(within(columns_))) : log_weights;
    const Vector no_anchors = Vector::Zero(count);
    auto own = entries_.segment(starts_[row], count);
    tops_[row] =
        find_exponents({part_.summary.least, no_anchors.data(), weights.data(), 1 / epsilon_},
                       costs.data(), count, own.data());
    if (tops_[row] > Field::empty / 2) {
      exponentiate(tops_[row], costs.data(), count, own.data());
    } else {
      own.setZero();
    }
  }

  [[nodiscard]] Vector multiply(const Vector& values) const {
    Vector products = Vector::Zero(rows());
    parallel_ranges(rows(), 4 * real(entries_.size()), [&](Index first, Index count) {
      for (Index row = first; row < first + count; ++row) {
        if (!listed_)
          products[row] = dot_of_runs(&entries_[starts_[row]], values.data(), length(row));
        for (Index at = starts_[row]; listed_ && at < starts_[row + 1]; ++at)
          products[row] += entries_[at] * values[columns_[at]];
      }
    });
    return products;
  }

  const PairPart& part_;
  Index side_;
  std::optional<ListedCells> listed_;
  std::vector<Index> starts_;
  std::vector<Index> columns_;  // Only a sparse cost has these, and each entry's place in its list.
  std::vector<Index> places_;
  double epsilon_ = 1;
  Vector absorbed_;  // The entries include these log weights, and lack `tops_`.
  Vector entries_;
  Vector tops_;
  Vector scales_;
  Vector sums_;
};

/// It leaves the sums to the kernel of two clouds or of a grid.
class ComputedRows final : public Conditional {
 public:
  ComputedRows(const PairPart& part, Index side, double epsilon, double error)
      : part_(part),
        side_(side),
        selection_(part.grid, uniform(part.weights), std::array{side, 1 - side}),
        kernel_(make_kernel(*part.cost, selection_, {}, epsilon, error)) {}

  void set_epsilon(double epsilon) override {
    kernel_->absorb(Vector::Zero(part_.weights.dimension()), epsilon, true);
  }

  Vector log_sums(const Vector& log_weights) override {
    const double top = log_weights.maxCoeff();
    log_weights_ = log_weights.array() - top;
    const double floor = -part_.summary.greatest / kernel_->epsilon() - depth_of_no_weight;
    return kernel_->log_row_sums(log_weights_.cwiseMax(floor)).array() +
           (top + part_.summary.least / kernel_->epsilon());
  }

  Vector means(const Vector& values) override { return kernel_->means(values); }

  void offer_cells(HeavyCells& cells) override { kernel_->offer_cells(cells); }

  PairPlan plan(const Vector& marginals) override {
    const Constraints& both = part_.weights;
    const Vector zero = Vector::Zero(both.dimension());
    Vector log_scales = zero;
    both.block(log_scales, 1 - side_) = has_weight(log_weights_).select(log_weights_, -infinity);
    return {.formula = PlanFormula{kernel_->epsilon(), 1, both.split(zero), both.split(log_scales),
                                   both.split(marginals)}};
  }

 private:
  static Vector uniform(const Constraints& both) {
    Vector weights(both.dimension());
    for (const Index k : {0, 1}) both.block(weights, k).setConstant(1 / real(both.size(k)));
    return weights;
  }

  const PairPart& part_;
  Index side_;
  Selection selection_;
  std::unique_ptr<ComputedKernel> kernel_;
  Vector log_weights_;
};

}  // namespace

std::unique_ptr<Conditional> make_conditional(const PairPart& part, Index side, double epsilon,
                                              double error) {
  if (part.cost->geometry() && real(part.grid.cells()) > thresholds.most_formed_cells)
    return std::make_unique<ComputedRows>(part, side, epsilon, error);
  return std::make_unique<StoredRows>(part, side);
}

std::unique_ptr<Conditional> make_independent(Index rows) {
  return std::make_unique<Independent>(rows);
}

}  // namespace barrier_ot::detail
