// Checks a classical cost, however the problem gives it.
#pragma once

#include <memory>

#include "costs/classical_cost.hpp"
#include "problem/given_cost.hpp"
#include "problem/pair_graph.hpp"
#include "problem/weights.hpp"

namespace barrier_ot::detail {

/// What is known of a cost before it is read.
struct CostSize {
  bool is_dense = true;
  double candidates = 0;  ///< The number of cells that may be allowed.
  double bytes = 0;       ///< The size of the cost as it is held. Only a dense one is not copied.
  /// For a sum over pairs, the part of that size without the tables that a search for cells needs.
  double bytes_of_parts = 0;
};

CostSize size_of_cost(const GivenClassicalCost& given, const Weights& weights);

/// The pairs of a sum, or of three or more clouds. Those with a factor of zero are left out, unless
/// nothing else is left.
std::vector<PairCost> pairs_of(const GivenClassicalCost& given);
std::vector<AxisPair> axes_of_pairs(const GivenClassicalCost& given);
/// Whether it is a sum over pairs of three or more axes, which may have any number of cells.
bool is_sum_over_pairs(const GivenClassicalCost& given, const Weights& weights);
/// Whether it is such a sum, and its pairs have no loop.
bool is_sum_over_forest(const GivenClassicalCost& given, const Weights& weights);

/// The size of one copy of the clouds, such as a plan's formula keeps. Other costs have none.
double bytes_of_points(const GivenClassicalCost& given);

/// Refuses a cost that does not fit the weights. It is safe to make their grid after this.
void check_cost_shape(const GivenClassicalCost& given, const Weights& weights);

/// Whether one quick pass shows that reading the cost will not refuse it.
bool is_plainly_sound(const GivenClassicalCost& given);

/// Whether two equal marginals have the same points, or are on a grid.
bool is_cloud_against_itself(const GivenClassicalCost& given, const Weights& weights);

/// A numbering for the cost's grid, if no pass will go over its rows.
Numbering numbering_without_rows(const GivenClassicalCost& given, const Weights& weights);

/// It may keep a view of the problem's arrays. A dense cost's entries are left to `check_cost`.
std::unique_ptr<ClassicalCost> read_classical_cost(const GivenClassicalCost& given,
                                                   const Grid& grid);

CostSummary check_cost(const ClassicalCost& cost);

}  // namespace barrier_ot::detail
