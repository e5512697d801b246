#include "overlap/table_space.hpp"

#include <algorithm>

namespace barrier_ot::detail {

CommonCells::CommonCells(const SetFrame<double>& frame, std::span<const double> cost) {
  const Index count = frame.sets.count();
  SetFrame<double>::Arrays kernels(count);
  for (Index k = 0; k < count; ++k) kernels[k] = frame.kernel(k);
  const Matrix exclusions = frame.lift(kernels);
  for (const Index first : frame.fibres[0].inner) {
    checkpoint(operations_per_move * real(std::ssize(frame.fibres[0].outer)));
    for (const Index base : frame.fibres[0].outer) {
      if (exclusions(first + base) == 0 && cost[first + base] < infinity)
        cells.push_back(first + base);
    }
  }
  coordinates = zeros<std::int32_t>(std::ssize(cells) * count);
  std::vector<std::int32_t> of_cell(cost.size());
  for (Index k = 0; k < count; ++k) {
    const auto& [inner, outer] = frame.fibres[k];
    auto coordinate = static_cast<std::int32_t>(frame.constraints.offset(k));
    for (Index i = 0; i < std::ssize(inner); ++i) {
      if (kernels[k](i) != 0) continue;
      for (const Index base : outer) of_cell[base + inner[i]] = coordinate;
      ++coordinate;
    }
    checkpoint(operations_per_move * real(std::ssize(cost)));
    for (Index i = 0; i < std::ssize(cells); ++i) coordinates[i * count + k] = of_cell[cells[i]];
  }
}

CellSystem& TableSpace::system_for(const Vector& weights) {
  CellSystem& system = system_ ? *system_ : system_.emplace(grid());
  system.clear();
  grid().for_each_row([&](Index part, Index row) {
    std::ranges::copy(grid().row(weights, row), system.row_weights(part, row));
  });
  return system;
}

bool TableSpace::linearize(const Vector& slacks) {
  system_for(plan());
  slacks_ = slacks;
  return true;
}

// Without the redundant coordinates, the solve has had no use for a dense factorisation.
void TableSpace::solve(Vector& vector) {
  if (!system_) return;
  if (constraints().redundant().empty()) {
    system_->solve(slacks_, vector, accuracy_of_rescaling(vector));
  } else {
    system_->solve(slacks_, vector);
  }
}

void TableSpace::rescale(const Vector& change) {
  Vector lift;
  grid().inner_sums(change, lift);
  plan() = (plan().array() * (1 + lift.array())).max(0.0);
}

void TableSpace::write_gram(Matrix& matrix) {
  system_for(Vector::Ones(grid().cells())).write(matrix);
}

}  // namespace barrier_ot::detail
