// If the pairs form a forest, messages along it give the slice minima from those of the parts. Any
// other search needs a table for each pair, which the first such search computes.
#include "costs/pair_parts.hpp"

#include <optional>
#include <utility>

#include "costs/unstored.hpp"
#include "search/tree_messages.hpp"

namespace barrier_ot::detail {
namespace {

class SumOfParts final : public ClassicalCost {
 public:
  SumOfParts(const Grid& cells, PairParts parts)
      : ClassicalCost(cells), all_(cells.constraints()), parts_(std::move(parts)) {
    const std::vector<AxisPair> axes = axes_of_parts(parts_);
    if (!is_forest(all_.sites(), axes)) return;
    minima_.emplace(all_.sizes(), spanning_branches(all_.sites(), axes),
                    [this](Index arc, const Vector& terms) { return carry(arc, terms); });
  }

  void read(Index first, std::span<const Index> offsets, double* out) const override {
    if (tables_) {
      tables_->read(first, offsets, out);
      return;
    }
    for (const Index offset : offsets) {
      if (offsets.size() > 1) checkpoint(2 * operations_per_move * real(std::ssize(parts_)));
      double sum = 0;
      for (const auto& part : parts_) {
        const auto [row, column] = part->axes;
        sum += part->cost->at(grid.digit(first + offset, row) * all_.size(column) +
                              grid.digit(first + offset, column));
      }
      *out++ = sum;
    }
  }

  [[nodiscard]] CostSummary summarize() const override {
    if (tables_) return tables_->summarize();
    CostSummary summary{0, 0};
    for (const auto& part : parts_) {
      summary.least += part->summary.least;
      summary.greatest += part->summary.greatest;
      summary.has_forbidden = summary.has_forbidden || part->summary.has_forbidden;
    }
    return summary;
  }

  [[nodiscard]] bool is_hard_to_search() const override { return !minima_; }

  // Each axis in turn takes its cheapest index, given those of the axes that have one so far.
  [[nodiscard]] double estimate_least() const override {
    constexpr Index starts = 4;
    constexpr Index sweeps = 2;
    std::vector<std::vector<const PairPart*>> partners(all_.sites());
    for (const auto& part : parts_) {
      for (const Index k : part->axes) partners[k].push_back(part.get());
    }
    std::vector<Index> order = {0};
    for (const Branch& branch : spanning_branches(all_.sites(), axes_of_parts(parts_)))
      order.push_back(branch.child);
    double least = infinity;
    for (Index start = 0; start < starts; ++start) {
      std::vector<Index> indices(all_.sites(), -1);
      indices[0] = start * all_.size(0) / starts;
      for (Index step = 1; step < sweeps * all_.sites(); ++step) {
        const Index axis = order[step % all_.sites()];
        Vector sums = Vector::Zero(all_.size(axis));
        for (const PairPart* part : partners[axis]) {
          const Index side = 1 - part->side_of(axis);
          if (indices[part->axes[side]] >= 0) sums += part->line(side, indices[part->axes[side]]);
        }
        checkpoint(operations_per_move * real(sums.size() * std::ssize(partners[axis])));
        sums.minCoeff(&indices[axis]);
      }
      least = std::min(least, at(grid.cell_at(indices)));
    }
    return least;
  }

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    return tables().price(request);
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    if (!minima_) return tables().slice_minima(std::move(potentials), axis);
    // An index without an allowed cell may have a potential of +inf, which must not meet a cost.
    const Vector terms = (potentials.array() < infinity).select(-potentials, infinity);
    for (Index k = 0; k < all_.sites(); ++k) {
      if (k != axis) minima_->set(k, all_.block(terms, k));
    }
    return minima_->incoming(axis);
  }

  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override {
    return tables().select(selection);
  }

  [[nodiscard]] std::span<const std::unique_ptr<PairPart>> pairs() const override { return parts_; }

 private:
  /// For each index at the end of an arc, the least of the cost plus the term at its start.
  [[nodiscard]] Vector carry(Index number, const Vector& terms) const {
    const Arc arc = minima_->arcs()[number];  // NOLINT(bugprone-unchecked-optional-access)
    if (arc.pair < 0) return Vector::Constant(all_.size(arc.to), terms.minCoeff());
    return parts_[arc.pair]->minima_from(arc.from, -terms);
  }

  const ClassicalCost& tables() const {
    if (tables_) return *tables_;
    std::vector<PairTable> tables;
    tables.reserve(parts_.size());
    for (const auto& part : parts_)
      tables.push_back({part->axes, part->table(0), part->potentials});
    tables_ = make_pair_sum(grid, std::move(tables));
    return *tables_;
  }

  const Constraints& all_;
  PairParts parts_;
  mutable std::optional<TreeMessages> minima_;
  mutable std::unique_ptr<ClassicalCost> tables_;
};

/// The steps from the first cell of a line along the other side to each of its cells.
std::vector<Index> offsets_across(const Grid& grid, Index side) {
  const Axis other = grid.axis(1 - side);
  std::vector<Index> offsets(other.size);
  for (Index j = 0; j < other.size; ++j) offsets[j] = j * other.inner;
  return offsets;
}

}  // namespace

Constraints targets_of(const Constraints& whole, AxisPair axes) {
  Constraints own;
  for (const Index k : axes)
    own.add_site(whole.block(whole.target(), k), Vector::Ones(whole.size(k)));
  return own;
}

PairPart::PairPart(const Constraints& whole, AxisPair its_axes)
    : axes(its_axes), weights(targets_of(whole, axes)), grid(weights) {}

Vector PairPart::line(Index side, Index index) const {
  Vector entries(weights.size(1 - side));
  cost->read(index * grid.axis(side).inner, offsets_across(grid, side), entries.data());
  return entries;
}

Matrix PairPart::table(Index side) const {
  const std::vector<Index> offsets = offsets_across(grid, side);
  Matrix entries = allocate<double>(weights.size(1 - side), weights.size(side));
  for (Index i = 0; i < entries.cols(); ++i) {
    checkpoint(operations_per_move * real(entries.rows()));
    cost->read(i * grid.axis(side).inner, offsets, &entries(0, i));
  }
  return entries;
}

Vector PairPart::minima_from(Index axis, const Vector& given_potentials) const {
  const Index other = 1 - side_of(axis);
  if (given_potentials.maxCoeff() == -infinity)
    return Vector::Constant(weights.size(other), infinity);
  Vector both = Vector::Zero(weights.dimension());
  weights.block(both, side_of(axis)) = given_potentials;
  return cost->slice_minima(std::move(both), other);
}

std::vector<AxisPair> axes_of_parts(std::span<const std::unique_ptr<PairPart>> parts) {
  std::vector<AxisPair> axes;
  axes.reserve(parts.size());
  for (const auto& part : parts) axes.push_back(part->axes);
  return axes;
}

std::unique_ptr<ClassicalCost> make_sum_of_parts(const Grid& grid, PairParts parts) {
  return std::make_unique<SumOfParts>(grid, std::move(parts));
}

}  // namespace barrier_ot::detail
