#include "classical/dense_presolve.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "classical/open_cells.hpp"
#include "costs/scanned_cost.hpp"

namespace barrier_ot::detail {
namespace {

// A sample has this many cells, or enough to hold a few of the cheap ones.
constexpr Index least_sample = 2048;
constexpr Index cheap_cells_in_sample = 4;
// If the cheap cells all cost the same, a cell that costs this many times as much is taken as a
// penalty.
constexpr double least_penalty = 1e8;
/// Estimates from a sample how far above the least cost the cheap cells lie. A plan needs a cell
/// for each index of the longest axis, so its net cost can hardly be much less, unless it is zero.
double cheap_level(const ClassicalCost& cost, double least) {
  const Index cells = cost.grid.cells();
  const Index longest = std::ranges::max(cost.grid.constraints().sizes());
  const Index count =
      std::min(cells, std::max(least_sample, cheap_cells_in_sample * cells / longest));
  std::vector<double> heights = sample_heights(cost, least, count);
  const Index wanted = longest * count / cells - static_cast<Index>(std::erase(heights, 0));
  // If the cheap cells all cost the same, their own size is the only scale that they have.
  const double own_size = least == 0 ? 1 : std::abs(least);
  if (heights.empty()) return own_size;
  const auto cheap = heights.begin() + std::clamp<Index>(wanted - 1, 0, std::ssize(heights) - 1);
  std::ranges::nth_element(heights, cheap);
  return wanted < cheap_cells_in_sample && *cheap > least_penalty * own_size ? own_size : *cheap;
}

}  // namespace

DensePresolve::DensePresolve(const WholeProblem& whole, bool from_vertex)
    : ClassicalPresolve(whole, AxisOrder::shortest_first), summary_(whole.program.summary) {
  if (grid_.cells() < whole_.grid.cells()) summary_ = DenseCells(grid_, cells().data()).summarize();
  if (from_vertex || !reduce_by_least_cost()) reduce_by_vertex();
}

Vector& DensePresolve::cells() {
  if (cost_.cells.size() == 0) cost_.cells = gather(whole_, support_);
  return cost_.cells;
}

bool DensePresolve::reduce_by_least_cost() {
  if (constraints_.has_one_coupling() && !summary_.has_forbidden) {
    shift_.tail(grid_.cells()) = cells();  // The whole cost is a lift.
    subtract_shift(0, false);
    return true;
  }
  const double least = summary_.least;
  if (least == infinity) return false;
  const double level = std::ranges::is_sorted(support_.places()) && cost_.cells.size() == 0
                           ? cheap_level(whole_, least)
                           : cheap_level(DenseCells(grid_, cells().data()), least);
  const double cheap = std::max(level, relaxation_scale(weights_.mass, options_));
  const double ceiling = std::min(least + widest_open_ratio * cheap, summary_.greatest);
  const bool has_expensive_cells = summary_.has_forbidden || ceiling < summary_.greatest;
  double range = summary_.range();
  if (has_expensive_cells) {
    if (!OpenCells(grid_, cells(), ceiling).carry_a_plan()) return false;
    const auto entries = cells().array();
    range = std::max((entries <= ceiling).select(entries, least).maxCoeff() - least, cheap);
  }
  constraints_.raise(shift_, least);
  subtract_shift(range, has_expensive_cells);
  if (has_expensive_cells) cost_.open = range * (1 / reduction_.units.scale);
  return true;
}

// No scaling suits both ordinary and huge costs. The exact potentials tell which huge cells are
// needed, and subtracting them leaves a cost that is large only where no optimal plan goes.
void DensePresolve::reduce_by_vertex() {
  require_memory(vertex_bytes());
  const DenseCells cost(grid_, cells().data());
  const double range = shift_by_vertex(cost, summary_);
  for (const Index cell : empty_.cells) cost_.cells[cell] = infinity;
  subtract_shift(range, true);
}

void DensePresolve::subtract_shift(double range, bool has_expensive_cells) {
  choose_units_for(range);
  Units& units = reduction_.units;
  const double ceiling = greatest_reduced_cost(options_);
  cost_.closed = options_.epsilon ? forbidden_cost : ceiling;
  const double factor = 1 / units.scale;
  // Any shift but a constant, and any expensive cell, has already needed a copy.
  const bool reads = cost_.cells.size() == 0;
  if (reads && is_entropic(options_) && support_.is_whole() && whole_.array() != nullptr) {
    cost_.in_place = {whole_.array(), grid_.lift_at(shift_, 0), factor};
    cost_.greatest = range * factor;
    return;
  }
  Vector inner;
  grid_.inner_sums(shift_, inner);
  if (reads) cost_.cells = grid_.allocate_cells();
  grid_.for_each_row([&](Index /*part*/, Index row) {
    if (reads) whole_.read_row(support_, row, grid_.row(cost_.cells, row).data());
    auto cells = grid_.row(cost_.cells, row).array();
    const auto slack = (cells - (grid_.outer_sum(shift_, row) + inner.array())) * factor;
    if (has_expensive_cells) {
      cells = (cells == infinity).select(cost_.closed, slack.max(0.0).min(ceiling));
    } else {
      cells = slack;
    }
  });
  cost_.greatest = has_expensive_cells ? cost_.cells.maxCoeff() : range * factor;
  units.understates_cost = cost_.greatest >= ceiling;
}

ClassicalSpace DensePresolve::make_space() {
  if (support_.is_whole()) {
    whole_plan_ = zeros<double>(grid_.cells());
    return {grid_, cost_, whole_plan_.data()};
  }
  reduced_plan_ = grid_.allocate_cells();
  return {grid_, cost_, reduced_plan_.data()};
}

void DensePresolve::undo_plan(ClassicalSpace& space, const Vector& /*marginals*/,
                              Solution<double>& solution) {
  cost_.cells.resize(0);
  if (!support_.is_whole()) whole_plan_ = zeros<double>(whole_.grid.cells());
  const Vector found = support_.scatter(space.plan(), mass_of(solution), whole_plan_.data());
  record_marginals(extend(found / mass_of(solution), 0), solution);
  solution.plan = std::move(whole_plan_);
}

}  // namespace barrier_ot::detail
