#include "classical/hessian.hpp"

#include <stdexcept>

#include "linalg/products.hpp"

namespace barrier_ot::detail {

ClassicalHessian::ClassicalHessian(const Grid& grid)
    : grid_(grid),
      constraints_(grid.constraints()),
      outer_length_(constraints_.offset(grid.first_inner_axis())),
      rest_length_(constraints_.offset(constraints_.sites() - 1)),
      parts_(grid.parts()),
      row_sums_(allocate<double>(grid.width(), outer_length_)),
      b_(outer_length_ == rest_length_ ? row_sums_ : coupling_),
      scaling_(constraints_.dimension() - rest_length_),
      damped_(scaling_.size()),
      excess_(rest_length_),
      diagonal_(rest_length_),
      system_(rest_length_, constraints_.pinned()) {
  if (outer_length_ != rest_length_) coupling_.resize(scaling_.size(), rest_length_);
  if (constraints_.sites() > 2) pairs_.resize(rest_length_, rest_length_);
  const Index later_length = outer_length_ - constraints_.size(0);
  for (Part& part : parts_) {
    part.weights.resize(grid.width());
    part.later_sums.resize(grid.width(), later_length);
    part.row_pairs.resize(later_length, constraints_.offset(grid.first_inner_axis() - 1));
  }
}

void ClassicalHessian::clear() {
  factored_ = false;
  for (Part& part : parts_) {
    part.later_sums.setZero();
    part.row_pairs.setZero();
  }
}

void ClassicalHessian::add_row(Index part, Index row) {
  auto& [weights, later_sums, row_pairs] = parts_[part];
  const auto coordinates = grid_.coordinates(row);
  if (row % grid_.rows_per_slice() == 0) {
    row_sums_.col(coordinates[0]) = weights;
  } else {
    row_sums_.col(coordinates[0]) += weights;
  }
  if (coordinates.size() == 1) return;
  const double total = weights.sum();
  for (Index k = 1; k < std::ssize(coordinates); ++k) {
    const Index later = coordinates[k] - constraints_.size(0);
    later_sums.col(later) += weights;
    for (Index l = 0; l < k; ++l) row_pairs(later, coordinates[l]) += total;
  }
}

void ClassicalHessian::finish() {
  if (constraints_.sites() == 2) return;
  const Index first_length = constraints_.size(0);
  auto later_sums = row_sums_.rightCols(outer_length_ - first_length);
  later_sums.setZero();
  pairs_.setZero();
  for (const Part& part : parts_) {
    later_sums += part.later_sums;
    pairs_.block(first_length, 0, part.row_pairs.rows(), part.row_pairs.cols()) += part.row_pairs;
  }
  if (outer_length_ != rest_length_) split_inner_axes();
}

void ClassicalHessian::split_inner_axes() {
  coupling_.setZero();
  for (Index j = 0; j < grid_.width(); ++j) {
    const double total = row_sums_.row(j).head(constraints_.size(0)).sum();
    for (Index k = grid_.first_inner_axis(); k < constraints_.sites(); ++k) {
      const Index coordinate = grid_.coordinate(j, k);
      auto line = coordinate < rest_length_ ? pairs_.row(coordinate)
                                            : coupling_.row(coordinate - rest_length_);
      line.head(outer_length_) += row_sums_.row(j);
      for (Index l = grid_.first_inner_axis(); l < k; ++l) line[grid_.coordinate(j, l)] += total;
    }
  }
}

void ClassicalHessian::write_pairs(Matrix& matrix) const {
  auto corner = matrix.topLeftCorner(rest_length_, rest_length_).triangularView<Eigen::Lower>();
  if (pairs_.size() == 0) {
    corner.setZero();
  } else {
    corner = pairs_;
  }
}

void ClassicalHessian::write(Matrix& matrix) const {
  if (factored_) throw std::logic_error("the Hessian has been factored in place");
  write_pairs(matrix);
  matrix.bottomRightCorner(b_.rows(), b_.rows()).setZero();
  matrix.bottomLeftCorner(b_.rows(), rest_length_) = b_;
  matrix.diagonal() = diagonal();
}

Vector ClassicalHessian::diagonal() const {
  assert(!factored_);
  Vector found = Vector::Zero(constraints_.dimension());
  found.head(rest_length_) = b_.colwise().sum();
  for (Index i = 0; i < constraints_.size(0); ++i) found.tail(b_.rows()) += b_.col(i);
  return found;
}

bool ClassicalHessian::factor(const Vector& excess) {
  damped_ = excess.tail(b_.rows());
  scaling_ = damped_;
  for (Index i = 0; i < constraints_.size(0); ++i) scaling_ += b_.col(i);
  scaling_ = (scaling_.array() > 0).select(scaling_.array().rsqrt(), 0);
  parallel_ranges(rest_length_, operations_per_move * real(b_.size()) / 2,
                  [&](Index first, Index count) {
                    diagonal_.segment(first, count) = b_.middleCols(first, count).colwise().sum();
                    b_.middleCols(first, count).array().colwise() *= scaling_.array();
                  });

  // The diagonal of F - B^T D^-1 B is a difference of nearly equal numbers, so it is found another
  // way. Within each axis's block, a row sums to what the excess adds, and its entries off the
  // diagonal all have one sign. The diagonal is that sum less those entries, which cannot cancel.
  excess_ = excess.head(rest_length_);
  damped_.array() *= scaling_.array();
  if (!damped_.isZero(0)) multiply<double>(b_, damped_, excess_, Adjoint::left, 1, 1);
  return system_.factor([&](Matrix& schur) {
    write_pairs(schur);
    add_gram<double>(b_, Adjoint::left, -1, schur);
    // One rounding of F's diagonal is added, since a smaller curvature would only add noise to the
    // step.
    schur.diagonal() = excess_ + (machine_epsilon + system_.raise()) * diagonal_;
    for (Index k = 0; k + 1 < constraints_.sites(); ++k) {
      const Index end = constraints_.offset(k + 1);
      for (Index i = constraints_.offset(k); i + 1 < end; ++i) {
        const auto below = schur.col(i).segment(i + 1, end - i - 1);
        schur(i, i) -= below.sum();
        schur.diagonal().segment(i + 1, end - i - 1) -= below;
      }
    }
  });
}

bool ClassicalHessian::solve(const Vector& excess, Vector& vector) {
  factored_ = factored_ || factor(excess);
  if (!factored_) return false;
  auto rest = vector.head(rest_length_);
  auto last = vector.tail(b_.rows());
  last.array() *= scaling_.array();
  multiply<double>(b_, last, rest, Adjoint::left, -1, 1);
  system_.solve(rest.data());
  multiply<double>(b_, rest, last, Adjoint::neither, -1, 1);
  last.array() *= scaling_.array();
  return true;
}

}  // namespace barrier_ot::detail
