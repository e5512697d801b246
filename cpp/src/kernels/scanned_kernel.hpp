// The kernel of any cost, with any number of marginals. Each pass reads every cell again.
#pragma once

#include "kernels/kernel.hpp"

namespace barrier_ot::detail {

/// The selection's grid must list its rows.
std::unique_ptr<ComputedKernel> make_scanned_kernel(const ClassicalCost& cost,
                                                    const Selection& selection, CostUnits units);

/// A row of a plan. Its entries have been divided by exp(log_factor), so that the largest is 1.
/// `mass` is their sum, and `cost` is their sum times the costs.
struct ScannedRow {
  Index part;
  Index index;
  Eigen::Ref<Vector> entries;
  double log_factor;
  double mass;
  double cost;
};

/// Visits each row of a plan. One thread visits all the rows of a slice of the first axis.
void scan_plan(const ClassicalCost& cost, const Selection& selection, const Exponents& exponents,
               FunctionRef<void(ScannedRow&)> visit);

}  // namespace barrier_ot::detail
