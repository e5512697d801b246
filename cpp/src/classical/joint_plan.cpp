#include "classical/joint_plan.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "classical/plan_entries.hpp"
#include "simplex/finishing.hpp"

namespace barrier_ot::detail {
namespace {

/// The items 0, ..., count - 1, grouped by a key.
class Buckets {
 public:
  Buckets(Index keys, Index count, FunctionRef<Index(Index)> key_of)
      : starts_(keys + 2), items_(count) {
    checkpoint(operations_per_move * real(count));
    for (Index item = 0; item < count; ++item) ++starts_[key_of(item) + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for (Index item = 0; item < count; ++item) items_[starts_[key_of(item) + 1]++] = item;
  }

  [[nodiscard]] std::span<Index> operator[](Index key) {
    return std::span(items_).subspan(starts_[key], starts_[key + 1] - starts_[key]);
  }

 private:
  std::vector<Index> starts_;
  std::vector<Index> items_;
};

}  // namespace

JointPlan::JointPlan(const Grid& grid, std::span<const Shipment> plan) : all_(&grid.constraints()) {
  for (const auto& [cell, mass] : plan) {
    for (Index k = 0; k < all_->sites(); ++k) indices_.push_back(grid.digit(cell, k));
    masses_.push_back(mass);
  }
}

Index JointPlan::copy(Index cell) {
  const Index sites = all_->sites();
  indices_.resize(indices_.size() + sites);
  std::copy_n(indices_.begin() + cell * sites, sites, indices_.end() - sites);
  masses_.push_back(0);
  return cells() - 1;
}

// The two totals differ by round-off. Both lists go from light to heavy, so that the difference
// falls on heavy cells, and no light one is lost.
void JointPlan::join(std::span<const Index> own, std::span<const Index> entries,
                     std::span<const double> masses, FunctionRef<void(Index, Index)> assign) {
  auto entry = entries.begin();
  double wanted = entries.empty() ? 0 : masses[*entry];
  for (const Index cell : own) {
    const double whole = std::exchange(masses_[cell], 0);
    for (double left = whole; left > 0 && entry != entries.end();) {
      const double mass = std::min(left, wanted);
      const Index piece = masses_[cell] == 0 ? cell : copy(cell);
      masses_[piece] = mass;
      assign(piece, *entry);
      // A remainder that is only round-off would give a cell of its own.
      left = left - mass > round_off_of(whole) ? left - mass : 0;
      wanted -= mass;
      if (wanted > round_off_of(masses[*entry])) continue;
      ++entry;
      if (entry != entries.end()) wanted = masses[*entry];
    }
  }
}

void JointPlan::glue(std::span<const Index> axes, const SparsePlan& added) {
  std::vector<Index> sizes(axes.size());
  std::ranges::transform(axes, sizes.begin(), [&](Index k) { return all_->size(k); });
  const EntryIndices index_of({added.masses, added.cells, added.indices}, sizes);
  const Index shared =
      std::ranges::find_if(axes, [&](Index k) { return is_placed(k); }) - axes.begin();
  const bool shares = shared < std::ssize(axes);
  const Index keys = shares ? sizes[shared] : 1;
  Buckets own(keys, cells(), [&](Index cell) { return shares ? index(cell, axes[shared]) : 0; });
  Buckets others(keys, std::ssize(added.masses),
                 [&](Index entry) { return shares ? index_of(entry, shared) : 0; });
  for (Index key = 0; key < keys; ++key) {
    checkpoint_at(key, operations_per_move * real(all_->sites()));
    std::ranges::sort(own[key], {}, [&](Index cell) { return std::pair(masses_[cell], cell); });
    std::ranges::sort(others[key], {},
                      [&](Index entry) { return std::pair(added.masses[entry], entry); });
    join(own[key], others[key], added.masses, [&](Index cell, Index entry) {
      for (Index k = 0; k < std::ssize(axes); ++k)
        indices_[cell * all_->sites() + axes[k]] = index_of(entry, k);
    });
  }
  drop_empty_cells();
}

void JointPlan::glue_target(Index axis) {
  SparsePlan target;
  for (Index i = 0; const double weight : all_->block(all_->target(), axis)) {
    if (weight > 0) {
      target.cells.push_back(i);
      target.masses.push_back(weight);
    }
    ++i;
  }
  glue({&axis, 1}, target);
}

void JointPlan::drop_empty_cells() {
  const Index sites = all_->sites();
  Index kept = 0;
  for (Index cell = 0; cell < cells(); ++cell) {
    if (masses_[cell] == 0) continue;
    if (kept < cell) std::ranges::copy(row(cell), indices_.begin() + kept * sites);
    masses_[kept++] = masses_[cell];
  }
  indices_.resize(kept * sites);
  masses_.resize(kept);
}

void JointPlan::remove(Index axis) {
  std::vector<Index> order(cells());
  std::iota(order.begin(), order.end(), 0);
  for (const Index cell : order) indices_[cell * all_->sites() + axis] = unplaced;
  std::ranges::sort(order, [&](Index one, Index other) {
    if (std::ranges::equal(row(one), row(other))) return one < other;
    return std::ranges::lexicographical_compare(row(one), row(other));
  });
  for (Index place = cells() - 1; place > 0; --place) {
    if (std::ranges::equal(row(order[place]), row(order[place - 1])))
      masses_[order[place - 1]] += std::exchange(masses_[order[place]], 0);
  }
  drop_empty_cells();
}

void JointPlan::place(Index axis, const SparsePlan& coupling) {
  std::ranges::fill(masses_, 0);
  for (std::size_t entry = 0; entry < coupling.cells.size(); ++entry) {
    const Index cell = coupling.cells[entry] / all_->size(axis);
    const Index piece = masses_[cell] == 0 ? cell : copy(cell);
    masses_[piece] = coupling.masses[entry];
    indices_[piece * all_->sites() + axis] = coupling.cells[entry] % all_->size(axis);
  }
  drop_empty_cells();
}

std::vector<Shipment> JointPlan::shipments(const Grid& grid) const {
  std::vector<Shipment> plan(cells());
  for (Index cell = 0; cell < cells(); ++cell) {
    checkpoint_at(cell, operations_per_move * real(all_->sites()));
    plan[cell] = {grid.cell_at(row(cell)), masses_[cell]};
  }
  sort_and_merge(grid, plan);
  return plan;
}

}  // namespace barrier_ot::detail
