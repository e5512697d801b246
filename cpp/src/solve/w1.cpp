#include "barrier_ot/w1.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "linalg/entries.hpp"
#include "problem/admission.hpp"
#include "solve/solve.hpp"
#include "w1/narrowing.hpp"

namespace barrier_ot::detail {
namespace {

constexpr std::int64_t most_w1_iterations = 5000;
// The rule for "optimal" takes the range of the cost to be 1, the distance of two basis states that
// differ on one site. Its step keeps states that differ by round-off from being solved to eight
// digits.
constexpr Levels w1_levels{.least = 0, .range = 1, .step = 1e-6};

/// Checks the options, the sizes and the memory, before any slow work.
template <class Scalar>
SiteBasis read_sites(std::span<const Scalar> matrix, const char* name,
                     const std::vector<std::int64_t>& dims, const Options& options) {
  check_options(options, Kind::quantum);
  if (options.epsilon || options.method != Method::automatic) {
    refuse("method: W1 is exact and chooses its own, so leave out method and epsilon");
  }
  const Index order = as_square(matrix).rows();
  if (order == 0 || order * order != std::ssize(matrix)) {
    refuse(name, ": found ", matrix.size(), " entries, but it must be a square matrix");
  }
  std::vector<Index> sizes(dims.begin(), dims.end());
  if (sizes.empty()) {
    if (!std::has_single_bit(static_cast<std::uint64_t>(order))) {
      refuse("dims: found none, which means qubits, but the order is ", order,
             "; list the sizes of the sites");
    }
    sizes.assign(std::countr_zero(static_cast<std::uint64_t>(order)), 2);
    if (sizes.empty()) sizes.push_back(1);
  }
  double product = 1;
  for (const Index size : sizes) product *= real(std::max<Index>(size, 0));
  if (product != real(order)) {
    refuse("dims: found sizes whose product is ", product, ", but it must be the order ", order);
  }
  const double bytes = narrowing_bytes(product, real(std::ssize(sizes)), !is_complex<Scalar>);
  require_memory(bytes);
  require_lapack_index(lapack_workspace * product * product, bytes);
  return SiteBasis(sizes);
}

template <class Scalar>
Vector coordinates_of(const SiteBasis& basis, const ConstView<Scalar>& matrix) {
  Vector coordinates(basis.dimension());
  basis.to_coordinates<Scalar>(matrix, coordinates.data());
  return coordinates;
}

void set_tolerance(Monitor& monitor, Levels levels) {
  monitor.tolerance() = {monitor.options().tol, 0, levels, levels.range,
                         [=](double /*paid*/) { return levels; }};
}

Progress progress_between(double lower, double upper) {
  return {.lower_bound = lower, .upper_bound = upper, .gap = upper - lower, .cost = lower};
}

/// The parts are divided by `scale`.
template <class Scalar>
Bracket read_warm_start(const Program& program, const std::vector<std::span<const Scalar>>& given,
                        double scale) {
  if (given.empty()) return first_bracket<Scalar>(program, {}, {});
  const SiteBasis& basis = program.basis();
  const auto fits = [&](std::span<const Scalar> matrix) {
    return std::ssize(matrix) == basis.dimension() && as_vector(matrix).allFinite();
  };
  if (std::ssize(given) != 2 * program.parts() + 1 || !std::ranges::all_of(given, fits)) {
    refuse("warm_start: it must be a finite result for the same sites");
  }
  Matrix primal = program.zero();
  Matrix dual = program.zero();
  for (Index i = 0; i < program.parts(); ++i) {
    primal.col(i) = coordinates_of<Scalar>(basis, as_square(given[i])) / scale;
    dual.col(i) = 2 * coordinates_of<Scalar>(
                          basis, as_square(given.back()) - as_square(given[program.parts() + i]));
  }
  return first_bracket<Scalar>(program, primal, dual);
}

template <class Scalar>
W1Result<Scalar> solve_distance(const W1Problem<Scalar>& problem, const Options& options) {
  const SiteBasis basis = read_sites(problem.rho.values, "marginals[0]", problem.dims, options);
  if (problem.sigma.values.size() != problem.rho.values.size()) {
    refuse("marginals[1]: found ", problem.sigma.values.size(), " entries, but marginals[0] has ",
           problem.rho.values.size());
  }
  Solve solve(options);
  Monitor& monitor = solve.monitor;
  const States<Scalar> states = repair_states<Scalar>({problem.rho, problem.sigma}, options);
  const std::array matrices{states.factors[0].matrix(), states.factors[1].matrix()};
  Vector difference = coordinates_of<Scalar>(basis, matrices[0] - matrices[1]);
  difference[0] = 0;  // The trace, which is round-off.
  const double scale = difference.blueNorm();
  if (scale > 0) difference /= scale;

  std::vector<Index> sites(basis.sites());
  std::iota(sites.begin(), sites.end(), 0);
  const Program program(basis, sites, Tie::sum, std::move(difference));
  Bracket bracket = read_warm_start(program, problem.warm_start, states.mass * scale);
  monitor.begin(Method::automatic, most_w1_iterations);
  monitor.set_units({.mass = states.mass, .scale = scale / 2});
  set_tolerance(monitor, w1_levels);
  const auto progress = [&] {
    return progress_between(bracket.lower - bracket.round_off, bracket.upper + bracket.round_off);
  };
  if (!monitor.accepts(progress())) {
    narrow<Scalar>(program, bracket, options.tol, monitor, [&](const Bracket& /*same*/) {
      monitor.record(progress());
      return !monitor.accepts(progress());
    });
  }

  W1Result<Scalar> result;
  const auto entries = [&](const Vector& coordinates) {
    return entries_of<Scalar>(basis.matrix_of<Scalar>(coordinates));
  };
  const Vector observable = program.shared_part(bracket.dual) / 2;
  result.observable = entries(observable);
  for (const Index i : sites) {
    result.parts.push_back(entries(states.mass * scale * bracket.primal.col(i)));
    result.shifts.push_back(entries(observable - bracket.dual.col(i) / 2));
  }
  for (const auto& matrix : matrices)
    result.marginals.push_back(entries_of<Scalar>(states.mass * matrix));
  result.value = result.value_linear = states.mass * scale / 2 * bracket.upper;
  result.input_error = states.input_error;
  monitor.finish(progress(), result);
  return result;
}

/// The distance from the observable to the operators that leave a site alone is one over the
/// optimum of that site's program. The sites are narrowed in turn, each until it cannot raise the
/// greatest.
template <class Scalar>
Summary solve_lipschitz(const Marginal<Scalar>& observable, const std::vector<std::int64_t>& dims,
                        const Options& options) {
  const SiteBasis basis = read_sites(observable.values, "observable", dims, options);
  const auto matrix = as_square(observable.values);
  const Entries entries = scan_entries<Scalar>(matrix, [] { return std::string("observable"); });
  if (entries.asymmetry >
      2 * sum_allowance(observable.precision, basis.order()) * entries.largest) {
    refuse("observable: ", describe_asymmetry<Scalar>(matrix, entries));
  }
  Solve solve(options);
  Monitor& monitor = solve.monitor;
  // Scaling by a power of two is exact, and so is taking off an offset that dwarfs the rest.
  const double scale = std::isnormal(entries.largest) ? std::exp2(std::ilogb(entries.largest)) : 1;
  MatrixOf<Scalar> centred = matrix * (1 / scale);
  const double offset = std::real(centred(0, 0));
  centred.diagonal().array() -= offset;
  const Vector coordinates = coordinates_of<Scalar>(basis, centred);
  monitor.begin(Method::automatic, most_w1_iterations);
  monitor.set_units({.scale = scale});

  Vector lower = Vector::Zero(basis.sites());
  Vector upper = lower;
  const auto visit_site = [&](Index site,
                              FunctionRef<void(const Program&, Bracket&, Judge)> visit) {
    const Vector acting = basis.acting_on(site).select(coordinates, 0);
    const double length = acting.blueNorm();
    if (length == 0) return;
    const Program program(basis, {site}, Tie::overlap, acting / length);
    Bracket bracket = first_bracket<Scalar>(program, {}, {});
    const auto keep_bounds = [&](const Bracket& found) {
      lower[site] = 2 * length / (found.upper + found.round_off);
      upper[site] = 2 * length / (found.lower - found.round_off);
      return !monitor.accepts(progress_between(lower.maxCoeff(), upper[site]));
    };
    keep_bounds(bracket);
    visit(program, bracket, keep_bounds);
  };
  const auto progress = [&] { return progress_between(lower.maxCoeff(), upper.maxCoeff()); };
  set_tolerance(monitor, {});
  for (Index site = 0; site < basis.sites(); ++site)
    visit_site(site, [](const Program&, Bracket&, Judge) {});
  set_tolerance(monitor, {.range = scale * lower.maxCoeff()});

  std::vector<Index> sites(basis.sites());
  std::iota(sites.begin(), sites.end(), 0);
  std::ranges::sort(sites, std::greater(), [&](Index site) { return upper[site]; });
  for (const Index site : sites) {
    if (monitor.accepts(progress_between(lower.maxCoeff(), upper[site])) || !monitor.may_continue())
      continue;
    visit_site(site, [&](const Program& program, Bracket& bracket, Judge keep_bounds) {
      narrow<Scalar>(program, bracket, options.tol, monitor, [&](const Bracket& found) {
        const bool goes_on = keep_bounds(found);
        monitor.record(progress());
        return goes_on;
      });
    });
  }
  Summary summary;
  summary.value = summary.value_linear = scale * upper.maxCoeff();
  monitor.finish(progress(), summary);
  return summary;
}

}  // namespace
}  // namespace barrier_ot::detail

namespace barrier_ot {

W1Result<double> solve_w1(const W1Problem<double>& problem, const Options& options) {
  return detail::solve_distance(problem, options);
}

W1Result<detail::Complex> solve_w1(const W1Problem<detail::Complex>& problem,
                                   const Options& options) {
  return detail::solve_distance(problem, options);
}

Summary lipschitz_constant(const Marginal<double>& observable,
                           const std::vector<std::int64_t>& dims, const Options& options) {
  return detail::solve_lipschitz(observable, dims, options);
}

Summary lipschitz_constant(const Marginal<detail::Complex>& observable,
                           const std::vector<std::int64_t>& dims, const Options& options) {
  return detail::solve_lipschitz(observable, dims, options);
}

}  // namespace barrier_ot
