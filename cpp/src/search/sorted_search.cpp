#include "search/sorted_search.hpp"

#include <algorithm>
#include <cmath>

namespace barrier_ot::detail {
namespace {

constexpr double operations_per_candidate = 8;

}  // namespace

/// The state of one search. Its columns go by the number of members that are still to be chosen.
struct SortedSearch::Walk {
  Walk(Index size, Index members)
      : fields(size, members + 1), bounds(size, members + 1), chosen(members) {}

  [[nodiscard]] bool has_given_up() const { return may_give_up && work > budget; }

  Matrix fields;  ///< What each index would pay to the members that have been chosen.
  Matrix bounds;
  std::vector<Index> chosen;
  double best = infinity;
  double work = 0;
  double budget = infinity;
  bool may_give_up = false;
  const Visitor* visit = nullptr;
};

SortedSearch::SortedSearch(const Matrix& table, const Vector& potential, Index members)
    : table_(table),
      potential_(potential),
      members_(members),
      tails_(table.rows(), members),
      round_off_(round_off_of(
          real(members) *
          potential.array().isFinite().select(potential.array().abs(), 0).maxCoeff())) {
  tails_.col(0) = -potential;
}

double SortedSearch::improve(std::vector<Index>& members) const {
  const auto prices_without = [&](Index place) {
    checkpoint(2 * real(members_ * table_.rows()));
    Vector prices = -potential_;
    for (Index other = 0; other < members_; ++other) {
      if (other != place) prices += table_.col(members[other]);
    }
    return prices;
  };
  for (Index place = 1, unchanged = 1; unchanged < members_; place = place % (members_ - 1) + 1) {
    const Vector prices = prices_without(place);
    Index best = 0;
    const double least = prices.minCoeff(&best);
    const bool is_better = least + round_off_ + round_off_of(least) < prices[members[place]];
    if (is_better) members[place] = best;
    unchanged = is_better ? 2 : unchanged + 1;
  }
  double reduced = 0;
  for (Index place = 0; place < members_; ++place) {
    reduced -= potential_[members[place]];
    for (Index other = 0; other < place; ++other) reduced += table_(members[other], members[place]);
  }
  return reduced;
}

// So many members are still to be chosen, from `first` on. Those that are chosen add `fixed`.
void SortedSearch::branch(Index members, Index first, double fixed, Walk& walk) const {
  const Index size = table_.rows();
  const double* field = &walk.fields(0, members);
  const double* tails = &tails_(0, members - 1);
  double* bounds = &walk.bounds(0, members);
  walk.work += operations_per_candidate * real(size - first);
  checkpoint(operations_per_candidate * real(size - first));
  Index next = first;
  double weakest = infinity;  // Each later member pays at least this to the chosen ones.
  for (Index j = size - 1; j >= first; --j) {
    weakest = std::min(weakest, field[j]);
    bounds[j] = fixed + field[j] + tails[j] + (members > 1 ? real(members - 1) * weakest : 0);
    next = j == size - 1 || bounds[j] < bounds[next] ? j : next;
  }
  const auto descend = [&](Index j) {
    if (!(bounds[j] + round_off_ < walk.best) || walk.has_given_up()) return;
    walk.chosen[members - 1] = j;
    if (members > 1) {
      walk.fields.col(members - 1).tail(size - j) =
          walk.fields.col(members).tail(size - j) + table_.col(j).tail(size - j);
      branch(members - 1, j, fixed + field[j] - potential_[j], walk);
      return;
    }
    walk.best = bounds[j];
    if (walk.visit != nullptr && (*walk.visit)(walk.chosen, walk.best)) walk.may_give_up = true;
  };
  descend(next);  // The most promising index goes first, since it lowers the cutoff the most.
  for (Index j = first; members > 1 && j < size; ++j) {
    if (j != next) descend(j);
  }
}

bool SortedSearch::bound_tails(Index most_members, Walk& walk) {
  for (; bounded_ < most_members; ++bounded_) {
    for (Index j = table_.rows() - 1; j >= 0; --j) {
      walk.best = infinity;
      walk.fields.col(bounded_) = table_.col(j);
      branch(bounded_, j, -potential_[j], walk);
      if (walk.has_given_up()) return false;
      tails_(j, bounded_) = walk.best;
    }
  }
  return true;
}

// A tie that is skipped costs one round-off, and each length of tail may have skipped some.
std::optional<double> SortedSearch::least(double cutoff, double budget, bool may_give_up,
                                          Visitor visit) {
  Walk walk(table_.rows(), members_);
  walk.budget = budget;
  walk.may_give_up = may_give_up;
  if (!bound_tails(members_ - 1, walk)) return std::nullopt;
  walk.best = cutoff;
  walk.visit = &visit;
  for (Index j = 0; j < table_.rows(); ++j) {
    walk.chosen.back() = j;
    walk.fields.col(members_ - 1) = table_.col(j);
    branch(members_ - 1, j, -potential_[j], walk);
  }
  if (walk.has_given_up()) return std::nullopt;
  return walk.best - real(members_) * round_off_;
}

double SortedSearch::least_with(Index index, double cutoff) {
  Walk walk(table_.rows(), members_);
  bound_tails(members_ - 1, walk);
  walk.best = cutoff;
  walk.fields.col(members_ - 1) = table_.col(index);
  branch(members_ - 1, 0, 0, walk);
  return walk.best - real(members_) * round_off_;
}

}  // namespace barrier_ot::detail
