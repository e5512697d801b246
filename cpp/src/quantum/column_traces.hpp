// Computes the partial traces of a sum of outer products, without forming that sum.
#pragma once

#include <span>
#include <vector>

#include "linalg/products.hpp"
#include "problem/axes.hpp"
#include "symmetry/coordinates.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class ColumnTraces {
 public:
  /// Each of the `parts` has sums of its own, so that threads can add side by side.
  explicit ColumnTraces(std::span<const Index> sizes, Index parts = 1) : axes_(axes_of(sizes)) {
    for (Index part = 0; part < parts; ++part) {
      for (const Index size : sizes) sums_.push_back(MatrixOf<Scalar>::Zero(size, size));
    }
  }

  /// Adds left * right^H.
  void add(Index part, const Scalar* left, const Scalar* right) {
    MatrixOf<Scalar>* sum = &sums_[part * axes_.size()];
    for (const Axis& axis : std::span(axes_).first(axes_.size() - 1)) {
      for (Index high = 0; high < axis.outer; ++high) {  // These products give the transpose.
        const Index first = high * axis.size * axis.inner;
        multiply<Scalar>(as_matrix(right + first, axis.inner, axis.size),
                         as_matrix(left + first, axis.inner, axis.size), *sum, Adjoint::left, 1, 1);
      }
      ++sum;
    }
    const Axis last = axes_.back();
    multiply<Scalar>(as_matrix(left, last.size, last.outer),
                     as_matrix(right, last.size, last.outer), *sum, Adjoint::right, 1, 1);
  }

  /// Returns the partial trace on one site, and resets its sums.
  MatrixOf<Scalar> take(Index site) {
    MatrixOf<Scalar> total = MatrixOf<Scalar>::Zero(axes_[site].size, axes_[site].size);
    for (Index place = site; place < std::ssize(sums_); place += std::ssize(axes_)) {
      total += sums_[place];
      sums_[place].setZero();
    }
    if (site + 1 < std::ssize(axes_)) total.transposeInPlace();
    return total;
  }

  /// Does the same for all sites, and gives the coordinates of the Hermitian parts.
  void collect(Vector& marginals) {
    double* out = marginals.data();
    for (Index k = 0; k < std::ssize(axes_); ++k) {
      to_coordinates(take(k).data(), axes_[k].size, out);
      out += coordinate_count<Scalar>(axes_[k].size);
    }
  }

 private:
  std::vector<Axis> axes_;
  std::vector<MatrixOf<Scalar>> sums_;
};

}  // namespace barrier_ot::detail
