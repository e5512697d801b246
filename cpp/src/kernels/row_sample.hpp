// A few cells of each row, with weights whose Newton matrix is near that of all the cells.
//
// A cell's importance is the sum of its shares of its row and of its column. A row keeps the cells
// whose importance over a uniform random number is highest, and weighs them so that the estimate is
// unbiased (Duffield, Lund and Thorup, "Priority sampling for estimation of arbitrary subset sums",
// 2007). If a row has only a few cells that matter, it keeps those as they are.
//
// A heavy row may supply most of many light columns. Their shares are scaled down, or they would
// crowd out the cells that carry the row's mass. A column that the sample misses is joined to the
// row that supplies the most to it.
//
// Such a sample misses the light cells that join clusters, and those decide how mass moves between
// the clusters. So each further round samples only the cells that join the clusters found so far.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/tile_rows.hpp"
#include "linalg/disjoint_sets.hpp"

namespace barrier_ot::detail {

class RowSample {
 public:
  /// A cell's mass is its row's factor, times its entry, times the scale of its sorted column.
  RowSample(const Constraints& constraints, const TileRows& rows, const Vector& scales);

  /// A round adds every row once. Different threads may add different rows.
  void add(Index part, const TileRow& row, double factor);
  /// Returns whether another round is needed, in a system with this damping.
  bool end_round(double damping);
  [[nodiscard]] CellPreconditioner precondition(const Vector& excess);

 private:
  /// Joins the clusters by the cells of this round that have at least this mass. Returns whether
  /// several clusters remain, apart from single indices.
  bool join_clusters(double least_mass);
  void join_missed_columns();

  const Constraints& constraints_;
  const TileRows& rows_;
  const Vector& scales_;
  Vector inverse_weights_;  // These go with the sorted columns.
  Vector luck_;  // These are reciprocals of uniform numbers, which a tile reads from some place on.
  std::vector<std::int32_t> coordinates_;  // This and the next hold the cells of one round.
  Vector masses_;
  std::vector<std::int32_t> kept_coordinates_;
  std::vector<double> kept_masses_;
  DisjointSets clusters_;
  Vector row_clusters_;
  Vector column_clusters_;  // These are sorted too.
  double joining_share_;
  bool is_first_round_ = true;
  // These have a column for each thread, and leave out the scales. They hold each sorted column's
  // total, its heaviest cell, and the row of that cell.
  Matrix totals_;
  Matrix heaviest_;
  Matrix suppliers_;
};

}  // namespace barrier_ot::detail
