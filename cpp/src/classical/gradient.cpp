// The gradients of the classical value, in the weights.
#include <algorithm>
#include <cmath>

#include "classical/result_plan.hpp"
#include "linalg/accurate_sum.hpp"
#include "methods/gradient.hpp"
#include "problem/duality.hpp"

namespace barrier_ot::detail {
namespace {

// Below this share of the mass, the stored plan may have lost a slice's cells to underflow.
constexpr double least_stored_share = 1e-20;
// Below this share of its own weight, it may have lost them to a kernel that leaves out cells.
constexpr double least_trusted_share = 1e-6;
// The true gradient of a penalty at a zero weight may be infinite. This keeps it finite.
constexpr double largest_log_ratio = 300;

/// Below, the mass of a slice is what the entropic plan's formula puts on it, with the other axes
/// on their supports. For a zero weight, its logarithm and the potential give the limit of u -
/// epsilon log b.
struct SliceQuery {
  const ClassicalCost& cost;
  const Vector& potentials;
  double epsilon;
  Index axis;
  const Vector&
      weights;  ///< They are positive on those supports, and at the slices that it asks for.
};

/// Returns the logarithms of those masses, in the order of the slices.
Vector log_masses_by_kernel(const SliceQuery& query) {
  const Index sites = query.cost.grid.constraints().sites();
  const Selection selection(query.cost.grid, query.weights, axes_led_by({&query.axis, 1}, sites));
  const Constraints& own = selection.grid().constraints();
  const auto kernel = make_kernel_of_plan(query.cost, selection, query.epsilon);
  kernel->absorb(query.potentials(selection.places()), query.epsilon, true);
  Vector log_scales = Vector::Zero(own.dimension());
  Vector marginals;
  kernel->evaluate(log_scales, marginals);
  return own.block(own.target(), 0).array().log() - own.block(log_scales, 0).array();
}

Vector log_masses_of_list(const SliceQuery& query, const ListedCells& listed) {
  const Grid& grid = query.cost.grid;
  const Vector shown = (query.weights.array() > 0).select(query.potentials, -infinity);
  Vector tops = Vector::Constant(grid.axis(query.axis).size, -infinity);
  Vector sums = Vector::Zero(tops.size());
  for (std::size_t i = 0; i < listed.cells.size(); ++i) {
    const double exponent =
        (grid.lift_at(shown, listed.cells[i]) - listed.costs[i]) / query.epsilon;
    if (exponent == -infinity) continue;
    const Index slice = grid.axis(query.axis).digit(listed.cells[i]);
    const double top = std::max(tops[slice], exponent);
    sums[slice] = sums[slice] * std::exp(tops[slice] - top) + std::exp(exponent - top);
    tops[slice] = top;
  }
  const Selection selection(grid, query.weights);
  return (tops.array() + sums.array().log())(selection.indices(query.axis));
}

Vector marginals_of_result(const Grid& grid, const Result<double>& result) {
  const Constraints& all = grid.constraints();
  if (result.plan_formula) return all.join(result.plan_formula->marginals);
  if (result.plan_tree) return all.join(result.plan_tree->marginals);
  const PlanEntries entries = entries_of_result(result);
  if (entries.is_dense() && grid.numbering() == Numbering::by_listed_rows)
    return marginals_of(grid, result.plan.data());
  Vector sums(all.dimension());
  for (Index k = 0; k < all.sites(); ++k)
    all.block(sums, k) = as_vector<double>(marginal_of_entries(entries, all.sizes(), {&k, 1}));
  return sums;
}

/// Uses the plan's own marginals, which go with its potentials even where a tiny one has not
/// converged. A slice of forbidden cells has no limit, and gets zero.
Vector log_plan_weights(const ClassicalCost& cost, const Options& options,
                        const Result<double>& result, double mass) {
  const Constraints& all = cost.grid.constraints();
  const Vector potentials = all.join(result.potentials);
  const Vector found = marginals_of_result(cost.grid, result);
  const Vector least = (least_trusted_share * all.target()).cwiseMax(least_stored_share) * mass;
  const Vector is_lost = (found.array() <= least.array()).cast<double>();
  Vector logarithms = found.array().log();
  const std::optional<ListedCells> listed = cost.listed_cells();
  for (Index k = 0; k < all.sites(); ++k) {
    if (all.block(is_lost, k).isZero(0)) continue;
    Vector weights = all.target();
    all.block(weights, k) = all.block(is_lost, k) / all.block(is_lost, k).sum();
    const SliceQuery query{cost, potentials, options.epsilon.value_or(1), k, weights};
    const Vector own = listed ? log_masses_of_list(query, *listed) : log_masses_by_kernel(query);
    for (Index i = all.offset(k), next = 0; next < own.size(); ++i) {
      if (is_lost[i] == 0) continue;
      logarithms[i] = std::isfinite(own[next]) ? own[next] : 0;
      ++next;
    }
  }
  return logarithms;
}

/// Under "kl", the terms follow from the potential at which an index would get just its target.
/// That exists for a zero weight too. `logarithms` are those of the plan's marginals.
void set_terms_of_relative_entropy(double epsilon, const Vector& logarithms, GradientTerms& terms) {
  const Constraints& all = terms.constraints;
  const Vector matching =
      terms.seen - epsilon * (logarithms.array() - std::log(terms.mass)).matrix();
  const Vector on_support =
      (all.target().array() > 0).select(terms.seen - epsilon * all.log_target(), 0);
  for (Index k = 0; k < all.sites(); ++k) {
    const Requirement required = all.requirement(k);
    const Vector own = all.block(on_support, k);
    const double level = required.demand == Demand::penalised
                             ? dual_term(all, k, own, 1)
                             : level_of(all, k, *all.algebra().decompose(k, own));
    Vector log_ratios = ((level - all.block(matching, k).array()) / (required.strength + epsilon))
                            .min(std::min(std::log(required.limit), largest_log_ratio));
    if (required.demand == Demand::equal) log_ratios.setZero();
    all.block(terms.seen, k) = all.block(matching, k) + epsilon * log_ratios;
    all.block(terms.ratios, k) = log_ratios.array().exp();
  }
}

Vector gradient_of_posed(const Weights& weights, const Vector& logarithms, const Options& options,
                         const Result<double>& result) {
  const Constraints& all = weights.unit;
  GradientTerms terms{all, weights, accurate_sum(result.plan_marginals[0]),
                      all.join(result.potentials), Vector::Zero(all.dimension())};
  if (options.regularizer == Regularizer::kl) {
    set_terms_of_relative_entropy(options.epsilon.value_or(1), logarithms, terms);
    return gradient_with_unequal_masses(terms, options);
  }
  for (Index k = 0; k < all.sites(); ++k) {
    if (all.demand(k) != Demand::penalised) continue;
    const auto own = all.block(terms.seen, k);
    all.block(terms.ratios, k) =
        ((dual_term(all, k, own, 1) - own.array()) / all.requirement(k).strength)
            .min(largest_log_ratio)
            .exp();
  }
  return gradient_with_unequal_masses(terms, options);
}

}  // namespace

std::vector<std::vector<double>> classical_gradients(const Problem<double>& problem,
                                                     const Options& options,
                                                     const Result<double>& result) {
  const Weights weights = read_weights(problem, options);
  const Constraints& all = weights.unit;
  Vector log_weights = Vector::Zero(all.dimension());
  if (options.regularizer == Regularizer::kl) {
    const GivenClassicalCost given = classical_cost_of(problem);
    const Grid grid(all, is_sum_over_forest(given, weights) ? numbering_without_rows(given, weights)
                                                            : Numbering::by_listed_rows);
    log_weights = log_plan_weights(
        *read_classical_cost(given, grid), options, result,
        weights.is_plain() ? weights.mass : accurate_sum(result.plan_marginals[0]));
  }
  if (!weights.is_plain())
    return all.split(gradient_of_posed(weights, log_weights, options, result));
  return all.split(all.join(result.potentials) + log_weights.unaryExpr([&](double log_weight) {
    return gradient_beyond_potential(options, all.sites(), weights.mass, log_weight);
  }));
}

}  // namespace barrier_ot::detail
