// A part of a transport problem, with conversions between its numbering and that of the whole.
#pragma once

#include <algorithm>
#include <vector>

#include "simplex/revised_simplex.hpp"

namespace barrier_ot::detail {

/// Keeps only some indices of one axis, which come in increasing order, and takes new weights.
class Subproblem {
 public:
  Subproblem(const Grid& whole, Index axis, const std::vector<Index>& indices,
             FunctionRef<double(Index)> weight_at)
      : whole_(whole.axis(axis)),
        indices_(indices),
        constraints_(select(whole.constraints(), axis, weight_at)),
        grid_(constraints_, Numbering::row_major) {}

  [[nodiscard]] const Grid& grid() const { return grid_; }
  /// The whole problem's coordinate for each of ours.
  [[nodiscard]] const std::vector<Index>& places() const { return places_; }

  /// Both of these renumber a cell or an unshipped mass.
  [[nodiscard]] Index from_whole(Index cell) const {
    if (cell < 0) return unshipped_at(place_in(places_, unshipped_at(cell)));
    const Index high = cell / (whole_.size * whole_.inner);
    return (high * std::ssize(indices_) + place_in(indices_, whole_.digit(cell))) * whole_.inner +
           cell % whole_.inner;
  }
  [[nodiscard]] Index to_whole(Index cell) const {
    if (cell < 0) return unshipped_at(places_[unshipped_at(cell)]);
    const Index high = cell / whole_.inner / std::ssize(indices_);
    const Index digit = cell / whole_.inner % std::ssize(indices_);
    return (high * whole_.size + indices_[digit]) * whole_.inner + cell % whole_.inner;
  }

 private:
  static Index place_in(const std::vector<Index>& sorted, Index value) {
    return std::ranges::lower_bound(sorted, value) - sorted.begin();
  }

  Constraints select(const Constraints& all, Index axis, FunctionRef<double(Index)> weight_at) {
    Constraints selected;
    for (Index k = 0; k < all.sites(); ++k) {
      Vector marginal(k == axis ? std::ssize(indices_) : all.size(k));
      for (Index i = 0; i < marginal.size(); ++i) {
        places_.push_back(all.offset(k) + (k == axis ? indices_[i] : i));
        marginal[i] = weight_at(places_.back());
      }
      selected.add_site(marginal, Vector::Ones(marginal.size()));
    }
    return selected;
  }

  Axis whole_;
  std::vector<Index> indices_;
  std::vector<Index> places_;
  Constraints constraints_;
  Grid grid_;
};

}  // namespace barrier_ot::detail
