// A list of the allowed cells. Every search is one pass over it.
#include <algorithm>
#include <cassert>
#include <cstdint>
#include <numeric>
#include <utility>

#include "costs/unstored.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {
namespace {

class SparseCost final : public ClassicalCost {
 public:
  SparseCost(const Grid& cells, std::vector<CellCost> allowed)
      : ClassicalCost(cells),
        sites_(cells.constraints().sites()),
        allowed_(std::move(allowed)),
        starts_(cells.axis(0).size + 1) {
    assert(std::ranges::is_sorted(allowed_, {}, &CellCost::cell));
    coordinates_.reserve(allowed_.size() * sites_);
    for (Index done = 0; const CellCost& entry : allowed_) {
      checkpoint_at(done++, operations_per_move * real(sites_));
      ++starts_[grid.coordinate(entry.cell, 0) + 1];
      for (Index k = 0; k < sites_; ++k) {
        coordinates_.push_back(static_cast<std::int32_t>(grid.coordinate(entry.cell, k)));
      }
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  }

  void read(Index first, std::span<const Index> offsets, double* out) const override {
    for (const Index offset : offsets) {
      const Index cell = first + offset;
      const Index slice = cell / grid.axis(0).inner;
      const auto end = allowed_.begin() + starts_[slice + 1];
      const auto found = std::ranges::lower_bound(allowed_.begin() + starts_[slice], end, cell, {},
                                                  &CellCost::cell);
      *out++ = found != end && found->cell == cell ? found->cost : infinity;
    }
  }

  [[nodiscard]] bool is_stored() const override { return true; }
  [[nodiscard]] Index candidates() const override { return std::ssize(allowed_); }
  void read_candidates(Index first, std::span<const Index> offsets, double* out) const override {
    for (const Index offset : offsets) *out++ = allowed_[first + offset].cost;
  }

  [[nodiscard]] CostSummary summarize() const override {
    CostSummary summary{.has_forbidden = candidates() < grid.cells()};
    for (const CellCost& entry : allowed_) {
      summary.least = std::min(summary.least, entry.cost);
      summary.greatest = std::max(summary.greatest, entry.cost);
    }
    return summary;
  }

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    Shortlists lists(grid.constraints().dimension(), request.per_index, request.threshold);
    double least = infinity;
    for (Index i = 0; i < candidates(); ++i) {
      checkpoint_at(i, operations_per_move);
      const auto [cell, cost] = allowed_[i];
      const double reduced = (cost - request.base) - lift(request.potentials, i);
      least = std::min(least, reduced);
      if (!(reduced < request.threshold)) continue;
      const double key = key_of(reduced, noise_of(cell), request.tolerance);
      for (const auto coordinate : coordinates(i)) lists.offer(coordinate, key, cell);
    }
    return {lists.cells(), least};
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    const Constraints& constraints = grid.constraints();
    constraints.block(potentials, axis).setZero();
    Vector minima = Vector::Constant(constraints.size(axis), infinity);
    for (Index i = 0; i < candidates(); ++i) {
      checkpoint_at(i, operations_per_move);
      double& least = minima[coordinates(i)[axis] - constraints.offset(axis)];
      least = std::min(least, allowed_[i].cost - lift(potentials, i));
    }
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
    std::vector<CellCost> kept;
    for (Index i = 0; i < candidates(); ++i) {
      checkpoint_at(i, operations_per_move);
      const double cell = lift(steps, i);
      if (cell >= 0) kept.push_back({static_cast<Index>(cell), allowed_[i].cost});
    }
    return make_sparse_cost(smaller, std::move(kept));
  }

 private:
  [[nodiscard]] std::span<const std::int32_t> coordinates(Index candidate) const {
    return std::span(coordinates_).subspan(candidate * sites_, sites_);
  }

  [[nodiscard]] double lift(const Vector& flat, Index candidate) const {
    double sum = 0;
    for (const auto coordinate : coordinates(candidate)) sum += flat[coordinate];
    return sum;
  }

  Index sites_;
  std::vector<CellCost> allowed_;
  std::vector<Index> starts_;  // Where each slice of the first axis starts in `allowed_`.
  std::vector<std::int32_t> coordinates_;
};

}  // namespace

std::unique_ptr<ClassicalCost> make_sparse_cost(const Grid& grid, std::vector<CellCost> allowed) {
  return std::make_unique<SparseCost>(grid, std::move(allowed));
}

}  // namespace barrier_ot::detail
