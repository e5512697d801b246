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

Units choose_units(double mass, Spread spread, double offset, const Options& options) {
  // A barrier does not grow with the mass, while the cost and the entropy do.
  const double weight = options.regularizer == Regularizer::barrier ? mass : 1;
  const double blur = options.epsilon.value_or(0) / weight;
  double scale = std::max(spread.whole, blur);
  if (scale == 0) scale = 1;
  if (!std::isfinite(mass * (scale + std::abs(offset))) || !std::isnormal(scale)) {
    refuse("cost: its scale ", scale, " at total mass ", mass,
           " is outside the range of double precision; rescale the problem");
  }
  if (spread.whole == 0) spread.whole = scale;
  spread.band = std::max(spread.band, blur);  // A relaxed plan reaches that far up.
  return {mass, scale, offset, weight * scale, spread};
}

}  // namespace barrier_ot::detail
