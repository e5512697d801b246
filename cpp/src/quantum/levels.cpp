#include "quantum/levels.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/lanczos.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"

namespace barrier_ot::detail {
namespace {

// Equal eigenvalues come apart by up to this many roundings of the largest, times sqrt(N).
constexpr double roundings_of_a_level = 8;
// Beside a huge level, a small entry may be meant, or may be the round-off of a zero. Nothing but
// its absolute size tells the two apart.
constexpr double least_meant_entry = 1e-6;

/// Most costs from physics have few distinct eigenvalues, and then Lanczos finds them all.
template <class Scalar>
Vector distinct_eigenvalues(const ConstView<Scalar>& cost, double largest) {
  const MatrixOf<Scalar> scaled = (1 / largest) * cost;
  Lanczos<Scalar> lanczos(cost.rows());
  const Vector ritz = lanczos.ritz_values(
      [&](const Scalar* in, Scalar* out) { multiply_hermitian(scaled, in, out); });
  return largest * (lanczos.found_all() ? ritz : eigenvalues<Scalar>(scaled));
}

/// The least entry that is meant, but is lost in the eigenvalues' `noise`. It shows that there are
/// levels as fine as itself.
template <class Scalar>
double least_hidden_entry(std::span<const Scalar> cost, double noise) {
  double least = infinity;
  if (noise <= least_meant_entry) return least;
  for (const Scalar entry : cost) {
    const double size = std::abs(std::real(entry)) + std::abs(std::imag(entry));
    if (size > least_meant_entry && size <= noise) least = std::min(least, size);
  }
  return least;
}

}  // namespace

template <class Scalar>
Tolerance::Measure measure_eigenvalues(const Problem<Scalar>& problem, double largest) {
  return [&problem, largest, values = Vector()](double paid) mutable -> Levels {
    if (!std::isnormal(largest)) return {};
    const auto cost = as_square(problem.cost);
    if (values.size() == 0) values = distinct_eigenvalues<Scalar>(cost, largest);
    const double noise = roundings_of_a_level * std::sqrt(real(cost.rows())) *
                         problem.cost_precision * values.cwiseAbs().maxCoeff();
    const double step = step_near(paid, noise, [&](const auto& visit) {
      for (const double value : values) visit(value);
    });
    return {.least = values[0],
            .range = values[values.size() - 1] - values[0],
            .step = std::min(step, least_hidden_entry(problem.cost, noise))};
  };
}

template Tolerance::Measure measure_eigenvalues(const Problem<double>&, double);
template Tolerance::Measure measure_eigenvalues(const Problem<Complex>&, double);

}  // namespace barrier_ot::detail
