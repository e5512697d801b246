#include "costs/symmetric_cost.hpp"

#include <algorithm>
#include <array>
#include <optional>
#include <unordered_set>
#include <utility>

#include "costs/pair_parts.hpp"
#include "search/shortlists.hpp"
#include "search/sorted_search.hpp"

namespace barrier_ot::detail {
namespace {

// A round in which the local search has found cells spends at most this many operations on a bound,
// which is about a millisecond. In the other rounds, the budget starts here and doubles.
constexpr double least_search_budget = 2e6;
// This many local searches start from each index.
constexpr Index starts_per_index = 4;

/// Whether two arrays differ by at most the round-off of entries that are at least this large.
template <class One, class Other>
bool agree(const One& one, const Other& other, double size) {
  checkpoint(operations_per_move * real(one.size()));
  const auto allowed = round_off_of(1) * one.array().abs().min(other.array().abs()).max(size);
  return (one.array() == other.array() || (one - other).array().abs() < allowed).all();
}

/// An exchange of the first two axes and a rotation of all of them generate every permutation.
bool is_symmetric_array(const double* entries, const Grid& grid, double least) {
  constexpr Index strip = 16;  // Both orders of so many lines stay in the cache.
  const Index size = grid.axis(0).size;
  const auto lines = as_matrix(entries, grid.axis(1).inner, size * size);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < i; ++j) {
      if (!agree(lines.col(i * size + j), lines.col(j * size + i), std::abs(least))) return false;
    }
  }
  const Index rest = grid.axis(0).inner;
  for (Index first = 0; first < rest; first += strip) {
    const Index length = std::min(strip, rest - first);
    if (!agree(as_matrix(entries, size, rest).middleCols(first, length),
               as_matrix(entries, rest, size).middleRows(first, length).transpose(),
               std::abs(least)))
      return false;
  }
  return true;
}

/// The least entries of all the pairs and their transposes, if those agree.
std::optional<Matrix> common_table(const ClassicalCost& cost) {
  const Index sites = cost.grid.constraints().sites();
  const auto parts = cost.pairs();
  if (2 * std::ssize(parts) != sites * (sites - 1)) return std::nullopt;
  const Vector first_line = parts[0]->line(1, 0);
  const auto starts_alike = [&](const auto& part) {
    return agree(part->line(0, 0), first_line, 0);
  };
  const double bytes = 2 * sizeof(double) * real(parts[0]->grid.cells());
  if (!std::ranges::all_of(parts, starts_alike) || !fits_in_memory(bytes)) return std::nullopt;
  Matrix common = parts[0]->table(1);
  for (const auto& part : parts) {
    const Matrix own = part->table(0);
    if (!agree(own, common, 0)) return std::nullopt;
    common = common.cwiseMin(own);
  }
  return common.cwiseMin(common.transpose());
}

/// One potential, whose lift plus a constant is nowhere below that of the given ones.
struct CommonPotential {
  /// It leaves out the potentials of one axis, if that is given.
  CommonPotential(const Constraints& all, const Vector& potentials, Index left_out = -1)
      : values(Vector::Constant(all.size(0), -infinity)) {
    for (Index k = 0; k < all.sites(); ++k) {
      if (k == left_out) continue;
      Index heaviest = 0;
      const auto own = all.block(potentials, k).array();
      own.isFinite().select(all.block(all.target(), k), -1).maxCoeff(&heaviest);
      const double level = std::isfinite(own[heaviest]) ? own[heaviest] : 0;
      values = values.array().max(own - level);
      constant += level;
    }
  }

  Vector values;
  double constant = 0;
};

class SymmetricCost : public ClassicalCost {
 public:
  explicit SymmetricCost(std::unique_ptr<ClassicalCost> whole)
      : ClassicalCost(whole->grid), whole_(std::move(whole)) {}

  void read(Index first, std::span<const Index> offsets, double* out) const final {
    whole_->read(first, offsets, out);
  }
  [[nodiscard]] CostSummary summarize() const final { return whole_->summarize(); }
  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const final {
    return whole_->select(selection);
  }
  [[nodiscard]] bool is_stored() const final { return whole_->is_stored(); }
  [[nodiscard]] bool is_hard_to_search() const final { return whole_->is_hard_to_search(); }
  [[nodiscard]] double estimate_least() const final { return whole_->estimate_least(); }
  [[nodiscard]] bool is_symmetric() const final { return true; }

 protected:
  [[nodiscard]] const ClassicalCost& whole() const { return *whole_; }
  [[nodiscard]] Index sites() const { return grid.constraints().sites(); }
  [[nodiscard]] Index size() const { return grid.axis(0).size; }

 private:
  std::unique_ptr<ClassicalCost> whole_;
};

class SymmetricArray final : public SymmetricCost {
 public:
  using SymmetricCost::SymmetricCost;

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    const CommonPotential common(grid.constraints(), request.potentials);
    Shortlists lists(size(), request.per_index, request.threshold);
    double least = infinity;
    // The indices on all axes but the last run through their non-decreasing values.
    std::vector<Index> members(sites());
    for (Index moved = 0; moved >= 0;) {
      const Index start = members.back() = members[sites() - 2];
      checkpoint(operations_per_move * real(size() - start));
      const Index first = grid.cell_at(members) - start;
      const auto outer = std::span(members).first(sites() - 1);
      const double lift = common.constant + common.values(outer).sum();
      for (Index j = start; j < size(); ++j) {
        const double reduced = (entries_[first + j] - request.base) - (lift + common.values[j]);
        least = std::min(least, reduced);
        if (!(reduced < request.threshold)) continue;
        const double key = key_of(reduced, noise_of(first + j), request.tolerance);
        members.back() = j;
        for (Index k = 0; k < sites(); ++k) {
          if (k == 0 || members[k] > members[k - 1]) lists.offer(members[k], key, first + j);
        }
      }
      for (moved = sites() - 2; moved >= 0 && members[moved] + 1 == size();) --moved;
      if (moved >= 0) std::fill(members.begin() + moved, members.end(), members[moved] + 1);
    }
    return {lists.cells(), least};
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    return whole().slice_minima(std::move(potentials), axis);
  }

 private:
  const double* entries_ = whole().array();
};

