#include "kernels/row_sample.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "runtime/random.hpp"
#include "runtime/vectorize.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index cells_per_row = 8;
constexpr Index lucky_places = 2048;
constexpr Index most_tiles = std::numeric_limits<std::int32_t>::max();
// A cell joins two clusters if it has this share of the mean weight of a row. Each round multiplies
// the share by the second number, until the damping outweighs it.
constexpr double first_joining_share = 1e-2;
constexpr double joining_ratio = 1e-3;
// By chance, a few columns in ten thousand get less than this share of their mass.
constexpr double least_sampled_share = 1.0 / 16;
// A column counts as at most this many times lighter than its row. On weights that span up to a
// hundred orders of magnitude, any limit from 1 to 4 is about as fast.
constexpr double largest_weight_ratio = 4;

struct Candidate {
  double priority = 0;
  double mass = 0;
  double importance = 0;
  Index column = 0;
};
/// They are in decreasing order of priority. The last only sets the threshold.
using Candidates = std::array<Candidate, cells_per_row + 1>;

struct SampledRow {
  const TileRow& row;
  double factor;
  double inverse_weight;
  const double* scales;
  const double* inverse_weights;
  const double* luck;
  double cluster;
  const double* clusters;
};

BARRIER_OT_VECTORIZED
void find_candidates(const SampledRow& given, Candidates& best) {
  constexpr Index lanes = TileRows::lanes;
  const double* entries = given.row.entries;
  const double largest_inverse = largest_weight_ratio * given.inverse_weight;
  for (const Index tile : given.row.tiles) {
    const double* scales = given.scales + tile * lanes;
    const double* inverses = given.inverse_weights + tile * lanes;
    const double* luck =
        given.luck +
        static_cast<Index>(noise_of(given.row.place * most_tiles + tile) * lucky_places);
    const double* clusters = given.clusters + tile * lanes;
    const double threshold = best.back().priority;
    std::array<double, lanes> priorities{};
    Index hits = 0;
    BARRIER_OT_SIMD(reduction(+ : hits))
    for (Index j = 0; j < lanes; ++j) {
      const double inverse = inverses[j] < largest_inverse ? inverses[j] : largest_inverse;
      const double priority =
          given.factor * entries[j] * scales[j] * (given.inverse_weight + inverse) * luck[j];
      priorities[j] = clusters[j] != given.cluster ? priority : 0;
      hits += priorities[j] > threshold ? 1 : 0;
    }
    for (Index j = 0; hits > 0 && j < lanes; ++j) {
      if (!(priorities[j] > best.back().priority)) continue;
      Index place = cells_per_row;
      for (; place > 0 && best[place - 1].priority < priorities[j]; --place)
        best[place] = best[place - 1];
      best[place] = {priorities[j], given.factor * entries[j] * scales[j], priorities[j] / luck[j],
                     tile * lanes + j};
    }
    entries += lanes;
  }
}

struct ColumnRecords {
  double* totals;
  double* heaviest;
  double* suppliers;
};

BARRIER_OT_VECTORIZED
void record_in_columns(const TileRow& row, double factor, double supplier, ColumnRecords columns) {
  constexpr Index lanes = TileRows::lanes;
  const double* entries = row.entries;
  for (const Index tile : row.tiles) {
    BARRIER_OT_SIMD()
    for (Index j = 0; j < lanes; ++j) {
      const Index place = tile * lanes + j;
      const double mass = factor * entries[j];
      const double heaviest = columns.heaviest[place];
      const double earlier = columns.suppliers[place];
      columns.totals[place] += mass;
      columns.heaviest[place] = mass > heaviest ? mass : heaviest;
      columns.suppliers[place] = mass > heaviest ? supplier : earlier;
    }
    entries += lanes;
  }
}

}  // namespace

RowSample::RowSample(const Constraints& constraints, const TileRows& rows, const Vector& scales)
    : constraints_(constraints),
      rows_(rows),
      scales_(scales),
      inverse_weights_(rows.sorted(constraints.block(constraints.target(), 1), 1).cwiseInverse()),
      luck_(lucky_places + TileRows::lanes),
      coordinates_(2 * cells_per_row * constraints.size(0)),
      masses_(cells_per_row * constraints.size(0)),
      clusters_(constraints.dimension()),
      row_clusters_(Vector::Zero(constraints.size(0))),
      column_clusters_(Vector::Ones(rows.padded_width())),
      joining_share_(first_joining_share),
      totals_(Matrix::Zero(rows.padded_width(), rows.parts())),
      heaviest_(totals_),
      suppliers_(totals_) {
  Random random;
  for (double& luck : luck_) luck = 1 / (1 - random.uniform());
}

