#include "problem/units.hpp"

#include <cmath>

#include "runtime/message.hpp"

namespace barrier_ot::detail {

double band_width(const Vector& levels, double ratio, double noise) {
  for (Index i = 1; i + 1 < levels.size(); ++i) {
    const double width = levels[i] - levels[0];
    if (width > noise && levels[i + 1] - levels[0] > ratio * width) return width;
  }
  return infinity;
}

namespace {

/// A barrier does not grow with the mass, while the cost and the entropy do.
double epsilon_weight(double mass, const Options& options) {
  return options.regularizer == Regularizer::barrier ? mass : 1;
}

}  // namespace

double blur(double mass, const Options& options) {
  return options.epsilon.value_or(0) / epsilon_weight(mass, options);
}

Units choose_units(double mass, Spread spread, double offset, const Options& options) {
  double scale = std::max(spread.whole, blur(mass, options));
  if (scale == 0) scale = 1;
  if (!std::isfinite(mass * (scale + std::abs(offset))) || !std::isnormal(scale)) {
    refuse("cost: its scale ", scale, " at total mass ", mass,
           " is outside the range of double precision; rescale the problem");
  }
  if (spread.whole == 0) spread.whole = scale;
  spread.band = std::max(spread.band, blur(mass, options));
  return {mass, scale, offset, epsilon_weight(mass, options) * scale, spread};
}

}  // namespace barrier_ot::detail
