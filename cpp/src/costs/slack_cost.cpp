#include "costs/slack_cost.hpp"

#include <algorithm>
#include <utility>

#include "costs/unstored.hpp"
#include "runtime/random.hpp"

namespace barrier_ot::detail {
namespace {

double cost_of_corner(const CostSummary& summary) {
  return summary.range() > 0 ? summary.range() : 1;
}

class SlackCost final : public ClassicalCost {
 public:
  SlackCost(const Grid& cells, const ClassicalCost& real_cost, const CostSummary& summary,
            Grouping grouping)
      : ClassicalCost(cells),
        real_(real_cost),
        dummies_(real_cost.grid, cells),
        summary_(summary),
        grouping_(grouping) {}

  void read(Index first, std::span<const Index> offsets, double* out) const override {
    for (const Index offset : offsets) {
      const Index cell = dummies_.real_cell(first + offset);
      *out++ = cell >= 0 ? real_.at(cell) - summary_.least : cost_with_dummies(first + offset);
    }
  }

  [[nodiscard]] CostSummary summarize() const override {
    return summary_with_slack(grid, summary_);
  }
  [[nodiscard]] bool is_stored() const override { return real_.is_stored(); }

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    Priced priced =
        real_.price({request.base + summary_.least, dummies_.real_part(request.potentials),
                     request.threshold, request.tolerance, request.per_index});
    priced.slice_minima.resize(0);  // They leave out the slack cells.
    for (Index& cell : priced.cells) cell = dummies_.cell_of_real(cell);
    Random random;
    const auto offer = [&](Index cell, double reduced) {
      priced.least_reduced_cost = std::min(priced.least_reduced_cost, reduced);
      if (!(reduced < request.threshold)) return;
      priced.cells.push_back(cell);
      std::swap(priced.cells.back(), priced.cells[random.below(std::ssize(priced.cells))]);
    };
    for (Index k = 0; k < sites(); ++k) {
      if (!dummies_.has_slack(k)) continue;
      const double others = request.base + sum_of_dummies(request.potentials, k, k);
      const auto own = grid.constraints().block(request.potentials, k);
      for (Index i = 0; i < real_.grid.axis(k).size; ++i)
        offer(dummies_.slack_cell(k, i), -(own[i] + others));
    }
    if (dummies_.has_corner())
      offer(grid.cells() - 1, cost_of_corner(summary_) - request.base -
                                  grid.lift_at(request.potentials, grid.cells() - 1));
    return priced;
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    const Vector real_potentials = dummies_.real_part(potentials);
    const Index size = real_.grid.axis(axis).size;
    Vector minima = Vector::Constant(grid.axis(axis).size, infinity);
    minima.head(size) = real_.slice_minima(real_potentials, axis).array() - summary_.least;
    if (dummies_.has_slack(axis))
      minima.head(size) = minima.head(size).cwiseMin(-sum_of_dummies(potentials, axis, axis));
    if (!dummies_.has_dummy(axis)) return minima;
    if (dummies_.has_corner())
      minima[size] = cost_of_corner(summary_) - potentials[dummies_.dummy(1 - axis)];
    for (Index k = 0; k < sites(); ++k) {
      if (k == axis || !dummies_.has_slack(k)) continue;
      const double highest = real_.grid.constraints().block(real_potentials, k).maxCoeff();
      minima[size] = std::min(minima[size], -(highest + sum_of_dummies(potentials, axis, k)));
    }
    return minima;
  }

  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override {
    Vector weights = Vector::Zero(grid.constraints().dimension());
    weights(selection.places()) = selection.grid().constraints().target();
    auto real_selection = std::make_unique<Selection>(real_.grid, dummies_.real_part(weights));
    std::unique_ptr<ClassicalCost> real_cost = real_.select(*real_selection);
    auto selected = std::make_unique<SlackCost>(selection.grid(), *real_cost, summary_, grouping_);
    selected->own_selection_ = std::move(real_selection);
    selected->own_cost_ = std::move(real_cost);
    return selected;
  }

  [[nodiscard]] Leaders repeats() const override { return with_dummies_alone(real_.repeats()); }
  /// It is never empty, since a dummy must not be merged with a real index.
  [[nodiscard]] Leaders neighbourhoods() const override {
    const std::optional<Leaders> leaders = grouping_(real_);
    return leaders ? with_dummies_alone(*leaders) : each_alone(grid);
  }

 private:
  [[nodiscard]] Index sites() const { return grid.constraints().sites(); }

  [[nodiscard]] double cost_with_dummies(Index cell) const {
    double cost = dummies_.has_corner() ? cost_of_corner(summary_) : infinity;
    for (Index k = 0, real_axes = 0; k < sites(); ++k) {
      if (grid.digit(cell, k) == real_.grid.axis(k).size) continue;
      cost = ++real_axes == 1 && dummies_.has_slack(k) ? 0 : infinity;
    }
    return cost;
  }

  /// The sum over all axes but these two.
  [[nodiscard]] double sum_of_dummies(const Vector& potentials, Index one, Index other) const {
    double sum = 0;
    for (Index k = 0; k < sites(); ++k)
      sum += k != one && k != other ? potentials[dummies_.dummy(k)] : 0;
    return sum;
  }

