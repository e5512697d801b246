// Where the entries of a classical cost come from. An entry of +inf forbids its cell.
#pragma once

#include <span>
#include <vector>

#include "problem/grid.hpp"
#include "problem/tolerance.hpp"

namespace barrier_ot::detail {

struct CostSummary {
  double least = infinity;
  double greatest = -infinity;  ///< Of the finite entries.
  bool has_forbidden = false;
  bool has_nan = false;

  [[nodiscard]] double range() const { return greatest - least; }
};

struct PricingRequest {
  double base;               ///< Subtracted from every cost first.
  const Vector& potentials;  ///< A potential of -inf hides its cells.
  double threshold;          ///< Only reduced costs below this are of interest.
  double tolerance;          ///< Reduced costs this close count as tied.
  Index per_index;           ///< How many cells to find for each index.
};

struct Priced {
  std::vector<Index> cells;  ///< Distinct, and in random order.
  double least_reduced_cost;
};

class ClassicalCost : public Interface {
 public:
  explicit ClassicalCost(const Grid& cells) : grid(cells) {}

  /// out[j] = the entry of the cell first + offsets[j].
  virtual void read(Index first, std::span<const Index> offsets, double* out) const = 0;
  [[nodiscard]] virtual CostSummary summarize() const = 0;

  /// For every index of every axis, the cells of least reduced cost C - lift(potentials).
  [[nodiscard]] virtual Priced price(const PricingRequest& request) const = 0;
  /// For each index of an axis, the largest potential that those of the other axes leave feasible.
  /// A potential of -inf hides its cells.
  [[nodiscard]] virtual Vector slice_minima(Vector potentials, Index axis) const = 0;

  [[nodiscard]] double at(Index cell) const {
    double entry = 0;
    read(0, {&cell, 1}, &entry);
    return entry;
  }

  const Grid& grid;
};

/// A row-major array of all the cells, which it does not own.
class DenseCells final : public ClassicalCost {
 public:
  DenseCells(const Grid& cells, const double* entries) : ClassicalCost(cells), entries_(entries) {}

  void read(Index first, std::span<const Index> offsets, double* out) const override;
  [[nodiscard]] CostSummary summarize() const override;
  [[nodiscard]] Priced price(const PricingRequest& request) const override;
  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override;

 private:
  const double* entries_;
};

/// Replaces each potential of -inf by the largest feasible value less `margin`.
void complete_potentials(const ClassicalCost& cost, double margin, Vector& potentials);

/// Lowers the potentials of the last axis until they are feasible for cost - base.
void restore_feasibility(const ClassicalCost& cost, double base, Vector& potentials);

/// How far above `least` some random allowed cells lie. If `count` allows, it takes every cell.
std::vector<double> sample_heights(const ClassicalCost& cost, double least, Index count);

/// The rule for "optimal", with this cost's entries as the levels.
Tolerance make_tolerance(const ClassicalCost& cost, const CostSummary& summary, double tol,
                         double blur);

}  // namespace barrier_ot::detail
