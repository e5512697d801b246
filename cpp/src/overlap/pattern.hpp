// The places of the non-zero entries of a quantum lift.
//
// A shift adds a digit to the index of each site, modulo the site's size. An operator on a set
// links only indices that differ by a shift on that set, and sets that overlap share some shifts.
// So a lift has one entry for each shift in each column. All pairs of ten qubits have 56 shifts.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "overlap/site_sets.hpp"

namespace barrier_ot::detail {

using IndexTable = Eigen::Matrix<std::int32_t, Eigen::Dynamic, Eigen::Dynamic>;

/// The shifts that more sets share come first, and a shift is next to its inverse.
struct Pattern {
  Pattern(const SiteSets& sets, const std::vector<Fibres>& fibres);

  [[nodiscard]] Index shifts() const { return rows.rows(); }

  /// The entry (shift, j) is the index to which that shift takes j.
  IndexTable rows;
  /// For each set, the entry (i, j) is the shift that takes its own index j to i.
  std::vector<IndexTable> local;
};

/// The numbers in two cache lines. A panel has rows of this width, one after another.
template <class Scalar>
inline constexpr Index panel_width = is_complex<Scalar> ? 8 : 16;

/// Combinations of the same rows of a panel. The k-th is the sum of weights[k][places[t]] times the
/// row rows[t].
template <class Scalar>
struct RowCombinations {
  const Scalar* panel;
  const std::int32_t* rows;
  std::span<const Scalar* const> weights;
  const std::int32_t* places;
  Index terms;
};

/// Writes `panel_width` numbers for each combination.
void combine_rows(const RowCombinations<double>& combinations, double* out);
void combine_rows(const RowCombinations<Complex>& combinations, Complex* out);

}  // namespace barrier_ot::detail
