// A list of the allowed cells. Every search is one pass over it.
#include <algorithm>
#include <array>
#include <cassert>
#include <cstdint>
#include <numeric>
#include <utility>

#include "costs/scanned_cost.hpp"
#include "costs/unstored.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {
namespace {

double lift(const Vector& flat, const auto& coordinates) {
  double sum = 0;
  for (const auto coordinate : coordinates) sum += flat[coordinate];
  return sum;
}

class SparseCost final : public ClassicalCost {
 public:
  /// The view may be of `owned`, whose entries stay where they are.
  SparseCost(const Grid& cells, AllowedCells view, CellList owned)
      : ClassicalCost(cells),
        sites_(cells.constraints().sites()),
        owned_(std::move(owned)),
        cells_(view.cells),
        costs_(view.costs),
        starts_(cells.axis(0).size + 1) {
    assert(std::ranges::is_sorted(cells_));
    for (Index slice = 0, end = 0; slice < grid.axis(0).size; starts_[++slice] = end) {
      const Index limit = (slice + 1) * grid.axis(0).inner;
      while (end < std::ssize(cells_) && cells_[end] < limit) ++end;
    }
    if (sites_ == 2) return;
    coordinates_.reserve(cells_.size() * sites_);
    for (Index done = 0; const Index cell : cells_) {
      checkpoint_at(done++, operations_per_move * real(sites_));
      for (Index k = 0; k < sites_; ++k)
        coordinates_.push_back(static_cast<std::int32_t>(grid.coordinate(cell, k)));
    }
  }

  void read(Index first, std::span<const Index> offsets, double* out) const override {
    for (const Index offset : offsets) {
      const Index cell = first + offset;
      const Index slice = cell / grid.axis(0).inner;
      const auto end = cells_.begin() + starts_[slice + 1];
      const auto found = std::lower_bound(cells_.begin() + starts_[slice], end, cell);
      *out++ = found != end && *found == cell ? costs_[found - cells_.begin()] : infinity;
    }
  }

  [[nodiscard]] std::optional<ListedCells> listed_cells() const override {
    return ListedCells{cells_, costs_, starts_};
  }
  [[nodiscard]] bool is_stored() const override { return true; }
  [[nodiscard]] Index candidates() const override { return std::ssize(cells_); }
  void read_candidates(Index first, std::span<const Index> offsets, double* out) const override {
    for (const Index offset : offsets) *out++ = costs_[first + offset];
  }

  [[nodiscard]] CostSummary summarize() const override {
    CostSummary summary = summarize_entries(costs_);
    summary.has_forbidden = candidates() < grid.cells();
    return summary;
  }

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    Shortlists lists(grid.constraints().dimension(), request.per_index, request.threshold);
    double least = infinity;
    for_each_cell([&](Index i, const auto& coordinates) {
      const double reduced = (costs_[i] - request.base) - lift(request.potentials, coordinates);
      least = std::min(least, reduced);
      if (!(reduced < request.threshold)) return;
      const double key = key_of(reduced, noise_of(cells_[i]), request.tolerance);
      for (const auto coordinate : coordinates) lists.offer(coordinate, key, cells_[i]);
    });
    return {lists.cells(), least};
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    const Constraints& constraints = grid.constraints();
    constraints.block(potentials, axis).setZero();
    Vector minima = Vector::Constant(constraints.size(axis), infinity);
    const Index offset = constraints.offset(axis);
    for_each_cell([&](Index i, const auto& coordinates) {
      double& least = minima[coordinates[axis] - offset];
      least = std::min(least, costs_[i] - lift(potentials, coordinates));
    });
    return minima;
  }

  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override {
    // Each coordinate adds one of these to the number of a selected cell. A coordinate that is not
    // selected makes the sum negative.
    Vector steps = Vector::Constant(grid.constraints().dimension(), -infinity);
    const Grid& smaller = selection.grid();
    for (Index k = 0; k < sites_; ++k) {
      for (Index i = 0; i < smaller.axis(k).size; ++i) {
        steps[grid.constraints().offset(k) + selection.indices(k)[i]] =
            real(i * smaller.axis(k).inner);
      }
    }
    CellList kept;
    for_each_cell([&](Index i, const auto& coordinates) {
      const double cell = lift(steps, coordinates);
      if (cell >= 0) kept.add(static_cast<Index>(cell), costs_[i]);
    });
    return make_sparse_cost(smaller, std::move(kept));
  }

 private:
  /// Calls visit(place in the list, flat coordinates).
  template <class Visit>
  void for_each_cell(const Visit& visit) const {
    const Axis first = grid.axis(0);
    for (Index slice = 0; slice < first.size; ++slice) {
      for (Index i = starts_[slice]; i < starts_[slice + 1]; ++i) {
        checkpoint_at(i, operations_per_move);
        if (sites_ == 2) {
          visit(i, std::array<Index, 2>{slice, first.size + cells_[i] - slice * first.inner});
        } else {
          visit(i, std::span(coordinates_).subspan(i * sites_, sites_));
        }
      }
    }
  }

  Index sites_;
  CellList owned_;
  std::span<const std::int64_t> cells_;
  std::span<const double> costs_;
  std::vector<Index> starts_;              // Where each slice of the first axis starts in the list.
  std::vector<std::int32_t> coordinates_;  // Two marginals need none.
};

}  // namespace

std::unique_ptr<ClassicalCost> make_sparse_cost(const Grid& grid, CellList allowed) {
  const AllowedCells view{allowed.cells, allowed.costs};
  return std::make_unique<SparseCost>(grid, view, std::move(allowed));
}

std::unique_ptr<ClassicalCost> list_if_mostly_forbidden(const ClassicalCost& cost) {
  // The list then takes no more memory than the coarser problems of the dense cost would.
  constexpr Index least_cells_per_allowed = 32;
  const Grid& grid = cost.grid;
  if (grid.constraints().sites() != 2) return nullptr;
  std::vector<Index> offsets(grid.width());
  std::iota(offsets.begin(), offsets.end(), 0);
  std::vector<double> entries(offsets.size());
  CellList allowed;
  for (Index row = 0; row < grid.rows(); ++row) {
    grid.count_row(row);
    cost.read(row * grid.width(), offsets, entries.data());
    for (const Index j : offsets) {
      if (entries[j] < infinity) allowed.add(row * grid.width() + j, entries[j]);
    }
    if (least_cells_per_allowed * std::ssize(allowed.cells) > grid.cells()) return nullptr;
  }
  return make_sparse_cost(grid, std::move(allowed));
}

std::unique_ptr<ClassicalCost> view_sparse_cost(const Grid& grid, AllowedCells allowed) {
  return std::make_unique<SparseCost>(grid, allowed, CellList{});
}

}  // namespace barrier_ot::detail
