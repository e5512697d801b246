// The public functions for the distance of order 1 and for the Lipschitz constant.
#include "barrier_ot/w1.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "linalg/entries.hpp"
#include "problem/admission.hpp"
#include "solve/solve.hpp"
#include "w1/simple_bounds.hpp"

namespace barrier_ot::detail {
namespace {

// Splitting holds this many points, and this many matrices for each part, the result included.
constexpr double held_points = 12 + 2 * splitting_memory;
constexpr double matrices_per_part = 8;
// The rule for "optimal" takes the range of the cost to be 1, the distance of two basis states that
// differ on one site. Its step keeps states that differ by round-off from being solved to eight
// digits.
constexpr Levels w1_levels{.least = 0, .range = 1, .step = 1e-6};

/// Checks the options, the sizes and the memory, before any slow work.
template <class Scalar>
std::vector<Index> read_sites(std::span<const Scalar> matrix, Argument name,
                              const std::vector<std::int64_t>& dims, const Options& options) {
  check_options(options, Kind::w1);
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
  const double bytes = product * product * real(std::ssize(sizes)) *
                       (sizeof(double) * held_points + sizeof(Scalar) * matrices_per_part);
  require_memory(bytes);
  require_lapack_index(lapack_workspace * product * product, bytes);
  return sizes;
}

template <class Scalar>
Vector coordinates_of(const SiteBasis& basis, const ConstView<Scalar>& matrix) {
  Vector coordinates(basis.dimension());
  basis.to_coordinates<Scalar>(matrix, coordinates.data());
  return coordinates;
}

/// The trace of a difference of states is round-off, which matters if the states are close.
template <class Scalar>
MatrixOf<Scalar> without_trace(MatrixOf<Scalar> difference) {
  difference.diagonal().array() -= difference.trace() / real(difference.rows());
  return difference;
}

Tolerance tolerance_of(Levels levels, const Options& options) {
  return {options.tol, 0, levels, levels.range, [=](double /*mean_cost*/) { return levels; }};
}

Progress progress_between(double lower, double upper) {
  return {.lower_bound = lower, .upper_bound = upper, .gap = upper - lower, .cost = lower};
}

template <class Scalar>
void check_warm_start(const std::vector<std::span<const Scalar>>& given, const SiteBasis& basis) {
  const auto fits = [&](std::span<const Scalar> matrix) {
    return std::ssize(matrix) == basis.dimension() && as_vector(matrix).allFinite();
  };
  if (!given.empty() &&
      (std::ssize(given) != 2 * basis.sites() + 1 || !std::ranges::all_of(given, fits)))
    refuse("warm_start: it must be a finite result for the same sites");
}

/// The bracket of a warm start, whose parts are divided by `scale`, or of a cold one.
template <class Scalar>
Bracket starting_bracket(const Program& program, const std::vector<std::span<const Scalar>>& given,
                         double scale) {
  if (given.empty()) return first_bracket<Scalar>(program, {}, {});
  Matrix primal = program.zero();
  Matrix dual = program.zero();
  for (Index i = 0; i < program.parts(); ++i) {
    primal.col(i) = coordinates_of<Scalar>(program.basis(), as_square(given[i])) / scale;
    dual.col(i) =
        2 * coordinates_of<Scalar>(program.basis(),
                                   as_square(given.back()) - as_square(given[program.parts() + i]));
  }
  return first_bracket<Scalar>(program, primal, dual);
}

/// Each of its bounds comes from the iterations or from the simple bounds, whichever is better.
template <class Scalar>
class Distance {
 public:
  Distance(const std::vector<Index>& sizes, StateMatrices<Scalar> states, Monitor& monitor)
      : basis_(sizes),
        states_(std::move(states)),
        difference_(without_trace<Scalar>(states_.matrices[0] - states_.matrices[1])),
        simple_(difference_, sizes, states_.mass),
        monitor_(monitor),
        tolerance_(tolerance_of(w1_levels, monitor.options())),
        rule_(tolerance_, {.mass = states_.mass}) {}