void RowSample::add(Index part, const TileRow& row, double factor) {
  const Index index = rows_.order(0)[row.place];
  if (is_first_round_)
    record_in_columns(row, factor, real(index),
                      {&totals_(0, part), &heaviest_(0, part), &suppliers_(0, part)});
  Candidates best{};
  find_candidates(
      {row, factor, 1 / constraints_.target()[index], scales_.data(), inverse_weights_.data(),
       luck_.data(), row_clusters_[index], column_clusters_.data()},
      best);
  for (Index k = 0; k < cells_per_row; ++k) {
    const auto [priority, mass, importance, column] = best[k];
    const Index cell = cells_per_row * row.place + k;
    coordinates_[2 * cell] = static_cast<std::int32_t>(index);
    coordinates_[2 * cell + 1] =
        static_cast<std::int32_t>(constraints_.offset(1) + rows_.order(1)[column]);
    masses_[cell] = importance > 0 ? mass * std::max(best.back().priority / importance, 1.0) : 0;
  }
}

bool RowSample::join_clusters(double least_mass) {
  for (Index cell = 0; cell < masses_.size(); ++cell) {
    checkpoint_at(cell, operations_per_move);
    if (masses_[cell] >= least_mass)
      clusters_.unite(coordinates_[2 * cell], coordinates_[2 * cell + 1]);
  }
  Vector leaders(constraints_.dimension());
  Index joined = -1;
  bool has_several = false;
  for (Index i = 0; i < leaders.size(); ++i) {
    const Index leader = clusters_.leader(i);
    leaders[i] = real(leader);
    if (leader == i) continue;
    has_several = has_several || (joined >= 0 && leader != joined);
    joined = leader;
  }
  row_clusters_ = constraints_.block(leaders, 0);
  column_clusters_ = rows_.sorted(constraints_.block(leaders, 1), -1);
  return has_several;
}

bool RowSample::end_round(double damping) {
  const bool goes_on =
      joining_share_ > damping && join_clusters(joining_share_ / real(constraints_.size(0)));
  joining_share_ *= joining_ratio;
  is_first_round_ = false;
  // The next round gives a better sample of the cells between clusters.
  for (Index cell = 0; cell < masses_.size(); ++cell) {
    checkpoint_at(cell, operations_per_move);
    const std::int32_t row = coordinates_[2 * cell];
    const std::int32_t column = coordinates_[2 * cell + 1];
    if (!(masses_[cell] > 0) || (goes_on && clusters_.leader(row) != clusters_.leader(column)))
      continue;
    kept_coordinates_.insert(kept_coordinates_.end(), {row, column});
    kept_masses_.push_back(masses_[cell]);
  }
  return goes_on;
}

// A column that the sample has missed would look free to move.
void RowSample::join_missed_columns() {
  Vector sampled = Vector::Zero(constraints_.dimension());
  for (std::size_t cell = 0; cell < kept_masses_.size(); ++cell)
    sampled[kept_coordinates_[2 * cell + 1]] += kept_masses_[cell];
  for (Index place = 0; place < constraints_.size(1); ++place) {
    const Index column = constraints_.offset(1) + rows_.order(1)[place];
    const double mass = scales_[place] * totals_.row(place).sum();
    if (!(sampled[column] < least_sampled_share * mass)) continue;
    Index part = 0;
    heaviest_.row(place).maxCoeff(&part);
    kept_coordinates_.push_back(static_cast<std::int32_t>(suppliers_(place, part)));
    kept_coordinates_.push_back(static_cast<std::int32_t>(column));
    kept_masses_.push_back(mass);
  }
}

CellPreconditioner RowSample::precondition(const Vector& excess) {
  join_missed_columns();
  return {constraints_, kept_coordinates_, as_vector<double>(kept_masses_), excess};
}

}  // namespace barrier_ot::detail
