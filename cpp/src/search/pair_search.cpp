#include "search/pair_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index most_ties = 200;  // This is the limit for one slice.

double largest_finite(const Eigen::Ref<const Vector>& values) {
  return values.array().isFinite().select(values.array().abs(), 0).maxCoeff();
}

/// Adds a column of a link's table to the terms, and returns the least of the sums.
BARRIER_OT_VECTORIZED
double add_rewritten(const double* terms, const double* entries, const double* shares,
                     double passed, Index length, double* sums) {
  double least = infinity;
  BARRIER_OT_SIMD(reduction(min : least))
  for (Index j = 0; j < length; ++j) {
    const double sum = terms[j] + ((entries[j] + shares[j]) - passed);
    sums[j] = sum;
    least = sum < least ? sum : least;
  }
  return least;
}

}  // namespace

PairSearch::PairSearch(const MarginalMap& all, const std::vector<PairTable>& tables,
                       const Vector& potentials, double base, Index root)
    : all_(all), base_(base), links_(all.sites()), own_(-potentials) {
  find_order(tables, root);
  double size = std::abs(base);
  for (Index depth = all.sites() - 1; depth >= 0; --depth) {
    const auto later = order_.begin() + depth;
    size += largest_finite(all.block(own_, *later)) + largest_finite(all.block(potentials, *later));
    const auto leads_here = [&](const PairTable& table) {
      return table.axes[1] == *later && std::find(order_.begin(), later, table.axes[0]) != later;
    };
    std::vector<Link> added;
    auto own = all.block(own_, *later);
    for (const PairTable& table : tables) {
      if (!leads_here(table)) continue;
      const Vector& known = table.potentials[1];
      added.push_back({&table, known.size() > 0 ? Vector(-known) : Vector::Zero(own.size()), {}});
      own -= added.back().shares;
      size += largest_finite(added.back().shares);
    }
    for (auto& [table, shares, passed] : added) {
      checkpoint(operations_per_move * real(table->entries.size()));
      shares += own / real(std::ssize(added));
      passed = (table->entries.colwise() + shares).colwise().minCoeff();
      all.block(own_, table->axes[0]) += passed;
      size += largest_finite(passed);
    }
    if (!added.empty()) own.setZero();
    for (Link& link : added) links_[link.table->axes[0]].push_back(std::move(link));
  }
  for (Index k = 0; k < all.sites(); ++k)
    own_terms_.push_back({&own_[all.offset(k)], all.block(own_, k).minCoeff()});
  round_off_ = round_off_of(size);
}

// The order is breadth first, so that in a tree each axis has one earlier partner.
void PairSearch::find_order(const std::vector<PairTable>& tables, Index root) {
  const auto append = [&](Index axis) {
    if (std::ranges::find(order_, axis) == order_.end()) order_.push_back(axis);
  };
  append(root);
  for (Index done = 0, next = 0; done < all_.sites(); ++done) {
    while (done == std::ssize(order_)) append(next++);
    for (const PairTable& table : tables) {
      if (table.axes[0] == order_[done]) append(table.axes[1]);
    }
  }
}

double PairSearch::limit(const State& state) const {
  if (state.ties < most_ties || state.cutoff == infinity) return state.cutoff + round_off_;
  return state.cutoff - state.tie_width - round_off_;
}

void PairSearch::visit_slice(Index index, double cutoff, double tie_width, State& state,
                             Visitor visit) const {
  state.cutoff = cutoff;
  state.tie_width = tie_width;
  state.ties = 0;
  std::ranges::copy(own_terms_, state.terms_at(0).begin());
  const double fixed = all_.block(own_, order_[0])[index] - base_;
  if (fixed < infinity) descend(0, index, fixed, state, visit);
}

double PairSearch::bound_beyond(Index depth, double fixed, std::span<const Terms> terms) const {
  for (Index later = depth + 1; later < all_.sites(); ++later) fixed += terms[order_[later]].least;
  return fixed;
}

// The axes up to this depth add `fixed` to the reduced cost.
void PairSearch::descend(Index depth, Index index, double fixed, State& state,
                         Visitor visit) const {
  const Index axis = order_[depth];
  state.indices[axis] = index;
  if (depth + 1 == all_.sites()) {
    const bool is_tie = fixed + state.tie_width + round_off_ >= state.cutoff;
    state.ties += is_tie ? 1 : 0;
    state.cutoff = visit(state.indices);
    return;
  }
  checkpoint(operations_per_move * real(all_.dimension()));
  const std::span<Terms> terms = state.terms_at(depth + 1);
  std::ranges::copy(state.terms_at(depth), terms.begin());
  // A table only raises the terms, so most nodes are cut off after the first few.
  for (const auto& [table, shares, passed] : links_[axis]) {
    const Index later = table->axes[1];
    double* sums = &state.sums(all_.offset(later), depth);
    terms[later] = {sums, add_rewritten(terms[later].values, &table->entries(0, index),
                                        shares.data(), passed[index], shares.size(), sums)};
    if (!(bound_beyond(depth, fixed, terms) < limit(state))) return;
  }
  branch(depth + 1, fixed, state, visit);
}

void PairSearch::branch(Index depth, double fixed, State& state, Visitor visit) const {
  const double bound = bound_beyond(depth, fixed, state.terms_at(depth));
  const auto [values, least] = state.terms_at(depth)[order_[depth]];
  const std::span terms(values, all_.size(order_[depth]));
  if (!(bound + least < limit(state))) return;
  // The best index goes first, since it lowers the cutoff the most.
  const Index best = std::ranges::find(terms, least) - terms.begin();
  descend(depth, best, fixed + least, state, visit);
  double room = limit(state) - bound;
  for (Index i = 0; i < std::ssize(terms); ++i) {
    if (!(terms[i] < room) || i == best) continue;
    descend(depth, i, fixed + terms[i], state, visit);
    room = limit(state) - bound;
  }
}

}  // namespace barrier_ot::detail
