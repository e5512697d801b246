// Neighbouring small factors, taken together as one.
//
// A pass over an N x N matrix costs as much for a qubit as for three, so many small factors are
// handled in groups. A factor's basis element, tensored with the identity, is a plain sum of its
// group's basis elements.
#pragma once

#include <vector>

#include "problem/constraints.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class Groups {
 public:
  explicit Groups(const Constraints& factors);

  /// The layout of the groups' coordinates.
  [[nodiscard]] const Constraints& layout() const { return merges() ? layout_ : factors_; }
  [[nodiscard]] bool merges() const { return !terms_.empty(); }

  /// Potentials of the groups with the same lift.
  void merge(const Vector& potentials, Vector& merged) const;
  /// The marginals of the factors from those of the groups.
  void split(const Vector& merged, Vector& marginals) const;
  /// Likewise for the lower triangle of a Hessian, if any factors merge.
  void split(const Matrix& merged, Matrix& hessian) const;

 private:
  struct Term {
    Index of_group;
    Index of_factor;
  };

  void add_group(Index first, Index end);

  const Constraints& factors_;
  Constraints layout_;
  std::vector<Term> terms_;
};

}  // namespace barrier_ot::detail
