#include "search/pair_search.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

constexpr Index most_ties = 200;  // This is the limit for one slice.

double largest_finite(const Eigen::Ref<const Vector>& values) {
  return values.array().isFinite().select(values.array().abs(), 0).maxCoeff();
}

}  // namespace

PairSearch::PairSearch(const MarginalMap& all, const std::vector<PairTable>& tables,
                       const Vector& potentials, double base, Index root)
    : all_(all), base_(base), own_(-potentials) {
  find_order(tables, root);
  double size = std::abs(base);
  for (Index depth = all.sites() - 1; depth >= 0; --depth) {
    const auto later = order_.begin() + depth;
    size += largest_finite(all.block(own_, *later)) + largest_finite(all.block(potentials, *later));
    const auto leads_here = [&](const PairTable& table) {
      return table.axes[1] == *later && std::find(order_.begin(), later, table.axes[0]) != later;
    };
    const Index first = std::ssize(links_);
    auto own = all.block(own_, *later);
    for (const PairTable& table : tables) {
      if (!leads_here(table)) continue;
      const Vector& known = table.potentials[1];
      links_.push_back({&table, known.size() > 0 ? Vector(-known) : Vector::Zero(own.size()), {}});
      own -= links_.back().shares;
      size += largest_finite(links_.back().shares);
    }
    const auto added = std::span(links_).subspan(first);
    for (auto& [table, shares, passed] : added) {
      checkpoint(operations_per_move * real(table->entries.size()));
      shares += own / real(std::ssize(added));
      passed = (table->entries.colwise() + shares).colwise().minCoeff();
      all.block(own_, table->axes[0]) += passed;
      size += largest_finite(passed);
    }
    if (!added.empty()) own.setZero();
  }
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
  auto terms = state.terms.col(0);
  for (Index depth = 1; depth < all_.sites(); ++depth) {
    all_.block(terms, order_[depth]) = all_.block(own_, order_[depth]);
  }
  const double fixed = all_.block(own_, order_[0])[index] - base_;
  if (fixed < infinity) descend(0, index, fixed, state, visit);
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
  auto before = state.terms.col(depth);
  auto after = state.terms.col(depth + 1);
  for (Index later = depth + 1; later < all_.sites(); ++later) {
    all_.block(after, order_[later]) = all_.block(before, order_[later]);
  }
  for (const auto& [table, shares, passed] : links_) {
    if (table->axes[0] != axis) continue;
    all_.block(after, table->axes[1]).array() +=
        (table->entries.col(index) + shares).array() - passed[index];
  }
  branch(depth + 1, fixed, state, visit);
}

void PairSearch::branch(Index depth, double fixed, State& state, Visitor visit) const {
  checkpoint(operations_per_move * real(all_.dimension()));
  auto column = state.terms.col(depth);
  double bound = fixed;
  for (Index later = depth + 1; later < all_.sites(); ++later) {
    bound += all_.block(column, order_[later]).minCoeff();
  }
  const auto terms = all_.block(column, order_[depth]);
  const double least = terms.minCoeff();
  if (!(bound + least < limit(state))) return;
  // The best index goes first, since it lowers the cutoff the most.
  const Index best = std::find(terms.begin(), terms.end(), least) - terms.begin();
  descend(depth, best, fixed + least, state, visit);
  double room = limit(state) - bound;
  for (Index i = 0; i < terms.size(); ++i) {
    if (!(terms[i] < room) || i == best) continue;
    descend(depth, i, fixed + terms[i], state, visit);
    room = limit(state) - bound;
  }
}

}  // namespace barrier_ot::detail
