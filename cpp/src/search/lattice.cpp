#include "search/lattice.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "search/line_search.hpp"

namespace barrier_ot::detail {

Lattice::Lattice(std::vector<Vector> axes) : axes_(std::move(axes)), strides_(axes_.size()) {
  for (Index d = dimension() - 1; d >= 0; --d) {
    strides_[d] = size_;
    size_ *= axes_[d].size();
  }
}

Matrix Lattice::points() const {
  Matrix points(dimension(), size_);
  for (Index place = 0; place < size_; ++place) {
    checkpoint_at(place, operations_per_move * real(dimension()));
    for (Index d = 0; d < dimension(); ++d)
      points(d, place) = axes_[d][place / strides_[d] % axes_[d].size()];
  }
  return points;
}

Lattice::Minima Lattice::search(Distance distance, Vector potentials) const {
  constexpr double operations_per_place = 100;
  std::vector<Index> places(size_);
  std::iota(places.begin(), places.end(), 0);
  // After each axis, `potentials` holds the negatives of the minima over the axes so far.
  for (Index d = 0; d < dimension(); ++d) {
    const Index length = axes_[d].size();
    const Index stride = strides_[d];
    const std::span<const double> axis(axes_[d].data(), length);
    const auto search_lines = [&](Index begin, Index count) {
      Vector given(length);
      Vector minima(length);
      std::vector<Index> before(length);
      std::vector<Index> best(length);
      for (Index line = begin; line < begin + count; ++line) {
        const Index first = line / stride * stride * length + line % stride;
        for (Index i = 0; i < length; ++i) {
          given[i] = potentials[first + i * stride];
          before[i] = places[first + i * stride];
        }
        search_line(distance, axis, axis, given.data(), minima.data(), best.data());
        for (Index i = 0; i < length; ++i) {
          potentials[first + i * stride] = -minima[i];
          places[first + i * stride] = before[best[i]];
        }
      }
    };
    parallel_ranges(size_ / length, operations_per_place * real(size_), search_lines);
  }
  return {-potentials, std::move(places)};
}

void Lattice::find_neighbours(Index place, Index reach, std::vector<Index>& found) const {
  found.assign(1, place);
  for (Index d = 0; d < dimension(); ++d) {
    const Index digit = place / strides_[d] % axes_[d].size();
    const Index count = std::ssize(found);
    const Index last = std::min(reach, axes_[d].size() - 1 - digit);
    for (Index step = -std::min(reach, digit); step <= last; ++step) {
      for (Index i = 0; step != 0 && i < count; ++i) found.push_back(found[i] + step * strides_[d]);
    }
  }
}

bool Lattice::grow(std::vector<Index>& block) const {
  Index shortest = -1;
  double least = infinity;
  for (Index d = 0; d < dimension(); ++d) {
    if (block[d] >= axes_[d].size() || axes_[d][block[d]] - axes_[d][0] >= least) continue;
    shortest = d;
    least = axes_[d][block[d]] - axes_[d][0];
  }
  if (shortest >= 0) block[shortest] *= 2;
  return shortest >= 0;
}

Index Lattice::corner(Index place, const std::vector<Index>& block) const {
  Index first = 0;
  for (Index d = dimension() - 1; d >= 0; --d) {
    first += place % axes_[d].size() / block[d] * block[d] * strides_[d];
    place /= axes_[d].size();
  }
  return first;
}

}  // namespace barrier_ot::detail
