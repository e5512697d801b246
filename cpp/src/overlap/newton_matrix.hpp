// Assembles the quantum Newton matrix of overlapping marginals.
//
// It is made of the numbers T(e, f) = Tr(e X f Z), where e and f each move one index of a set to
// another. Take one column j of X, and the columns of Z at all shifts of j. Their products give the
// share of j in T(e, f), for every f at once. Since T(e, f) is the conjugate of T(f^H, e^H), each e
// needs only the shifts up to its own. For all pairs of ten qubits that is the arithmetic of three
// matrix products, where one pair of sets at a time takes sixteen.
#pragma once

#include <vector>

#include "overlap/frame.hpp"
#include "overlap/pattern.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class SetNewtonMatrix {
 public:
  SetNewtonMatrix(const SetFrame<Scalar>& frame, const Pattern& pattern);

  /// The memory that it needs, besides that of the matrix itself.
  static double bytes(const SetFrame<Scalar>& frame);

  /// Fills `out`, for X and Z on all the sites.
  void assemble(const ConstView<Scalar>& x, const ConstView<Scalar>& z, Matrix& out);

 private:
  /// The operator |row><column| on a set.
  struct Unit {
    Index set;
    Index row;
    Index column;
    Index shifts;  ///< T is computed for an f whose shift is below this.
  };

  /// The units of one set and row that need some shift of a panel. They combine the same rows of
  /// it.
  struct Group {
    Index set;
    Index row;
    std::vector<Index> units{};
  };

  [[nodiscard]] std::vector<Group> groups_that_need(Index first_shift) const;
  [[nodiscard]] Index place_of(Index set, Index row, Index column) const {
    return starts_[set] + row + column * pattern_.local[set].rows();
  }
  void add_columns(const ConstView<Scalar>& x, const ConstView<Scalar>& z, Index first, Index end,
                   MatrixOf<Scalar>& sums) const;
  void complete_by_symmetry(MatrixOf<Scalar>& sums) const;
  void change_to_coordinates(const MatrixOf<Scalar>& sums, Matrix& out) const;

  const SetFrame<Scalar>& frame_;
  const Pattern& pattern_;
  std::vector<Unit> units_;
  std::vector<Index> starts_;
  std::vector<std::vector<Group>> groups_;        // Those of each panel.
  std::vector<std::vector<std::int32_t>> outer_;  // The outer fibres of each set.
  IndexTable own_index_;                          // The index that each column has in each set.
  double operations_ = 0;
  std::vector<MatrixOf<Scalar>> sums_;  // Each thread has its own share of T.
};

}  // namespace barrier_ot::detail
