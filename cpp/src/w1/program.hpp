// The problem behind both the distance and the Lipschitz constant:
//
//   minimise sum |X_i|_1,  where X_i has no partial trace on its site, and their sum meets one
//   constraint.
//
// For the distance that sum is given. For the constant there is one X, whose overlap with the
// observable is 1. A dual point has a matrix Y_i for each part, of norm at most 1. They are one
// shared matrix on the coordinates that act on the site, and free on the others. Then sum <Y_i,
// X_i> is the same for every feasible X, and a lower bound.
//
// A point holds the coordinates of one matrix in each column.
#pragma once

#include <cstdint>
#include <vector>

#include "w1/site_basis.hpp"

namespace barrier_ot::detail {

enum class LinearConstraint : std::uint8_t { sum, overlap };

class Program {
 public:
  /// `data` has unit length: the sum, or the observable's part that acts on the one site.
  Program(const SiteBasis& site_basis, const std::vector<Index>& sites, LinearConstraint kind,
          Vector data);

  [[nodiscard]] const SiteBasis& basis() const { return basis_; }
  [[nodiscard]] Index parts() const { return acts_.cols(); }
  [[nodiscard]] LinearConstraint constraint() const { return constraint_; }
  [[nodiscard]] const Vector& data() const { return data_; }
  [[nodiscard]] const Eigen::ArrayXX<bool>& acts() const { return acts_; }
  [[nodiscard]] Matrix zero() const { return Matrix::Zero(acts_.rows(), acts_.cols()); }

  /// The nearest feasible point, and its difference from the given one, which has the form of a
  /// dual point.
  void project(const Eigen::Ref<const Matrix>& point, Matrix& feasible, Matrix& normal) const;
  /// The shared matrix of a dual point.
  [[nodiscard]] Vector shared_part(const Matrix& dual) const;

  /// The work of an eigendecomposition of each part.
  [[nodiscard]] double operations() const;

 private:
  const SiteBasis& basis_;
  LinearConstraint constraint_;
  Vector data_;
  Eigen::ArrayXX<bool> acts_;
  Vector shares_;  // For each coordinate, 1 over the number of sites that it acts on, or 0.
};

/// The best points so far, and the bounds that they prove.
struct Bracket {
  double lower = 0;
  double upper = infinity;
  Matrix primal;
  Matrix dual;  ///< It is scaled to norm 1.
  double round_off = 0;

  /// Keeps the primal point if it is better, and likewise the dual point, which may have any scale.
  template <class Scalar>
  void improve(const Program& program, const Matrix& nearly_feasible, const Matrix& normal);
};

/// The bounds from a start, before any iteration. The start may be empty, or any primal and dual
/// point.
template <class Scalar>
Bracket first_bracket(const Program& program, const Matrix& primal, const Matrix& dual);

}  // namespace barrier_ot::detail
