#include "classical/merged_repeats.hpp"

namespace barrier_ot::detail {

MergedRepeats::MergedRepeats(const ClassicalCost& cost, const Weights& weights,
                             Regularizer regularizer)
    : leaders_(cost.repeats()), merged_(weights) {
  const Constraints& all = weights.unit;
  for (Index k = 0; regularizer == Regularizer::entropy && k < all.sites(); ++k) {
    for (Index i = all.offset(k); all.demand(k) != Demand::equal && i < all.offset(k + 1); ++i) {
      if (all.target()[i] != all.target()[leaders_[i]]) leaders_[i] = i;
    }
  }
  const Vector totals = weights_of_groups(all.target(), leaders_);
  merged_.unit = {};
  for (Index k = 0; k < all.sites(); ++k)
    merged_.unit.add_site(all.block(totals, k), Vector::Ones(all.size(k)), all.requirement(k));
  shares_ = (all.target().array() > 0).select(all.target().cwiseQuotient(from_leaders(totals)), 0);
  entropies_ = means((shares_.array() > 0).select(-shares_.array().log(), 0));
}

Vector MergedRepeats::means(const Vector& flat) const {
  Vector sums = Vector::Zero(flat.size());
  for (Index i = 0; i < flat.size(); ++i) sums[leaders_[i]] += shares_[i] * flat[i];
  return sums;
}

}  // namespace barrier_ot::detail
