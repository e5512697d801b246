// Reads an entropic plan that is held as a formula, without forming it.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "barrier_ot/result.hpp"
#include "classical/cost_input.hpp"
#include "kernels/kernel.hpp"

namespace barrier_ot::detail {

class FormulaPlan {
 public:
  /// The formula and the cost's arrays must outlive this. It refuses a formula that does not fit
  /// the cost.
  FormulaPlan(const GivenClassicalCost& given, const PlanFormula& formula);

  /// The marginal on some distinct axes, as a row-major array. On all of them it is the plan.
  [[nodiscard]] std::vector<double> marginal(std::span<const Index> axes) const;
  /// For each index of axis `given`, the mean of each column of `values`, whose rows go with axis
  /// `of`. An index that sends no mass gets NaN.
  [[nodiscard]] Matrix conditional_means(const Matrix& values, Index of, Index given) const;
  /// For two clouds, the gradient of <C, X> in the coordinates that the metric measures.
  [[nodiscard]] std::vector<Matrix> point_gradients() const;

 private:
  /// Selects the indices that have mass, with these axes first.
  [[nodiscard]] Selection select(std::span<const Index> leading) const;
  [[nodiscard]] Exponents exponents_on(const Selection& selection) const;

  const PlanFormula& formula_;
  Weights weights_;  // These are the plan's own marginals.
  std::unique_ptr<Grid> grid_;
  std::unique_ptr<ClassicalCost> cost_;
};

/// These axes, and then the others in their order.
std::vector<Index> axes_led_by(std::span<const Index> leading, Index count);

}  // namespace barrier_ot::detail
