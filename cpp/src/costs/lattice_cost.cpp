// Distances between points of a lattice, such as the pixels of two images. Each marginal may have
// only some of the points.
#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "costs/two_clouds.hpp"
#include "costs/unstored.hpp"
#include "search/lattice.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {
namespace {

// Blocks grow until they hold this many points on average, so they are usually pairs. Blocks of 2 x
// 2 pixels give a worse guess, which costs more pivots than the smaller problem saves.
constexpr double least_points_in_a_block = 1.5;
// A round looks this far round each point's best partner, in the plane and in space.
constexpr Index reach_in_plane = 2;
constexpr Index reach_in_space = 1;
constexpr double operations_per_offer = 2000;

using Places = std::array<std::vector<Index>, 2>;

class LatticeCost final : public TwoClouds {
 public:
  LatticeCost(const Grid& cells, std::vector<Matrix> clouds, Distance distance, Lattice lattice,
              Places places)
      : TwoClouds(cells, std::move(clouds), distance),
        lattice_(std::move(lattice)),
        places_(std::move(places)) {}

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    // The other metrics are flat along rays, so the best partners are not next to each other.
    if (!is_searched_by_axes() || distance().metric != Metric::sqeuclidean ||
        lattice_.dimension() > 3)
      return TwoClouds::price(request);
    Shortlists lists(grid.constraints().dimension(), request.per_index, request.threshold);
    const double least = offer_cells(request, 0, lists);
    offer_cells(request, 1, lists);
    return {lists.cells(), least};
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    if (!is_searched_by_axes()) return TwoClouds::slice_minima(std::move(potentials), axis);
    return search(potentials, axis).values(places_[axis]);
  }

  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override {
    Places kept;
    for (Index axis = 0; axis < 2; ++axis) {
      for (const Index index : selection.indices(axis)) kept[axis].push_back(places_[axis][index]);
    }
    return std::make_unique<LatticeCost>(selection.grid(), selected_clouds(selection), distance(),
                                         lattice_, std::move(kept));
  }

  [[nodiscard]] Leaders repeats() const override { return each_alone(grid); }
  [[nodiscard]] std::optional<Geometry> geometry() const override {
    return Geometry{{&cloud(0), 2}, distance(), 1, &lattice_, places_};
  }

  [[nodiscard]] Leaders neighbourhoods() const override {
    std::vector<Index> block(lattice_.dimension(), 1);
    const Index count = grid.constraints().dimension();
    Leaders leaders;
    for (Index groups = count;
         real(count) < least_points_in_a_block * real(groups) && lattice_.grow(block);) {
      leaders.clear();
      groups = append_leaders(places_[0], block, leaders);
      groups += append_leaders(places_[1], block, leaders);
    }
    return leaders;
  }

 private:
  [[nodiscard]] bool is_searched_by_axes() const {
    // A pass over the whole lattice does not pay for a few of its points.
    return is_sum_over_axes(distance()) && 2 * grid.constraints().dimension() > lattice_.size();
  }

  /// Groups the places by their blocks, and returns the number of groups. Leaders in one corner of
  /// every block would form a lattice again, whose ties give a worse guess. So a hash chooses them.
  Index append_leaders(const std::vector<Index>& places, const std::vector<Index>& block,
                       Leaders& leaders) const {
    const Index offset = std::ssize(leaders);
    std::vector<Index> leader_at(lattice_.size(), -1);
    for (Index i = 0; i < std::ssize(places); ++i) {
      checkpoint_at(i, operations_per_move * real(lattice_.dimension()));
      Index& leader = leader_at[leaders.emplace_back(lattice_.corner(places[i], block))];
      if (leader < 0 || scrambled(places[i]) < scrambled(places[leader])) leader = i;
    }
    for (Index& corner : std::span(leaders).subspan(offset)) corner = offset + leader_at[corner];
    return lattice_.size() - std::ranges::count(leader_at, -1);
  }

  /// Offers each index of one axis the cells round its best one. Returns the least reduced cost.
  double offer_cells(const PricingRequest& request, Index axis, Shortlists& lists) const {
    const Constraints& all = grid.constraints();
    const auto own = all.block(request.potentials, axis);
    const auto others = all.block(request.potentials, 1 - axis);
    const Lattice::Minima minima = search(request.potentials, axis);
    const Vector least = (minima.values(places_[axis]).array() - request.base) - own.array();
    std::vector<Index> index_at(lattice_.size(), -1);
    for (Index i = 0; i < others.size(); ++i) index_at[places_[1 - axis][i]] = i;
    const Index reach = lattice_.dimension() == 2 ? reach_in_plane : reach_in_space;
    const auto offer_range = [&](Index begin, Index count) {
      std::vector<Index> partners;
      std::vector<Index> cells;
      std::vector<double> costs;
      for (Index i = begin; i < begin + count; ++i) {
        if (!(least[i] < request.threshold)) continue;
        lattice_.find_neighbours(minima.places[places_[axis][i]], reach, partners);
        for (Index& partner : partners) partner = index_at[partner];
        std::erase(partners, -1);
        cells = partners;
        for (Index& cell : cells)
          cell = axis == 0 ? i * grid.width() + cell : cell * grid.width() + i;
        costs.resize(cells.size());
        read(0, cells, costs.data());
        for (std::size_t k = 0; k < cells.size(); ++k) {
          const double reduced = (costs[k] - request.base) - (own[i] + others[partners[k]]);
          lists.offer(all.offset(axis) + i, key_of(reduced, noise_of(cells[k]), request.tolerance),
                      cells[k]);
        }
      }
    };
    parallel_ranges(own.size(), operations_per_offer * real(own.size()), offer_range);
    return least.minCoeff();
  }

  /// Searches for the points of one axis, among those of the other.
  [[nodiscard]] Lattice::Minima search(const Vector& potentials, Index axis) const {
    Vector spread = Vector::Constant(lattice_.size(), -infinity);
    spread(places_[1 - axis]) = grid.constraints().block(potentials, 1 - axis);
    return lattice_.search(distance(), std::move(spread));
  }

  Lattice lattice_;
  Places places_;
};

}  // namespace

std::unique_ptr<ClassicalCost> make_lattice_cost(const Grid& grid, std::vector<Vector> axes,
                                                 Distance distance) {
  Lattice lattice(std::move(axes));
  std::vector<Matrix> clouds(2, lattice.points());
  if (lattice.dimension() == 1) return make_line_cost(grid, std::move(clouds), distance);
  std::vector<Index> places(lattice.size());
  std::iota(places.begin(), places.end(), 0);
  return std::make_unique<LatticeCost>(grid, std::move(clouds), distance, std::move(lattice),
                                       Places{places, places});
}

}  // namespace barrier_ot::detail
