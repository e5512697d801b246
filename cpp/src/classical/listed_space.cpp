#include "classical/listed_space.hpp"

#include <algorithm>

namespace barrier_ot::detail {

Range ListedSpace::slack_range(const Vector& potentials) {
  Vector lift;
  grid_.inner_sums(potentials, lift);
  return {(cost_ - lift).minCoeff(), (cost_ - lift).maxCoeff()};
}

double ListedSpace::measure_plan(Vector& marginals) {
  marginals = grid_.marginals(plan_);
  Vector row_costs(grid_.rows());
  grid_.for_each_row([&](Index /*part*/, Index row) {
    row_costs[row] = grid_.row(plan_, row).dot(grid_.row(cost_, row));
  });
  return row_costs.sum();
}

Vector ListedSpace::dominated_potentials(double mu) const {
  return -mu / real(constraints().sites()) *
         grid_.slice_sizes().cwiseQuotient(constraints().target());
}

ListedPresolve::ListedPresolve(const WholeProblem& whole)
    : ClassicalPresolve(whole, AxisOrder::as_given) {
  const std::unique_ptr<ClassicalCost> selected = whole_.select(support_);
  choose_units_for(shift_by_vertex(*selected, selected->summarize()));
  const ListedCells allowed = selected->listed_cells().value_or(ListedCells{});
  cost_.resize(std::ssize(allowed.cells) - std::ssize(empty_.cells));
  cells_.reserve(cost_.size());
  auto next_empty = empty_.cells.begin();
  for (Index i = 0; i < std::ssize(allowed.cells); ++i) {
    checkpoint_at(i, operations_per_move);
    if (next_empty != empty_.cells.end() && *next_empty == allowed.cells[i]) {
      ++next_empty;
      continue;
    }
    cost_[std::ssize(cells_)] = allowed.costs[i];
    cells_.push_back(allowed.cells[i]);
  }
  listed_ = std::make_unique<ListedGrid>(grid_, cells_);
  Vector lift;
  listed_->inner_sums(shift_, lift);
  cost_ = ((cost_ - lift) / reduction_.units.scale)
              .cwiseMax(0)
              .cwiseMin(greatest_reduced_cost(options_));
}

void ListedPresolve::undo_plan(ListedSpace& space, const Vector& marginals,
                               Solution<double>& solution) const {
  SparsePlan plan;
  plan.cells.reserve(cells_.size());
  plan.masses.reserve(cells_.size());
  const bool is_whole = constraints_.dimension() == weights_.unit.dimension();
  for (Index i = 0; i < std::ssize(cells_); ++i) {
    checkpoint_at(i, operations_per_move);
    if (space.plan()[i] == 0) continue;
    plan.cells.push_back(is_whole ? cells_[i] : support_.cell_in_whole(cells_[i]));
    plan.masses.push_back(mass_of(solution) * space.plan()[i]);
  }
  solution.plan = std::move(plan);
  record_marginals(extend(marginals, 0), solution);
}

}  // namespace barrier_ot::detail
