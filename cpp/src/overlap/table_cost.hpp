// A classical cost on the sites of overlapping marginals, as a dense table.
#pragma once

#include <memory>

#include "classical/cost_input.hpp"
#include "overlap/site_sets.hpp"

namespace barrier_ot::detail {

class TableCost {
 public:
  /// Checks the cost in whichever form the problem has it, and forms it unless it is dense.
  TableCost(const Problem<double>& problem, const SiteSets& sets);
  TableCost(const TableCost&) = delete;  // The cost refers to the grid.
  TableCost& operator=(const TableCost&) = delete;
  ~TableCost() = default;

  [[nodiscard]] std::span<const double> entries() const { return entries_; }
  [[nodiscard]] const CostSummary& summary() const { return summary_; }
  [[nodiscard]] Tolerance tolerance(double tol, double relaxation_scale) const {
    return make_tolerance(*dense_, summary_, tol, relaxation_scale);
  }

 private:
  Weights sites_;  // Their uniform weights give only the shape.
  Grid grid_;
  std::vector<double> formed_;
  std::span<const double> entries_;
  std::unique_ptr<ClassicalCost> dense_;
  CostSummary summary_;
};

}  // namespace barrier_ot::detail
