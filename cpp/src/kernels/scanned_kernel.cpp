#include "kernels/scanned_kernel.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/exponentials.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double sweeps_in_a_newton_step = 30;  // Its solve has only the diagonal to precondition.

class ScannedKernel final : public ComputedKernel {
 public:
  ScannedKernel(const ClassicalCost& cost, const Selection& selection, CostUnits units)
      : ComputedKernel(selection.grid().constraints(), units),
        cost_(cost),
        selection_(selection),
        grid_(selection.grid()) {}

  [[nodiscard]] double sweeps_per_newton_step() const override { return sweeps_in_a_newton_step; }

  Matrix means(const Matrix& values) override {
    return means_from_lifts(values, [this](const Vector& flat) { return slice_means(flat); });
  }

 private:
  void sweep(Eigen::Ref<Vector> first_log_scales, Vector& marginals) override {
    Exponents matched = exponents();
    auto first = constraints().block(matched.log_scales, 0);
    first.setZero();
    Vector tops = Vector::Constant(first.size(), std::numeric_limits<double>::lowest());
    Vector masses = Vector::Zero(first.size());
    scan_plan(cost_, selection_, matched, [&](ScannedRow& row) {
      const Index slice = row.index / grid_.rows_per_slice();
      const double top = std::max(tops[slice], row.log_factor);
      masses[slice] =
          masses[slice] * std::exp(tops[slice] - top) + row.mass * std::exp(row.log_factor - top);
      tops[slice] = top;
    });
    first = (constraints().block(constraints().target(), 0).array() / masses.array()).log() -
            tops.array();
    for (Index i = 0; i < first.size(); ++i) respond_in_scale(i, first[i]);
    first_log_scales = first;

    MarginalSums sums(grid_);
    sums.clear();
    Vector costs = Vector::Zero(first.size());
    scan_plan(cost_, selection_, matched, [&](ScannedRow& row) {
      const double factor = std::exp(row.log_factor);
      row.entries *= factor;
      sums.add_row(row.part, row.index, row.entries.data());
      costs[row.index / grid_.rows_per_slice()] += factor * row.cost;
    });
    sums.collect(marginals);
    constraints().block(marginals, 0) =
        constraints().block(marginals, 0).cwiseMax(std::numeric_limits<double>::min());
    plan_cost_ = costs.sum();
  }

  void rescale(double factor) override { plan_cost_ *= factor; }
  double plan_cost() override { return plan_cost_; }

  Vector slice_means(const Vector& flat) {
    Vector inner;
    grid_.inner_sums(flat, inner);
    Vector sums = Vector::Zero(constraints().size(0));
    Vector masses = sums;
    scan_plan(cost_, selection_, exponents(), [&](ScannedRow& row) {
      const double factor = std::exp(row.log_factor);
      masses[row.index / grid_.rows_per_slice()] += factor * row.mass;
      sums[row.index / grid_.rows_per_slice()] +=
          factor * (row.entries.dot(inner) + row.mass * grid_.outer_sum(flat, row.index));
    });
    return sums.cwiseQuotient(masses);
  }

  void multiply(const Vector& change, Vector& out) override {
    Vector centred = change;
    constraints().block(centred, 0) -=
        (constraints().block(marginals(), 0).array() > std::numeric_limits<double>::min())
            .select(slice_means(change).cwiseProduct(responses()), 0);
    Vector inner;
    grid_.inner_sums(centred, inner);
    MarginalSums sums(grid_);
    sums.clear();
    scan_plan(cost_, selection_, exponents(), [&](ScannedRow& row) {
      row.entries.array() *=
          std::exp(row.log_factor) * (inner.array() + grid_.outer_sum(centred, row.index));
      sums.add_row(row.part, row.index, row.entries.data());
    });
    sums.collect(out);
  }

  const ClassicalCost& cost_;
  const Selection& selection_;
  const Grid& grid_;
  double plan_cost_ = 0;
};

}  // namespace

void scan_plan(const ClassicalCost& cost, const Selection& selection, const Exponents& exponents,
               FunctionRef<void(ScannedRow&)> visit) {
  const Grid& grid = selection.grid();
  Vector anchors;
  Vector log_scales;
  grid.inner_sums(exponents.anchors, anchors);
  grid.inner_sums(exponents.log_scales, log_scales);
  Matrix costs(grid.width(), grid.parts());
  Matrix entries(grid.width(), grid.parts());
  grid.for_each_row([&](Index part, Index row) {
    cost.read(selection.first_cell(row), selection.offsets(), &costs(0, part));
    const RunTerms terms{grid.outer_sum(exponents.anchors, row), anchors.data(), log_scales.data(),
                         1 / exponents.epsilon};
    const double top = find_exponents(terms, &costs(0, part), grid.width(), &entries(0, part));
    const RunSums sums = exponentiate(top, &costs(0, part), grid.width(), &entries(0, part));
    ScannedRow found{
        part,      row,      entries.col(part), top + grid.outer_sum(exponents.log_scales, row),
        sums.mass, sums.cost};
    visit(found);
  });
}

std::unique_ptr<ComputedKernel> make_scanned_kernel(const ClassicalCost& cost,
                                                    const Selection& selection, CostUnits units) {
  return std::make_unique<ScannedKernel>(cost, selection, units);
}

}  // namespace barrier_ot::detail
