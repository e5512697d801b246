// Costs that are searched by passes over all their cells.
#pragma once

#include <utility>

#include "costs/classical_cost.hpp"

namespace barrier_ot::detail {

class ScannedCost : public ClassicalCost {
 public:
  /// Rows that must be computed come this many at a time, so that they share what they read.
  static constexpr Index rows_in_a_batch = 16;
  using RowVisitor = FunctionRef<void(Index row, const double* entries)>;

  using ClassicalCost::ClassicalCost;

  [[nodiscard]] Priced price(const PricingRequest& request) const override;
  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override;

 protected:
  /// Visits at most a batch of the grid's rows. `scratch` is the calling thread's, for any use.
  virtual void visit_rows(std::span<const Index> rows, Vector& scratch, RowVisitor visit) const = 0;

 private:
  /// Visits the rows from `first` to `end`, `stride` apart and wrapping round.
  void scan(Index first, Index end, Index stride, RowVisitor visit) const;
};

/// A row-major array of all the cells.
class DenseCells final : public ScannedCost {
 public:
  /// Keeps a view of the entries.
  DenseCells(const Grid& cells, const double* entries) : ScannedCost(cells), entries_(entries) {}
  DenseCells(const Grid& cells, Vector entries)
      : ScannedCost(cells), owned_(std::move(entries)), entries_(owned_.data()) {}

  void read(Index first, std::span<const Index> offsets, double* out) const override;
  [[nodiscard]] CostSummary summarize() const override;
  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override {
    return std::make_unique<DenseCells>(selection.grid(), gather(*this, selection));
  }
  [[nodiscard]] const double* array() const override { return entries_; }
  [[nodiscard]] bool is_stored() const override { return true; }

 private:
  void visit_rows(std::span<const Index> rows, Vector& scratch, RowVisitor visit) const override;

  Vector owned_;
  const double* entries_;
};

/// Summarizes an array of entries.
CostSummary summarize_entries(std::span<const double> entries);

}  // namespace barrier_ot::detail