  [[nodiscard]] Leaders with_dummies_alone(const Leaders& real_leaders) const {
    const Constraints& all = real_.grid.constraints();
    Leaders leaders = each_alone(grid);
    for (Index k = 0; k < sites(); ++k) {
      const Index shift = grid.constraints().offset(k) - all.offset(k);
      for (Index i = all.offset(k); i < all.offset(k + 1); ++i)
        leaders[i + shift] = real_leaders[i] + shift;
    }
    return leaders;
  }

  std::unique_ptr<Selection> own_selection_;  // Only a selected cost has these two.
  std::unique_ptr<ClassicalCost> own_cost_;
  const ClassicalCost& real_;
  Dummies dummies_;
  CostSummary summary_;
  Grouping grouping_;
};

/// The methods for sparse costs need all the allowed cells in one list.
std::unique_ptr<ClassicalCost> list_with_slack(const Grid& grid, const Grid& real_grid,
                                               const ListedCells& listed,
                                               const CostSummary& summary) {
  const Dummies dummies(real_grid, grid);
  std::vector<std::pair<Index, double>> added;
  for (Index k = 0; k < grid.constraints().sites(); ++k) {
    for (Index i = 0; dummies.has_slack(k) && i < real_grid.axis(k).size; ++i)
      added.emplace_back(dummies.slack_cell(k, i), 0);
  }
  if (dummies.has_corner()) added.emplace_back(grid.cells() - 1, cost_of_corner(summary));
  assert(std::ranges::is_sorted(added));
  CellList all;
  auto next = added.begin();
  for (Index i = 0; i <= std::ssize(listed.cells); ++i) {
    checkpoint_at(i, operations_per_move * real(grid.constraints().sites()));
    const Index cell =
        i < std::ssize(listed.cells) ? dummies.cell_of_real(listed.cells[i]) : grid.cells();
    for (; next != added.end() && next->first < cell; ++next) all.add(next->first, next->second);
    if (cell < grid.cells()) all.add(cell, listed.costs[i] - summary.least);
  }
  return make_sparse_cost(grid, std::move(all));
}

}  // namespace

bool Dummies::has_slack(Index axis) const {
  for (Index k = 0; k < grid_.constraints().sites(); ++k) {
    if (k != axis && !has_dummy(k)) return false;
  }
  return real_.constraints().demand(axis) != Demand::equal;
}

Index Dummies::slack_cell(Index axis, Index index) const {
  if (!grid_.has_register())
    return grid_.cells() - 1 - (grid_.axis(axis).size - 1 - index) * grid_.axis(axis).inner;
  std::vector<Index> indices = real_.constraints().sizes();
  indices[axis] = index;
  return grid_.cell_at(indices);
}

Index Dummies::real_cell(Index cell) const {
  if (grid_.has_register()) {
    const std::vector<Index> indices = grid_.digits(cell);
    const bool is_real = std::ranges::equal(indices, real_.constraints().sizes(), std::less());
    return is_real ? real_.cell_at(indices) : -1;
  }
  Index found = 0;
  for (Index k = grid_.constraints().sites() - 1; k >= 0; --k) {
    const Index digit = cell % grid_.axis(k).size;
    if (digit == real_.axis(k).size) return -1;
    found += digit * real_.axis(k).inner;
    cell /= grid_.axis(k).size;
  }
  return found;
}

Index Dummies::cell_of_real(Index real_cell) const {
  if (grid_.has_register()) return grid_.cell_at(real_.digits(real_cell));
  Index found = 0;
  for (Index k = 0; k < grid_.constraints().sites(); ++k)
    found += real_.axis(k).digit(real_cell) * grid_.axis(k).inner;
  return found;
}

Vector Dummies::real_part(const Vector& flat) const {
  const Constraints& all = real_.constraints();
  Vector found(all.dimension());
  for (Index k = 0; k < all.sites(); ++k)
    all.block(found, k) = grid_.constraints().block(flat, k).head(all.size(k));
  return found;
}

Vector Dummies::padded(const Vector& real_flat) const {
  const Constraints& all = real_.constraints();
  Vector found = Vector::Zero(grid_.constraints().dimension());
  for (Index k = 0; k < all.sites(); ++k)
    grid_.constraints().block(found, k).head(all.size(k)) = all.block(real_flat, k);
  return found;
}

CostSummary summary_with_slack(const Grid& grid, const CostSummary& summary) {
  return {0, cost_of_corner(summary), summary.has_forbidden || grid.constraints().sites() > 2};
}

std::unique_ptr<ClassicalCost> make_slack_cost(const Grid& grid, const ClassicalCost& real_cost,
                                               const CostSummary& summary, Grouping grouping) {
  if (const auto listed = real_cost.listed_cells())
    return list_with_slack(grid, real_cost.grid, *listed, summary);
  return std::make_unique<SlackCost>(grid, real_cost, summary, grouping);
}

}  // namespace barrier_ot::detail
