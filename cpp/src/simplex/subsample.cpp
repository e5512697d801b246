#include "simplex/subsample.hpp"

#include <algorithm>

#include "runtime/random.hpp"

namespace barrier_ot::detail {

Subsample subsample(const Grid& whole) {
  const Constraints& all = whole.constraints();
  Subsample sample;
  std::vector<double> steps;
  Random random;
  for (Index k = 0; k < all.factors(); ++k) {
    const auto weights = all.block(all.target(), k);
    const bool is_long = weights.size() >= 32;
    // One draw from each stratum of equal mass, for under a sixth of the cells in all.
    const Index draws = all.factors() == 2 ? weights.size() * 2 / 5 : weights.size() / 2;
    Index drawn = 0;
    double next = random.uniform();
    double reached = 0;
    std::vector<double> shares;
    for (Index i = 0; i < weights.size(); ++i) {
      double share = is_long ? 0 : weights[i];
      reached += weights[i] * real(draws);
      while (is_long && drawn < draws && next < reached) {
        share += 1;
        next = real(++drawn) + random.uniform();
      }
      if (share == 0) continue;
      shares.push_back(share);
      sample.places.push_back(all.offset(k) + i);
      steps.push_back(real(i * whole.axis(k).inner));
    }
    const Vector marginal = as_matrix(shares.data(), std::ssize(shares), 1);
    sample.constraints.add_factor(marginal / marginal.sum(), Vector::Ones(marginal.size()));
  }
  sample.steps = as_matrix(steps.data(), std::ssize(steps), 1);
  return sample;
}

}  // namespace barrier_ot::detail