/// Local searches find most of the cells, and the exact search finds the rest and gives the bound.
class SymmetricPairs final : public SymmetricCost {
 public:
  SymmetricPairs(std::unique_ptr<ClassicalCost> whole, Matrix table)
      : SymmetricCost(std::move(whole)), table_(std::move(table)), starts_(size()) {}

  [[nodiscard]] double find_least() const override {
    const Vector zero = Vector::Zero(size());
    return SortedSearch(table_, zero, sites())
        .least(infinity, infinity, false, [](std::span<const Index>, double) { return false; })
        .value_or(-infinity);
  }

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    const CommonPotential common(grid.constraints(), request.potentials);
    const double offset = request.base + common.constant;
    SortedSearch search(table_, common.values, sites());
    Priced priced{{}, -infinity};
    std::unordered_set<Index> known;
    double best = offset;
    const auto offer = [&](std::span<const Index> members, double value) {
      best = std::min(best, value);
      if (!(value - offset < request.threshold)) return false;
      std::vector<Index> sorted(members.begin(), members.end());
      std::ranges::sort(sorted);
      if (known.insert(grid.cell_at(sorted)).second) priced.cells.push_back(grid.cell_at(sorted));
      for (const Index i : sorted) start_from(sorted, i);
      return true;
    };
    for (Index i = 0; i < size(); ++i) {
      if (common.values[i] > -infinity) search_locally(search, i, offer);
    }
    const bool has_cells = !priced.cells.empty();
    const std::optional<double> least =
        search.least(best, has_cells ? least_search_budget : budget_, has_cells, offer);
    if (least) priced.least_reduced_cost = *least - offset;
    if (least && priced.cells.empty()) settled_ = {common.values, *least};
    if (!least && !has_cells) budget_ *= 2;
    return priced;
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    const CommonPotential common(grid.constraints(), potentials, axis);
    SortedSearch search(table_, common.values, sites());
    const std::optional<double> proven = least_if_settled(common.values);
    Vector minima(size());
    for (Index i = 0; i < size(); ++i) {
      if (proven && common.values[i] > -infinity) {
        minima[i] = *proven + settled_.potential[i] - common.constant;
        continue;
      }
      double cutoff = infinity;
      if (common.values[i] > -infinity) {
        search_locally(search, i, [&](std::span<const Index> /*members*/, double value) {
          cutoff = std::min(cutoff, value + common.values[i]);
          return true;
        });
      }
      minima[i] = search.least_with(i, cutoff) - common.constant;
    }
    return minima;
  }

 private:
  /// The last search that found no cell. Every index with a weight then has a tight one.
  struct Settled {
    Vector potential;
    double least = 0;
  };

  /// If this is that search's potential up to round-off, it bounds the reduced costs of multisets
  /// in which all members but one have it. That spares a search for each index.
  [[nodiscard]] std::optional<double> least_if_settled(const Vector& potential) const {
    const Vector& known = settled_.potential;
    if (known.size() == 0 || (known.array().isFinite() != potential.array().isFinite()).any())
      return std::nullopt;
    const Vector changes = known.array().isFinite().select(potential - known, 0);
    const double size = known.array().isFinite().select(known.cwiseAbs(), 0).maxCoeff();
    if (changes.cwiseAbs().maxCoeff() >
        real(sites()) * round_off_of(size + std::abs(settled_.least)))
      return std::nullopt;
    return settled_.least - real(sites() - 1) * changes.maxCoeff();
  }

  /// The next local search for this index starts from these members.
  void start_from(const std::vector<Index>& members, Index index) const {
    starts_[index] = members;
    std::iter_swap(starts_[index].begin(), std::ranges::find(starts_[index], index));
  }

  void search_locally(const SortedSearch& search, Index index, SortedSearch::Visitor visit) const {
    for (Index attempt = 0; attempt < starts_per_index; ++attempt) {
      std::vector<Index> members = starts_[index];
      if (attempt > 0 || members.empty()) {
        members.assign(sites(), index);
        for (Index& member : std::span(members).subspan(1)) member = random_.below(size());
      }
      const double value = search.improve(members);
      visit(members, value);
    }
  }

  Matrix table_;
  mutable std::vector<std::vector<Index>> starts_;
  mutable Settled settled_;
  mutable Random random_;
  mutable double budget_ = least_search_budget;
};

}  // namespace

void use_symmetry(std::unique_ptr<ClassicalCost>& cost, const CostSummary& summary) {
  const Constraints& all = cost->grid.constraints();
  if (all.sites() < 3 || !all.is_balanced() || !(summary.range() > 0 || summary.has_forbidden))
    return;
  for (Index k = 1; k < all.sites(); ++k) {
    if (!std::ranges::equal(all.block(all.target(), k), all.block(all.target(), 0))) return;
  }
  if (const double* entries = cost->array()) {
    if (is_symmetric_array(entries, cost->grid, summary.least))
      cost = std::make_unique<SymmetricArray>(std::move(cost));
  } else if (std::optional<Matrix> table = common_table(*cost)) {
    cost = std::make_unique<SymmetricPairs>(std::move(cost), std::move(*table));
  }
}

}  // namespace barrier_ot::detail
