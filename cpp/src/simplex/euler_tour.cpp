#include "simplex/euler_tour.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace barrier_ot::detail {

std::vector<EulerTour::Crossings> EulerTour::lay_out(std::vector<Node> nodes,
                                                     std::span<const Node> parents,
                                                     std::span<const double> heights) {
  nodes_ = std::move(nodes);
  const auto count = static_cast<Node>(nodes_.size());
  // A subtree takes two positions for each of its vertices. `out` first counts those vertices.
  std::vector<Crossings> crossings(count, {0, 1});
  for (Node vertex = count - 1; vertex > 0; --vertex)
    crossings[parents[vertex]].out += crossings[vertex].out;
  heights_.resize(count);
  homes_.resize(count);
  homes_before_.assign(2 * Index{count} + 1, 0);
  std::vector<Node> depths(count);
  for (Node vertex = 0; vertex < count; ++vertex) {
    if (vertex > 0) depths[vertex] = depths[parents[vertex]] + 1;
    const Element home = homes_[vertex] = 2 * vertex - depths[vertex];
    crossings[vertex] = {home, home + 2 * crossings[vertex].out - 1};
    homes_before_[home + 1] = 1;
    heights_[nodes_[vertex]] = {heights[vertex], 0};
  }
  std::partial_sum(homes_before_.begin(), homes_before_.end(), homes_before_.begin());
  piece_at_.assign(2 * Index{count}, 0);
  ranges_ = {{0, 2 * count}};
  offsets_ = {0};
  next_ = previous_ = {0};
  wear_ = 0;
  return crossings;
}

EulerTour::Piece EulerTour::add_piece(Range range, double offset) {
  const auto piece = static_cast<Piece>(ranges_.size());
  ranges_.push_back(range);
  offsets_.push_back(offset);
  next_.push_back(piece);
  previous_.push_back(piece);
  return piece;
}

// It returns the piece that starts with the element. The shorter part gets the new number.
EulerTour::Piece EulerTour::split_before(Element element) {
  if (element < 0) return -1 - element;
  const Piece whole = piece_at_[element];
  const auto [begin, end] = ranges_[whole];
  if (begin == element) return whole;
  const bool front_is_new = element - begin < end - element;
  const Range moved = front_is_new ? Range{begin, element} : Range{element, end};
  ranges_[whole] = front_is_new ? Range{element, end} : Range{begin, element};
  const Piece part = add_piece(moved, offsets_[whole]);
  std::fill(piece_at_.begin() + moved.begin, piece_at_.begin() + moved.end, part);
  for (Node vertex = homes_before_[moved.begin]; vertex < homes_before_[moved.end]; ++vertex)
    heights_[nodes_[vertex]].piece = part;
  const Piece before = front_is_new ? previous_[whole] : whole;
  join(part, next_[before]);
  join(before, part);
  return front_is_new ? whole : part;
}

void EulerTour::survey(Crossings arc) {
  split_before(arc.in);
  const Piece outside = split_before(arc.out);
  const Piece inside = split_before(arc.in);  // The second split may have renumbered it.
  for (auto& trail : trails_) {
    if (trail.size() < next_.size()) trail.resize(2 * next_.size());
  }
  Piece inner = inside;
  Piece outer = outside;
  std::size_t steps = 0;
  do {
    trails_[0][steps] = inner;
    trails_[1][steps++] = outer;
    inner = next_[inner];
    outer = next_[outer];
  } while (inner != outside && outer != inside);
  subtree_is_shorter_ = inner == outside;
  shorter_side_ = std::span(trails_[subtree_is_shorter_ ? 0 : 1]).first(steps);
  wear_ += std::ssize(shorter_side_);
}

bool EulerTour::subtree_holds(Node vertex) const {
  const bool is_listed = std::ranges::count(shorter_side_, piece_at_[homes_[vertex]]) > 0;
  return is_listed == subtree_is_shorter_;
}

EulerTour::Crossings EulerTour::move_subtree(Crossings arc, double rise, Node entry, Node anchor) {
  // Only differences of heights matter.
  for (const Piece piece : shorter_side_) offsets_[piece] += subtree_is_shorter_ ? rise : -rise;
  const Piece inside = split_before(arc.in);
  const Piece outside = split_before(arc.out);
  const Piece last_inside = previous_[outside];
  join(previous_[inside], outside);
  join(last_inside, inside);
  // An element in the array may be a vertex's home, so it stays, and is only a stay from now on.
  for (const Piece piece : {inside, outside}) {
    if (arc.in < 0) join(previous_[piece], next_[piece]);
  }

  for (const Node vertex : {entry, anchor}) split_before(homes_[vertex] + 1);
  const Piece at_entry = piece_at_[homes_[entry]];
  const Piece at_anchor = piece_at_[homes_[anchor]];
  const Piece in = add_piece({0, 0}, 0);
  const Piece out = add_piece({0, 0}, 0);
  join(in, next_[at_entry]);
  join(out, next_[at_anchor]);
  join(at_anchor, in);
  join(at_entry, out);
  return {-1 - in, -1 - out};
}

}  // namespace barrier_ot::detail
