// The classical space of overlapping marginals.
//
// Each cell has an index in each marginal. So the problem is one with a sparse cost, which has an
// axis for each marginal and allows only the indices that belong to one cell.
#pragma once

#include <optional>
#include <vector>

#include "classical/listed_space.hpp"
#include "overlap/set_space.hpp"

namespace barrier_ot::detail {

/// The cells that are not forbidden, and that no marginal gives a weight of zero.
struct CommonCells {
  CommonCells(const SetFrame<double>& frame, std::span<const double> cost);

  std::vector<Index> cells;
  std::vector<std::int32_t> coordinates;  ///< These are as `ListedGrid` takes them.
};

class TableSpace final : public SetSpace<ListedSpace, double> {
 public:
  TableSpace(const SetFrame<double>& frame, WitnessSearch<double>& search, const ListedGrid& grid,
             const Vector& cost)
      : SetSpace(frame, search, cost.maxCoeff(), grid, cost) {}

  Eigen::Map<Vector> entries() override { return {plan().data(), plan().size()}; }
  bool linearize(const Vector& slacks) override;
  void solve(Vector& vector) override;
  void rescale(const Vector& change) override;
  void blend_with_uniform(double share) override {
    plan() = (1 - share) * plan().array() + share / degree();
  }
  void write_gram(Matrix& matrix) override;

 private:
  CellSystem& system_for(const Vector& weights);

  std::optional<CellSystem> system_;
  Vector slacks_;
};

}  // namespace barrier_ot::detail
