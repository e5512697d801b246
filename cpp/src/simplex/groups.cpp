#include "simplex/groups.hpp"

#include <algorithm>
#include <utility>

#include "linalg/sorting.hpp"

namespace barrier_ot::detail {
namespace {

// A remainder below this share of a member's weight is the round-off of the group's sums.
constexpr double negligible_share = 1e-11;

}  // namespace

Groups::Groups(const LinearProgram& whole, Leaders leaders)
    : whole_(whole.cost.grid),
      leaders_(std::move(leaders)),
      selection_(whole_, weights_of_groups(whole_.constraints().target(), leaders_)),
      cost_(whole.cost.select(selection_)),
      program_{*cost_, whole.summary, whole.precision, whole.has_dummy} {}

Vector Groups::to_leaders(const Vector& potentials) const {
  Vector spread = Vector::Constant(whole_.constraints().dimension(), -infinity);
  spread(selection_.places()) = potentials;
  return spread;
}

std::vector<Shipment> Groups::split(std::vector<Shipment> plan) const {
  for (Shipment& shipment : plan) shipment.cell = selection_.cell_in_whole(shipment.cell);
  for (Index k = 0; k < whole_.constraints().sites(); ++k) plan = split_along(k, std::move(plan));
  return plan;
}

// Within a group this is the north-west corner rule. The lightest members go first, and the
// heaviest takes whatever is left, so the round-off falls on it.
std::vector<Shipment> Groups::split_along(Index axis, std::vector<Shipment> plan) const {
  const Constraints& all = whole_.constraints();
  std::vector<Index> members = sorted_order(all.block(all.target(), axis));
  for (Index& member : members) member += all.offset(axis);
  std::erase_if(members, [&](Index member) { return !(all.target()[member] > 0); });
  radix_sort(std::span(members),
             [&](Index member) { return static_cast<std::uint64_t>(leaders_[member]); });
  radix_sort(std::span(plan), [&](Shipment shipment) {
    return static_cast<std::uint64_t>(whole_.coordinate(shipment.cell, axis));
  });

  std::vector<Shipment> shared;
  shared.reserve(plan.size() + members.size());
  auto member = members.begin();
  double room = all.target()[*member];
  const auto take_next = [&] { room = all.target()[*++member]; };
  for (auto [cell, mass] : plan) {
    const Index leader = whole_.coordinate(cell, axis);
    while (leaders_[*member] != leader) take_next();
    double lost = 0;  // This is the round-off of the subtractions from `mass`.
    while (mass > 0) {
      checkpoint_at(std::ssize(shared), operations_per_move);
      const bool is_last = member + 1 == members.end() || leaders_[member[1]] != leader;
      const double dust = negligible_share * all.target()[*member];
      const double part = is_last || mass + lost <= room + dust ? mass + lost : room;
      if (part > 0) shared.push_back({cell + (*member - leader) * whole_.axis(axis).inner, part});
      const double rest = part == mass + lost ? 0 : mass - part;
      lost += (mass - rest) - part;
      mass = rest;
      room -= part;
      if (!is_last && room <= dust) take_next();
    }
  }
  return shared;
}

}  // namespace barrier_ot::detail
