#include "simplex/hubs.hpp"

#include <algorithm>

#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

// A trial takes a few passes over the cells, as does each index that it leaves unsettled.
constexpr double most_unsettled_indices = 8;
// Among ties the spare mass jumps, and no trial comes close.
constexpr int most_interpolations = 10;
constexpr double least_share_of_bracket = 0.05;
constexpr double step_growth = 3;

/// A shift of the hubs' prices, and the mass that they then leave. It falls as the shift rises.
struct Trial {
  double shift;
  double spare;
  double weight = 1;
};

}  // namespace

Hubs::Hubs(const LinearProgram& program, Simplex& simplex)
    : simplex_(simplex), mean_weight_(1 / real(program.cost.grid.constraints().dimension())) {
  const Constraints& all = program.cost.grid.constraints();
  if (all.sites() != 2 || real(all.dimension()) < thresholds.least_held_network) return;
  for (const Index k : {0, 1}) {
    if (program.has_dummy[k]) hubs_.push_back(all.offset(k + 1) - 1);
  }
  simplex.hold(hubs_);
}

Vector Hubs::prices(const Vector& guess, double penalty) const {
  Vector found = guess.array() + penalty;
  for (const Index hub : hubs_) found[hub] = guess[hub];
  return found;
}

void Hubs::settle(const Vector& prices, double first_step, double last_step, double tolerance) {
  const auto solve = [&](double shift) {
    Vector shifted = prices.array() + std::abs(shift);  // The slack cells must stay worth using.
    for (const Index hub : hubs_) shifted[hub] = prices[hub] + shift;
    simplex_.set_prices(shifted);
    simplex_.optimize(tolerance);
  };
  Trial low{-infinity, infinity};
  Trial high{infinity, -infinity};
  Trial last{};
  const auto attempt = [&](double shift) {
    solve(shift);
    const double spare = simplex_.spare();
    // This is the Illinois rule, which keeps one end of the bracket from staying for ever.
    if ((spare >= 0) == (last.spare >= 0)) (spare >= 0 ? high : low).weight /= 2;
    last = (spare >= 0 ? low : high) = {shift, spare};
  };
  // One hub alone takes its weight at any price, once the other marginal is shipped.
  const double enough = most_unsettled_indices * mean_weight_;
  const auto goes_on = [&] { return hubs_.size() > 1 && low.spare > enough && has_time(); };
  const auto is_bracketed = [&] { return high.shift - low.shift < infinity; };
  attempt(0);
  double step = first_step;
  while (goes_on() && !is_bracketed() && step > 0 && step < last_step) {
    attempt(last.shift + (last.spare >= 0 ? step : -step));
    step *= step_growth;
  }
  for (int count = 0; goes_on() && is_bracketed() && count < most_interpolations; ++count) {
    const double above = low.weight * (low.spare - enough / 2);
    const double share = above / (above + high.weight * (enough / 2 - high.spare));
    attempt(low.shift + (high.shift - low.shift) *
                            std::clamp(share, least_share_of_bracket, 1 - least_share_of_bracket));
  }
  if (is_bracketed() && last.spare < 0) solve(low.shift);
  simplex_.release();
  // The hubs now fill up, by taking only the mass that is dearest to ship.
  if (is_bracketed()) solve(high.shift);
}

}  // namespace barrier_ot::detail
