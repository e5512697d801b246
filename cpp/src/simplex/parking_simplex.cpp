// The simplex method for a tensor with one long axis.
//
// Nearly every index of that axis puts all its mass on one basic variable. Such an index is parked:
// its mass is taken off the short axes, and its potential follows from theirs. The revised simplex
// method sees only the other indices, and a batch of parked ones that would gain by moving. So the
// time of a pivot does not depend on the long axis.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "runtime/random.hpp"
#include "simplex/cells_by_index.hpp"
#include "simplex/revised_simplex.hpp"
#include "simplex/subproblem.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index least_batch = 32;
// A batch takes the best candidates out of this many times its size. Taking the first that gain at
// all would often undo the last batch.
constexpr Index seen_per_chosen = 32;
// Parking is worthwhile once the long axis has this many times the indices that the revised simplex
// would see.
constexpr Index least_saving = 2;
// A parked index must gain more than the revised simplex would ignore. Otherwise it could be
// unparked again and again.
constexpr double least_gain_over_tolerance = 1.5;
constexpr Index most_batches_per_index = 20;  // Only round-off could need more.
constexpr Index batch_over_staying = 4;
// The search visits this many neighbours together, to use the cache.
constexpr Index tour_run = 16;
// Masses are whole multiples of this, so that parking and unparking cancel exactly.
constexpr double load_unit = 0x1p-62;

Index short_indices(const Constraints& all) {
  return all.dimension() - std::ranges::max(all.sizes());
}

Index batch_size(const Constraints& all) {
  return std::max(least_batch, short_indices(all));
}

/// A basis has one variable for each index, so at most as many long indices as there are short ones
/// can have more than one.
Index most_unparked(const Constraints& all) {
  return short_indices(all) + batch_size(all);
}

bool parks(const Constraints& all) {
  return std::ranges::max(all.sizes()) > least_saving * most_unparked(all);
}

class ParkingSimplex final : public ListedSimplex {
 public:
  explicit ParkingSimplex(const Grid& grid)
      : ListedSimplex(grid),
        all_(grid.constraints()),
        axis_(grid.longest_axis()),
        first_(all_.offset(axis_)),
        options_(grid, axis_),
        members_(all_.size(axis_)),
        calls_(all_.size(axis_)),
        potentials_(Vector::Zero(all_.dimension())),
        room_(all_.dimension()) {
    Random random;
    for (Index coordinate = 0; coordinate < all_.dimension(); ++coordinate) {
      room_[coordinate] = in_units(all_.target()[coordinate]);
      const Basic basic{unshipped_at(coordinate), 0, all_.target()[coordinate],
                        0.5 + random.uniform()};
      if (!is_long(coordinate)) {
        core_.push_back(basic);
        continue;
      }
      members_[coordinate - first_].key = basic;
    }
    std::vector<Index> runs;
    for (Index first = 0; first < std::ssize(members_); first += tour_run) {
      runs.push_back(first);
      std::swap(runs.back(), runs[random.below(std::ssize(runs))]);
    }
    for (const Index first : runs) {
      for (Index i = first; i < std::min(first + tour_run, std::ssize(members_)); ++i)
        tour_.push_back(i);
    }
  }

  void add_cell(Index cell, double cost) override { options_.add({cell, cost}); }

  void set_prices(const Vector& prices) override { prices_ = prices; }

  void optimize(double tolerance) override {
    options_.regroup();
    if (!std::exchange(has_started_, true)) park_greedily(tolerance);
    for (Index left = most_batches_per_index * std::ssize(members_); left > 0; --left) {
      solve_unparked(tolerance);
      if (!has_time() || !unpark_batch(least_gain_over_tolerance * tolerance)) return;
    }
  }

  [[nodiscard]] Vector potentials() const override {
    Vector potentials = potentials_;
    for (Index i = 0; i < std::ssize(members_); ++i) {
      if (members_[i].is_parked) potentials[first_ + i] = parked_potential(i);
    }
    return potentials;
  }

  [[nodiscard]] std::vector<Basic> basis() const override {
    std::vector<Basic> basis = core_;
    for (const Member& member : members_) {
      if (member.is_parked) basis.push_back(member.key);
    }
    return basis;
  }

 private:
  /// An index of the long axis.
  struct Member {
    bool is_parked = true;
    Basic key{};        ///< Its one basic variable, while it is parked.
    Index chosen = -1;  ///< The option that the key is, or -1 if its mass is unshipped.
  };

  static std::int64_t in_units(double mass) { return std::llround(mass / load_unit); }

  [[nodiscard]] bool is_long(Index coordinate) const {
    return coordinate >= first_ && coordinate < first_ + all_.size(axis_);
  }

  [[nodiscard]] double parked_potential(Index index) const {
    const Index chosen = members_[index].chosen;
    return chosen < 0 ? prices_[first_ + index]
                      : options_.tight_potential(index, chosen, potentials_);
  }

  [[nodiscard]] double feasible_potential(Index index, const Vector& others) const {
    double least = prices_[first_ + index];
    for (Index option = 0; option < std::ssize(options_.of(index)); ++option) {
      least = std::min(least, options_.tight_potential(index, option, others));
    }
    return least;
  }

  void move_load(Index index, std::int64_t sign) {
    if (members_[index].chosen < 0) return;
    for (const auto coordinate : options_.coordinates(index, members_[index].chosen)) {
      room_[coordinate] += sign * room_[first_ + index];
    }
  }

  void park(Index index, const Basic& key) {
    const auto options = options_.of(index);
    const auto found = std::ranges::find(options, key.cell, &CellsByIndex::Option::cell);
    members_[index] = {true,
                       {key.cell, key.cost, all_.target()[first_ + index], key.perturbation},
                       key.cell < 0 ? -1 : found - options.begin()};
    move_load(index, -1);
  }

