#include "problem/units.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/message.hpp"

namespace barrier_ot::detail {

namespace {

/// A barrier does not grow with the mass, while the cost and the entropy do.
double epsilon_weight(double mass, const Options& options) {
  return options.regularizer == Regularizer::barrier ? mass : 1;
}

}  // namespace

double blur(double mass, const Options& options) {
  return options.epsilon.value_or(0) / epsilon_weight(mass, options);
}

double largest_harmless_shift(double size, double mass, const Options& options) {
  constexpr double over_size = 1e4;  // Costs four digits of the value.
  constexpr double over_blur = 1e7;  // Leaves nine digits of a slack near epsilon.
  return std::max(over_size * size, over_blur * blur(mass, options));
}

Units choose_units(double mass, double range, double offset, const Options& options) {
  double scale = std::max(range, blur(mass, options));
  if (scale == 0) scale = 1;
  if (!std::isfinite(mass * (scale + std::abs(offset))) || !std::isnormal(scale)) {
    refuse("cost: its scale ", scale, " at total mass ", mass,
           " is outside the range of double precision; rescale the problem");
  }
  return {.mass = mass,
          .scale = scale,
          .offset = offset,
          .epsilon = epsilon_weight(mass, options) * scale,
          .range = range > 0 ? range : scale};
}

}  // namespace barrier_ot::detail