  void iterate(const std::vector<std::span<const Scalar>>& warm_start) {
    if (rule_.accepts(progress())) return;
    Vector coordinates = coordinates_of<Scalar>(basis_, difference_);
    coordinates[0] = 0;  // This is the trace, which is round-off.
    const double length = coordinates.blueNorm();
    if (length == 0) return;
    unit_ = length / 2;
    std::vector<Index> sites(basis_.sites());
    std::iota(sites.begin(), sites.end(), 0);
    const Program& program =
        program_.emplace(basis_, sites, LinearConstraint::sum, coordinates / length);
    bracket_ = starting_bracket(program, warm_start, states_.mass * length);
    const auto report = [&] {
      monitor_.record(progress(), rule_.units());
      return !rule_.accepts(progress());
    };
    W1Job<Scalar> job(program, bracket_, monitor_, report);
    if (!rule_.accepts(progress())) run_solvers(&job);
  }

  W1Result<Scalar> finish() {
    W1Result<Scalar> result;
    result.observable = std::move(simple_.observable);
    result.parts = std::move(simple_.parts);
    result.shifts = std::move(simple_.shifts);
    const Index order = basis_.order();
    const auto overwrite = [&](std::vector<Scalar>& entries, Vector coordinates) {
      basis_.take_matrix<Scalar>(coordinates.data(), as_matrix(entries.data(), order, order));
    };
    const Vector observable = program_ && has_iterated_lower()
                                  ? Vector(program_->shared_part(bracket_.dual) / 2)
                                  : Vector();
    if (has_iterated_lower()) overwrite(result.observable, observable);
    parallel_for(basis_.sites(), 4 * operations_per_move * real(order * order * basis_.sites()),
                 [&](Index i) {
                   if (has_iterated_upper())
                     overwrite(result.parts[i], 2 * states_.mass * unit_ * bracket_.primal.col(i));
                   if (has_iterated_lower())
                     overwrite(result.shifts[i], observable - bracket_.dual.col(i) / 2);
                 });
    for (const auto& matrix : states_.matrices)
      result.marginals.push_back(entries_of<Scalar>(states_.mass * matrix));
    result.input_error = states_.input_error;
    const double value =
        states_.mass * (has_iterated_upper() ? unit_ * bracket_.upper : simple_.upper);
    Quality quality{.value = value, .value_linear = value};
    rule_.assess(progress(), quality);
    monitor_.finish(quality, result);
    return result;
  }

 private:
  [[nodiscard]] bool has_iterated_lower() const {
    return unit_ * bracket_.lower > std::max(simple_.lower, 0.0);
  }
  [[nodiscard]] bool has_iterated_upper() const { return unit_ * bracket_.upper < simple_.upper; }
  [[nodiscard]] Progress progress() const {
    return progress_between(has_iterated_lower() ? unit_ * (bracket_.lower - bracket_.round_off)
                                                 : simple_.lower - simple_.round_off,
                            has_iterated_upper() ? unit_ * (bracket_.upper + bracket_.round_off)
                                                 : simple_.upper + simple_.round_off);
  }

  SiteBasis basis_;
  StateMatrices<Scalar> states_;
  MatrixOf<Scalar> difference_;
  SimpleBounds<Scalar> simple_;
  Monitor& monitor_;
  Tolerance tolerance_;
  StoppingRule rule_;
  std::optional<Program> program_;
  Bracket bracket_;
  double unit_ = 1;  // The distance that a unit of the program's value stands for.
};

template <class Scalar>
W1Result<Scalar> solve_distance(const W1Problem<Scalar>& problem, const Options& options) {
  const auto sizes = read_sites(problem.rho.values, marginal_argument(0), problem.dims, options);
  if (problem.sigma.values.size() != problem.rho.values.size()) {
    refuse(marginal_argument(1), ": found ", problem.sigma.values.size(), " entries, but ",
           marginal_argument(0), " has ", problem.rho.values.size());
  }
  check_warm_start(problem.warm_start, SiteBasis(sizes));
  Solve solve(options);
  Distance<Scalar> distance(sizes, repair_matrices<Scalar>({problem.rho, problem.sigma}, options),
                            solve.monitor);
  completes_in_time([&] { distance.iterate(problem.warm_start); });
  return distance.finish();
}

/// The distance from the observable to the operators that leave a site alone is one over the
/// optimum of that site's program. The sites are solved in turn, each until it cannot raise the
/// greatest distance.
template <class Scalar>
class LipschitzConstant {
 public:
  LipschitzConstant(const SiteBasis& basis, Vector coordinates, double scale, Monitor& monitor)
      : basis_(basis),
        coordinates_(std::move(coordinates)),
        monitor_(monitor),
        rule_(tolerance_, {.scale = scale}),
        lower_(basis.sites()),
        upper_(basis.sites()) {
    // The operator norm lies between the Frobenius norm and that norm over the root of the order.
    for (Index site = 0; site < basis.sites(); ++site)
      upper_[site] = 2 * (1 + round_off_of(1)) * acting_on(site).blueNorm();
    lower_ = (1 - round_off_of(2)) / std::sqrt(real(basis.order())) * upper_;
    set_tolerance();
  }

