#include "w1/narrowing.hpp"

#include <cmath>

#include "methods/forecast.hpp"
#include "methods/stall.hpp"
#include "w1/path.hpp"
#include "w1/splitting.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index steps_per_round = 10;  // The bounds after a round cost about one more.
constexpr double held_points = 12 + 2 * splitting_memory;
constexpr double matrices_per_part = 6;
// The interior point takes about as long as this many steps. Above the last order that is minutes.
constexpr double path_steps = 100;
constexpr double path_steps_per_cube = 0.1;
constexpr Index largest_path_order = 64;
// A gap within this many times its round-off may never close. It gets this many idle rounds.
constexpr double near_round_off = 1000;
constexpr int idle_rounds = 20;

template <class Scalar>
Vector sign_of(const SiteBasis& basis, Vector coordinates) {
  Spectrum<Scalar> spectrum(basis.order(), Eigenvectors::yes);
  MatrixOf<Scalar>& vectors = spectrum.matrix();
  basis.take_matrix<Scalar>(coordinates.data(), vectors);
  MatrixOf<Scalar> sign = MatrixOf<Scalar>::Zero(basis.order(), basis.order());
  if (spectrum.decompose()) {
    const MatrixOf<Scalar> flipped = vectors * spectrum.values().cwiseSign().asDiagonal();
    multiply<Scalar>(flipped, vectors, sign, Adjoint::right);
  }
  basis.to_coordinates<Scalar>(sign, coordinates.data());
  return coordinates;
}

/// Returns true if the interior point, which takes as long as `rival` steps, should take over.
template <class Scalar>
bool split(const Program& program, Bracket& bracket, double aim, double rival, Monitor& monitor,
           Judge judge) {
  Splitting<Scalar> splitting(program, bracket);
  Forecast forecast;
  Stall stall(idle_rounds);
  forecast.observe(0, bracket.upper - bracket.lower);
  for (Index round = 1; monitor.may_continue(); ++round) {
    for (Index step = 0; step < steps_per_round && monitor.has_time(); ++step)
      splitting.take_step();
    splitting.improve(bracket);
    if (!judge(bracket)) break;
    const double gap = bracket.upper - bracket.lower + bracket.round_off;
    if (gap < near_round_off * bracket.round_off) {
      if (stall.observe(gap, false)) break;
      continue;
    }
    forecast.observe(real(round * steps_per_round), gap);
    if (forecast.loses_to(rival, aim * bracket.upper)) return true;
  }
  return false;
}

}  // namespace

template <class Scalar>
Bracket first_bracket(const Program& program, const Matrix& primal, const Matrix& dual) {
  Bracket bracket;
  Matrix feasible;
  Matrix normal;
  program.project(program.zero(), feasible, normal);
  bracket.improve<Scalar>(program, feasible, normal);
  const auto offer = [&](const Matrix& point, const Matrix& dual_guess) {
    Matrix unused;
    program.project(point, feasible, normal);
    // A feasible point less a dual one projects back onto the same two.
    program.project(feasible - dual_guess, unused, normal);
    bracket.improve<Scalar>(program, feasible, normal);
  };
  // A single part of a given sum has no freedom, and its sign is the optimal dual.
  if (program.parts() == 1) offer(bracket.primal, sign_of<Scalar>(program.basis(), bracket.primal));
  if (primal.size() > 0) offer(primal, dual);
  return bracket;
}

template <class Scalar>
void narrow(const Program& program, Bracket& bracket, double aim, Monitor& monitor, Judge judge) {
  if (!monitor.may_continue()) return;
  const SteadyWork steady(program.operations());
  const Index order = program.basis().order();
  const bool has_rival = order <= largest_path_order && fits_in_memory(path_bytes(program));
  const double rival =
      has_rival ? path_steps + path_steps_per_cube * std::pow(real(order), 3) : infinity;
  if (!split<Scalar>(program, bracket, aim, rival, monitor, judge)) return;

  bool goes_on = monitor.may_continue();
  follow_path(
      program, [&] { return goes_on && monitor.has_time(); },
      [&](const Matrix& primal, const Matrix& dual) {
        bracket.improve<Scalar>(program, primal, dual);
        goes_on = judge(bracket) && monitor.may_continue();
      });
  // If round-off has ended the path, splitting may still gain a few digits.
  if (goes_on) split<Scalar>(program, bracket, aim, infinity, monitor, judge);
}

double narrowing_bytes(double order, double parts, bool is_real) {
  return sizeof(double) * order * order * parts *
         (held_points + (is_real ? 1 : 2) * matrices_per_part);
}

template Bracket first_bracket<double>(const Program&, const Matrix&, const Matrix&);
template Bracket first_bracket<Complex>(const Program&, const Matrix&, const Matrix&);
template void narrow<double>(const Program&, Bracket&, double, Monitor&, Judge);
template void narrow<Complex>(const Program&, Bracket&, double, Monitor&, Judge);

}  // namespace barrier_ot::detail
