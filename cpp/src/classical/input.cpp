#include "classical/input.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "problem/checks.hpp"

namespace barrier_ot::detail {
namespace {

/// Neumaier's compensated sum. Marginals whose totals differ by round-off leave mass unshipped.
double accurate_sum(const Vector& values) {
  double sum = 0;
  double lost = 0;
  for (const double value : values) {
    const double next = sum + value;
    lost += sum >= value ? (sum - next) + value : (value - next) + sum;
    sum = next;
  }
  return std::isfinite(sum) ? sum + lost : sum;
}

Vector read_marginal(const Marginal<double>& marginal, Index index) {
  if (marginal.values.empty()) refuse("marginals[", index, "]: found no weights, but needs one");
  const Vector weights = as_matrix(marginal.values.data(), std::ssize(marginal.values), 1);
  const double round_off = 4 * marginal.precision * weights.cwiseAbs().sum();
  for (Index i = 0; i < weights.size(); ++i) {
    if (!std::isfinite(weights[i]) || weights[i] < -round_off) {
      refuse("marginals[", index, "]: found ", weights[i], " at [", i,
             "], but weights must be finite and non-negative, with no NaN");
    }
  }
  return weights.cwiseMax(0);
}

}  // namespace

Weights read_weights(const Problem<double>& problem) {
  check_lists(problem);
  Weights weights;
  std::vector<Total> totals;
  for (const auto& marginal : problem.marginals) {
    const Vector values = read_marginal(marginal, std::ssize(totals));
    totals.push_back(
        {accurate_sum(values), round_off_allowance(marginal.precision, values.size())});
    weights.unit.add_factor(values / totals.back().mass, Vector::Ones(values.size()));
    weights.precision = std::max(weights.precision, marginal.precision);
    weights.cells *= real(values.size());
  }
  weights.mass = common_mass(totals, Kind::classical);
  return weights;
}

void check_cost_size(const Problem<double>& problem, const Weights& weights) {
  if (real(std::ssize(problem.cost)) != weights.cells) {
    refuse("cost: found ", problem.cost.size(), " cells, but the marginals need ", weights.cells);
  }
}

CostSummary check_cost(const Problem<double>& problem, const Grid& grid) {
  const CostSummary summary = summarize(grid, problem.cost.data());
  if (summary.has_nan || summary.least == -infinity) {
    const auto bad = std::ranges::find_if(problem.cost, [](double c) { return !(c > -infinity); });
    std::string place;
    for (Index k = 0; k < grid.constraints().factors(); ++k) {
      place += message(k == 0 ? "" : ", ", grid.axis(k).digit(bad - problem.cost.begin()));
    }
    refuse("cost: found ", *bad, " at [", place,
           "], but every entry must be finite or +inf, with no NaN");
  }
  return summary;
}

}  // namespace barrier_ot::detail