  void iterate() {
    std::vector<Index> sites(basis_.sites());
    std::iota(sites.begin(), sites.end(), 0);
    for (const Index site : sites) improve(site, false);
    set_tolerance();
    std::ranges::sort(sites, std::greater(), [&](Index site) { return upper_[site]; });
    for (const Index site : sites) {
      if (may_be_greatest(site) && monitor_.may_continue()) improve(site, true);
    }
  }

  Summary finish() {
    const double value = rule_.units().scale * upper_.maxCoeff();
    Quality quality{.value = value, .value_linear = value};
    rule_.assess(progress(), quality);
    Summary summary;
    monitor_.finish(quality, summary);
    return summary;
  }

 private:
  [[nodiscard]] Vector acting_on(Index site) const {
    return basis_.acting_on(site).select(coordinates_, 0);
  }
  [[nodiscard]] Progress progress() const {
    return progress_between(lower_.maxCoeff(), upper_.maxCoeff());
  }
  [[nodiscard]] bool may_be_greatest(Index site) const {
    return !rule_.accepts(progress_between(lower_.maxCoeff(), upper_[site]));
  }
  void set_tolerance() {
    tolerance_ =
        tolerance_of({.range = rule_.units().scale * lower_.maxCoeff()}, monitor_.options());
  }

  void improve(Index site, bool iterates) {
    const Vector acting = acting_on(site);
    const double length = acting.blueNorm();
    if (length == 0) return;
    const Program program(basis_, {site}, LinearConstraint::overlap, acting / length);
    Bracket bracket = first_bracket<Scalar>(program, {}, {});
    const auto keep_bounds = [&] {
      lower_[site] = 2 * length / (bracket.upper + bracket.round_off);
      upper_[site] = 2 * length / (bracket.lower - bracket.round_off);
    };
    const auto report = [&] {
      keep_bounds();
      monitor_.record(progress(), rule_.units());
      return may_be_greatest(site);
    };
    keep_bounds();
    W1Job<Scalar> job(program, bracket, monitor_, report);
    if (iterates) run_solvers(&job);
  }

  const SiteBasis& basis_;
  Vector coordinates_;
  Monitor& monitor_;
  Tolerance tolerance_;
  StoppingRule rule_;
  Vector lower_;
  Vector upper_;
};

template <class Scalar>
Summary solve_lipschitz(const Marginal<Scalar>& observable, const std::vector<std::int64_t>& dims,
                        const Options& options) {
  constexpr Argument name{"observable"};
  const SiteBasis basis(read_sites(observable.values, name, dims, options));
  Solve solve(options);
  const auto matrix = as_square(observable.values);
  const Entries entries = scan_entries<Scalar>(matrix, name);
  if (entries.asymmetry > 2 * sum_allowance(observable.precision, basis.order()) * entries.largest)
    refuse(name, ": ", describe_asymmetry<Scalar>(matrix, entries));
  // Scaling by a power of two is exact, and so is subtracting an offset that dwarfs the rest.
  const double scale = std::isnormal(entries.largest) ? std::exp2(std::ilogb(entries.largest)) : 1;
  MatrixOf<Scalar> centred = matrix * (1 / scale);
  const double offset = std::real(centred(0, 0));
  centred.diagonal().array() -= offset;
  LipschitzConstant<Scalar> constant(basis, coordinates_of<Scalar>(basis, centred), scale,
                                     solve.monitor);
  solve.monitor.limit_iterations(most_w1_iterations);
  completes_in_time([&] { constant.iterate(); });
  return constant.finish();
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