  void unpark(Index index) {
    members_[index].is_parked = false;
    move_load(index, 1);
    unparked_.push_back(index);
    ++calls_[index];
    core_.push_back(members_[index].key);
  }

  /// While nothing else is shipped, an index may take any best cell that has room for all its mass.
  void park_greedily(double tolerance) {
    for (const Index index : tour_) {
      const double best = feasible_potential(index, prices_) + tolerance;
      const auto has_room = [&](Index coordinate) {
        return room_[coordinate] > room_[first_ + index];
      };
      for (Index option = 0; option < std::ssize(options_.of(index)); ++option) {
        if (options_.tight_potential(index, option, prices_) > best ||
            !std::ranges::all_of(options_.coordinates(index, option), has_room)) {
          continue;
        }
        const auto [cell, cost] = options_.of(index)[option];
        park(index, {cell, cost, 0, members_[index].key.perturbation});
        break;
      }
    }
  }

  bool unpark_batch(double least_gain) {
    const Index batch = batch_size(all_);
    std::vector<std::pair<double, Index>> gains;
    for (Index seen = 0;
         seen < std::ssize(tour_) && (seen < seen_per_chosen * batch || std::ssize(gains) < batch);
         ++seen) {
      cursor_ = cursor_ + 1 < std::ssize(tour_) ? cursor_ + 1 : 0;
      const Index index = tour_[cursor_];
      if (!members_[index].is_parked) continue;
      const double gain = parked_potential(index) - feasible_potential(index, potentials_);
      if (gain > least_gain) gains.emplace_back(gain, index);
    }
    if (std::ssize(gains) > batch) {
      std::ranges::nth_element(gains, gains.begin() + batch, std::greater());
      gains.resize(batch);
    }
    for (const auto& [gain, index] : gains) unpark(index);
    return !gains.empty();
  }

  void solve_unparked(double tolerance) {
    const MustFinish renumbering;  // The basis is in the subproblem's numbering for a while.
    if (unparked_.empty()) unpark(tour_[cursor_]);  // An axis cannot be empty.
    std::ranges::sort(unparked_);
    const Subproblem subproblem(grid(), axis_, unparked_, [&](Index coordinate) {
      return load_unit * static_cast<double>(room_[coordinate]);
    });
    std::vector<Index> basic_cells;
    for (Basic& basic : core_) {
      basic_cells.push_back(basic.cell);
      basic.cell = subproblem.from_whole(basic.cell);
    }
    std::ranges::sort(basic_cells);
    const auto simplex = make_revised_simplex(subproblem.grid(), core_);
    simplex->set_prices(prices_(subproblem.places()));
    for (const Index index : unparked_) {
      if (!has_time_after(operations_per_move * real(std::ssize(core_)))) break;
      for (const auto [cell, cost] : options_.of(index)) {
        if (!std::ranges::binary_search(basic_cells, cell))
          simplex->add_cell(subproblem.from_whole(cell), cost);
      }
    }
    simplex->optimize(tolerance);
    potentials_(subproblem.places()) = simplex->potentials();
    core_ = simplex->basis();
    for (Basic& basic : core_) basic.cell = subproblem.to_whole(basic.cell);
    park_settled();
  }

  /// The long index of a variable, or -1 if it has none.
  [[nodiscard]] Index owner(const Basic& basic) const {
    if (basic.cell >= 0) return grid().axis(axis_).digit(basic.cell);
    return is_long(unshipped_at(basic.cell)) ? unshipped_at(basic.cell) - first_ : -1;
  }

  /// A few indices can fix the potentials, and would be unparked again after each other index that
  /// moves. So those that were unparked most often are not parked.
  void park_settled() {
    std::vector<Index> owners(core_.size());
    std::ranges::transform(core_, owners.begin(), [&](const Basic& basic) { return owner(basic); });
    std::ranges::sort(owners);
    std::ranges::sort(unparked_, std::greater(), [&](Index index) { return calls_[index]; });
    const Index staying =
        std::min(std::ssize(unparked_) - 1, batch_size(all_) / batch_over_staying);
    const Index most_calls = std::max<Index>(1, calls_[unparked_[staying]]);
    std::erase_if(core_, [&](const Basic& basic) {
      const Index index = owner(basic);
      const bool leaves = index >= 0 && calls_[index] <= most_calls &&
                          std::ranges::equal_range(owners, index).size() == 1;
      if (leaves) park(index, basic);
      return leaves;
    });
    std::erase_if(unparked_, [&](Index index) { return members_[index].is_parked; });
  }

  const Constraints& all_;
  Index axis_;
  Index first_;  // The long axis's first coordinate.
  CellsByIndex options_;
  std::vector<Member> members_;
  std::vector<Index> calls_;  // How often each has been unparked.
  std::vector<Index> tour_;   // The long indices, in shuffled runs.
  Index cursor_ = 0;
  std::vector<Index> unparked_;
  std::vector<Basic> core_;  // The basis without the parked keys.
  Vector prices_;
  Vector potentials_;  // These are out of date where an index is parked.
  // Each weight. On a short axis, the mass that is parked there is subtracted.
  std::vector<std::int64_t> room_;
  bool has_started_ = false;
};

}  // namespace

std::unique_ptr<Simplex> make_tensor_simplex(const Grid& grid) {
  if (!grid.has_register() && parks(grid.constraints()))
    return std::make_unique<ParkingSimplex>(grid);
  return make_revised_simplex(grid);
}

}  // namespace barrier_ot::detail
