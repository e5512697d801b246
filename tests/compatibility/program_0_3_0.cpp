// A program written against 0.3.0, which every release must build and run. Do not adapt it to a
// change. It uses what 0.3.0 added, and fills the structs by position too.
#include <barrier_ot/barrier_ot.hpp>
#include <cmath>
#include <cstdio>

namespace {

namespace bo = barrier_ot;

int failures = 0;

void check(double found, double expected, const char* what) {
  if (std::abs(found - expected) < 1e-6) return;
  std::printf("FAILED: %s\n", what);
  ++failures;
}

/// The mass moves by two cells of a line, whose spacing is 2.
void grids_and_trees() {
  const std::vector<double> first{1, 0, 0};
  const std::vector<double> last{0, 0, 1};
  const bo::RegularGrid line{{3}, {2}, bo::Metric::sqeuclidean, 2, 0.5};
  bo::Problem<double> problem{{}, {{first}, {last}}};
  problem.cost_grid = line;
  check(bo::solve_classical(problem).value, 8, "a grid");

  bo::Options options;
  options.epsilon = 0.1;
  options.regularizer = bo::Regularizer::entropy;
  options.compact_plan = true;
  const auto blurred = bo::solve_classical(problem, options);
  check(bo::dense_plan(problem, blurred)[2], 1, "a plan that is formed late");
  check(bo::conditional_mean(problem, blurred, std::vector<double>{4, 5, 6})[0], 6, "a mean");

  bo::Problem<double> star{{}, {bo::free_marginal(3), {first}, {last}}};
  star.cost_pairs = {bo::PairCost{{0, 1}, {}, {}, line}, bo::PairCost{{0, 2}, {}, {}, line}};
  check(bo::plan_marginal(star, bo::solve_classical(star), std::array{0})[1], 1, "a barycentre");
}

void unequal_masses() {
  const std::vector<double> fares{1, 5, 9, 6, 2, 9};
  const std::vector<double> workers(2, 1);
  const std::vector<double> jobs(3, 1);
  const bo::Problem<double> problem{fares, {{workers}, {jobs}}};
  bo::Options options;
  options.mass = bo::max_mass;
  check(bo::solve_classical(problem, options).value, 3, "a rectangular assignment");
  options.mass = 1.5;
  check(bo::solve_classical(problem, options).plan_marginals[1][1], 0.5, "partial transport");

  const std::vector<double> one{1};
  options = {};
  options.epsilon = 1;
  options.regularizer = bo::Regularizer::kl;
  options.unbalanced = {1};
  check(bo::solve_classical({one, {{one}, {one}}}, options).plan[0], std::exp(-1.0 / 3),
        "unbalanced transport");
}

/// A qubit cannot form a singlet with two others.
void overlapping_marginals() {
  const std::vector<double> singlet{0, 0, 0, 0, 0, 0.5, -0.5, 0, 0, -0.5, 0.5, 0, 0, 0, 0, 0};
  bo::Problem<double> problem{{}, {{singlet}, {singlet}}};
  problem.marginal_sites = {{0, 1}, {1, 2}};
  problem.dims = {2, 2, 2};
  double arrays_of_witness = 0;
  try {
    bo::solve_quantum(problem);
  } catch (const bo::InfeasibleError& error) {
    if (error.witness) arrays_of_witness = static_cast<double>(error.witness->size());
  }
  check(arrays_of_witness, 2, "a witness");
}

static_assert(static_cast<int>(bo::Metric::cosine) == 3 &&
              static_cast<int>(bo::Metric::haversine) == 6);

}  // namespace

int main() {
  grids_and_trees();
  unequal_masses();
  overlapping_marginals();
  if (failures == 0) std::puts("all as in 0.3.0");
  return failures;
}
