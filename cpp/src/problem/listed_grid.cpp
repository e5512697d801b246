#include "problem/listed_grid.hpp"

#include <numeric>
#include <utility>

namespace barrier_ot::detail {

ListedGrid::ListedGrid(const Grid& whole, std::span<const std::int64_t> cells)
    : constraints_(whole.constraints()),
      sites_(constraints_.sites()),
      cells_(std::ssize(cells)),
      parts_(useful_threads(operations_per_cell * real(cells_))) {
  coordinates_.reserve(cells_ * sites_);
  for (Index done = 0; const Index cell : cells) {
    checkpoint_at(done++, operations_per_cell * real(sites_));
    for (Index k = 0; k < sites_; ++k)
      coordinates_.push_back(static_cast<std::int32_t>(whole.coordinate(cell, k)));
  }
}

ListedGrid::ListedGrid(const Constraints& constraints, std::vector<std::int32_t> coordinates)
    : constraints_(constraints),
      sites_(constraints.sites()),
      cells_(std::ssize(coordinates) / sites_),
      parts_(useful_threads(operations_per_cell * real(std::ssize(coordinates)) / 2)),
      coordinates_(std::move(coordinates)),
      has_overlaps_(true) {}

void ListedGrid::inner_sums(const Vector& flat, Vector& out) const {
  out.resize(cells_);
  for_each_row([&](Index /*part*/, Index row) {
    for (Index cell = row * width(); cell < row * width() + length(row); ++cell)
      out[cell] = lift_at(flat, cell);
  });
}

ListedSlices::ListedSlices(const ListedGrid& grid)
    : starts(grid.constraints().dimension() + 1), cells(grid.coordinates().size()) {
  const auto coordinates = grid.coordinates();
  for (const auto coordinate : coordinates) ++starts[coordinate];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (Index i = std::ssize(coordinates) - 1; i >= 0; --i) {
    checkpoint_at(i, operations_per_move);
    cells[--starts[coordinates[i]]] = i / grid.constraints().sites();
  }
}

}  // namespace barrier_ot::detail
