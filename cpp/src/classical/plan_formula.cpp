#include "classical/plan_formula.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <tuple>

#include "classical/plan_entries.hpp"
#include "kernels/scanned_kernel.hpp"
#include "kernels/tiled_kernel.hpp"

namespace barrier_ot::detail {
namespace {

Weights weights_of(const PlanFormula& formula) {
  const std::size_t sites = formula.marginals.size();
  bool fits = sites >= 2 && formula.anchors.size() == sites && formula.log_scales.size() == sites;
  Weights weights;
  weights.cells = 1;
  for (std::size_t k = 0; fits && k < sites; ++k) {
    const auto marginal = as_vector<double>(formula.marginals[k]);
    fits = std::ssize(formula.anchors[k]) == marginal.size() &&
           std::ssize(formula.log_scales[k]) == marginal.size() && marginal.sum() > 0;
    if (k == 0) weights.mass = marginal.sum();
    weights.cells *= real(marginal.size());
    weights.unit.add_site(marginal / weights.mass, Vector::Ones(marginal.size()));
  }
  if (!fits) refuse("result: its plan has no valid formula; pass the result of the solve");
  return weights;
}

}  // namespace

std::vector<Index> axes_led_by(std::span<const Index> leading, Index count) {
  std::vector<Index> axes(leading.begin(), leading.end());
  for (Index k = 0; k < count; ++k) {
    if (std::ranges::count(leading, k) == 0) axes.push_back(k);
  }
  const auto is_axis = [&](Index k) { return k >= 0 && k < count; };
  if (std::ssize(axes) != count || !std::ranges::all_of(axes, is_axis))
    refuse("axes: they must be distinct, and below ", count);
  return axes;
}

FormulaPlan::FormulaPlan(const GivenClassicalCost& given, const PlanFormula& formula)
    : formula_(formula), weights_(weights_of(formula)) {
  check_cost_shape(given, weights_);
  grid_ = std::make_unique<Grid>(weights_.unit);
  cost_ = read_classical_cost(given, *grid_);
  // A search makes many clouds compute their tables, whose sums then round as they did in the
  // solve.
  if (!cost_->geometry()) std::ignore = cost_->find_least();
}

Selection FormulaPlan::select(std::span<const Index> leading) const {
  // A marginal that has underflowed does not show that the index has no cell.
  const Constraints& all = weights_.unit;
  const Vector weights = (all.join(formula_.log_scales).array() > -infinity)
                             .select(all.target().cwiseMax(least_slice_mass), 0);
  return {*grid_, weights, axes_led_by(leading, all.sites())};
}

Exponents FormulaPlan::exponents_on(const Selection& selection) const {
  const Constraints& all = weights_.unit;
  return {formula_.epsilon, all.join(formula_.anchors)(selection.places()),
          all.join(formula_.log_scales)(selection.places())};
}

std::vector<double> FormulaPlan::marginal(std::span<const Index> axes) const {
  // The first of the axes leads, so each thread writes its own part of the array.
  const Selection selection = select(axes);
  if (axes.empty()) return {weights_.mass};
  const Grid& grid = selection.grid();
  Vector steps = Vector::Zero(grid.constraints().dimension());
  double size = 1;
  for (Index k = std::ssize(axes) - 1; k >= 0; --k) {
    for (Index at = grid.constraints().offset(k); const Index i : selection.indices(k))
      steps[at++] = size * real(i);
    size *= real(weights_.unit.size(axes[k]));
  }
  require_memory(sizeof(double) * size);
  std::vector<double> found = zeros<double>(static_cast<Index>(size));
  Vector offsets;
  grid.inner_sums(steps, offsets);
  scan_plan(*cost_, selection, exponents_on(selection), [&](ScannedRow& row) {
    const double factor = formula_.mass * std::exp(row.log_factor);
    double* cells = &found[static_cast<Index>(grid.outer_sum(steps, row.index))];
    for (Index j = 0; j < grid.width(); ++j)
      cells[static_cast<Index>(offsets[j])] += factor * row.entries[j];
  });
  return found;
}

Matrix FormulaPlan::conditional_means(const Matrix& values, Index of, Index given) const {
  const Constraints& all = weights_.unit;
  check_conditioning(all.sizes(), values, of, given);
  const Selection selection = select(std::array{given, of});
  const auto kernel = make_kernel_of_plan(*cost_, selection, formula_.epsilon);
  kernel->place(exponents_on(selection));
  Matrix found = Matrix::Constant(all.size(given), values.cols(), std::nan(""));
  found(selection.indices(0), Eigen::all) = kernel->means(values(selection.indices(1), Eigen::all));
  return found;
}

std::vector<Matrix> FormulaPlan::point_gradients() const {
  const Selection selection = select({});
  const Clouds clouds = select_clouds(cost_->geometry().value_or(Geometry{}), selection);
  TiledKernel kernel(selection.grid().constraints(), {}, clouds);
  kernel.place(exponents_on(selection));
  std::vector<Matrix> found;
  for (Index k = 0; const Matrix& own : kernel.point_gradients()) {
    found.emplace_back(Matrix::Zero(own.rows(), weights_.unit.size(k)));
    found.back()(Eigen::all, selection.indices(k++)) = weights_.mass * own;
  }
  return found;
}

}  // namespace barrier_ot::detail
