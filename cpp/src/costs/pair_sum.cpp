// A sum of matrices on pairs of axes. Each axis is searched in turn, as the root of a PairSearch.
#include <algorithm>
#include <unordered_set>
#include <utility>

#include "costs/scanned_cost.hpp"
#include "costs/unstored.hpp"
#include "linalg/kronecker.hpp"
#include "search/pair_search.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {
namespace {

// A search takes about this for each entry of the tables.
constexpr double operations_per_entry = 200;

/// Names the cells that join the lists of a search. Threads cannot register cells, so with a
/// register each list keeps the indices of its own, and names each by its place there.
class FoundCells {
 public:
  explicit FoundCells(const Grid& grid)
      : grid_(grid), indices_(grid.has_register() ? grid.constraints().dimension() : 0) {}

  Index name(Index list, std::span<const Index> indices) {
    if (!grid_.has_register()) return grid_.cell_at(indices);
    const Index place = std::ssize(indices_[list]);
    indices_[list].insert(indices_[list].end(), indices.begin(), indices.end());
    return place * std::ssize(indices_) + list;
  }

  /// The distinct cells that have these distinct names, in their order.
  [[nodiscard]] std::vector<Index> cells_named(std::vector<Index> names) const {
    if (!grid_.has_register()) return names;
    std::vector<Index> cells;
    std::unordered_set<Index> known;
    for (const Index own : names) {
      const Index cell =
          grid_.cell_at(std::span(indices_[own % std::ssize(indices_)])
                            .subspan(own / std::ssize(indices_), grid_.constraints().sites()));
      if (known.insert(cell).second) cells.push_back(cell);
    }
    return cells;
  }

 private:
  const Grid& grid_;
  std::vector<std::vector<Index>> indices_;
};

class PairSum final : public ClassicalCost {
 public:
  PairSum(const Grid& cells, std::vector<PairTable> tables)
      : ClassicalCost(cells),
        all_(cells.constraints()),
        count_(std::ssize(tables)),
        both_ways_(std::move(tables)) {
    both_ways_.reserve(2 * count_);
    for (const auto& [axes, entries, potentials] : given())
      both_ways_.push_back(
          {{axes[1], axes[0]}, adjoint_copy<double>(entries), {potentials[1], potentials[0]}});
  }

  void read(Index first, std::span<const Index> offsets, double* out) const override {
    if (offsets.size() > 1) checkpoint(operations_per_move * real(count_ * std::ssize(offsets)));
    for (const Index offset : offsets) {
      *out++ = entry([&](Index k) { return grid.digit(first + offset, k); });
    }
  }

  [[nodiscard]] CostSummary summarize() const override {
    CostSummary summary{0, 0};
    for (const PairTable& table : given()) {
      const CostSummary own =
          summarize_entries(std::span(table.entries.data(), table.entries.size()));
      summary.least += own.least;
      summary.greatest += own.greatest;
      summary.has_forbidden = summary.has_forbidden || own.has_forbidden;
    }
    return summary;
  }

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    Shortlists lists(all_.dimension(), request.per_index, request.threshold);
    Vector least = Vector::Zero(all_.size(0));
    FoundCells found(grid);
    for (Index axis = 0; axis < all_.sites(); ++axis) {
      const PairSearch search(all_, both_ways_, request.potentials, request.base, axis);
      for_each_index(axis, [&](Index index, PairSearch::State& state) {
        const Index list = all_.offset(axis) + index;
        // The searches from the first axis cover every cell, so only they look for the least
        // reduced cost.
        const auto cutoff = [&] {
          return std::max(lists.cutoffs()[list], axis == 0 ? least[index] : -infinity);
        };
        search.visit_slice(
            index, cutoff(), request.tolerance, state, [&](std::span<const Index> indices) {
              const double reduced = reduced_cost(indices, request.base, request.potentials);
              if (axis == 0) least[index] = std::min(least[index], reduced);
              const double key =
                  reduced + noise_of(static_cast<Index>(hash_of(indices))) * request.tolerance;
              if (key < lists.cutoffs()[list]) lists.offer(list, key, found.name(list, indices));
              return cutoff();
            });
      });
    }
    return {found.cells_named(lists.cells()), least.minCoeff(), least};
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    all_.block(potentials, axis).setZero();
    Vector minima = Vector::Constant(all_.size(axis), infinity);
    const PairSearch search(all_, both_ways_, potentials, 0, axis);
    for_each_index(axis, [&](Index index, PairSearch::State& state) {
      search.visit_slice(index, infinity, 0, state, [&](std::span<const Index> indices) {
        return minima[index] = std::min(minima[index], reduced_cost(indices, 0, potentials));
      });
    });
    return minima;
  }

  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override {
    std::vector<PairTable> tables;
    tables.reserve(count_);
    for (const auto& [axes, entries, potentials] : given()) {
      checkpoint(operations_per_move * real(entries.size()));
      tables.push_back({axes, entries(selection.indices(axes[1]), selection.indices(axes[0]))});
    }
    return make_pair_sum(selection.grid(), std::move(tables));
  }

 private:
  [[nodiscard]] std::span<const PairTable> given() const {
    return std::span(both_ways_).first(count_);
  }

  template <class Digit>
  [[nodiscard]] double entry(const Digit& digit) const {
    double sum = 0;
    for (const auto& [axes, entries, potentials] : given())
      sum += entries(digit(axes[1]), digit(axes[0]));
    return sum;
  }

  /// A search only finds cells. Their costs come from the tables as given.
  [[nodiscard]] double reduced_cost(std::span<const Index> indices, double base,
                                    const Vector& potentials) const {
    double lift = 0;
    for (Index k = 0; k < all_.sites(); ++k) lift += potentials[all_.offset(k) + indices[k]];
    return (entry([&](Index k) { return indices[k]; }) - base) - lift;
  }

  void for_each_index(Index axis, FunctionRef<void(Index, PairSearch::State&)> visit) const {
    double entries = 0;
    for (const PairTable& table : given()) entries += real(table.entries.size());
    parallel_ranges(all_.size(axis), operations_per_entry * entries,
                    [&](Index first, Index length) {
                      PairSearch::State state(all_);
                      for (Index index = first; index < first + length; ++index)
                        visit(index, state);
                    });
  }

  const Constraints& all_;
  Index count_;
  std::vector<PairTable> both_ways_;  // The tables as given, and then their transposes.
};

}  // namespace

std::unique_ptr<ClassicalCost> make_pair_sum(const Grid& grid, std::vector<PairTable> tables) {
  return std::make_unique<PairSum>(grid, std::move(tables));
}

}  // namespace barrier_ot::detail
