#include "simplex/tour_basis.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

namespace barrier_ot::detail {
namespace {

constexpr Node root_vertex = 0;
// A refresh takes about as long as walking over this many pieces for each node.
constexpr Index wear_per_node = 8;

}  // namespace

TourBasis::TourBasis(const Network& network, const Network::Tree& first)
    : network_(network),
      vertices_(network.nodes + 1),
      steps_(vertices_.size()),
      joints_(vertices_.size()),
      paths_{vertices_, vertices_} {
  for (Node node = 0; node < network.nodes; ++node) vertices_[node] = node + 1;
  for (Node node = 0; node < network.nodes; ++node) {
    const auto [arc, flow] = first.links[node];
    steps_[node + 1] = {vertices_[first.parents[node]], 0, flow};
    joints_[node + 1] = {arc, network.arcs[arc].cost, {}};
  }
}

bool TourBasis::is_worn() const {
  return tour_.wear() > wear_per_node * network_.nodes;
}

void TourBasis::reprice() {
  for (Joint& joint : joints_) joint.cost = network_.arcs[joint.arc].cost;
}

// It returns the new number of each vertex.
std::vector<Node> TourBasis::number_in_preorder() const {
  const auto count = static_cast<Node>(steps_.size());
  // Each vertex is listed after its parent. Most parents already have the lower number.
  std::vector<Node> downwards{root_vertex};
  downwards.reserve(count);
  std::vector<Node> sizes(count);
  sizes[root_vertex] = 1;
  for (Node vertex = 1; vertex < count; ++vertex) {
    const auto listed = std::ssize(downwards);
    for (Node above = vertex; sizes[above] == 0; above = steps_[above].parent) {
      sizes[above] = 1;
      downwards.push_back(above);
    }
    std::reverse(downwards.begin() + listed, downwards.end());
  }
  // A vertex's number is first counted from that of its parent.
  std::vector<Node> numbers(count);
  for (Node place = count - 1; place > 0; --place) {
    const Node vertex = downwards[place];
    numbers[vertex] = sizes[steps_[vertex].parent];
    sizes[steps_[vertex].parent] += sizes[vertex];
  }
  for (Node place = 1; place < count; ++place)
    numbers[downwards[place]] += numbers[steps_[downwards[place]].parent];
  return numbers;
}

void TourBasis::refresh() {
  checkpoint(4 * operations_per_move * network_.nodes);
  const std::vector<Node> numbers = number_in_preorder();
  move_to(numbers, steps_);
  move_to(numbers, joints_);
  std::vector<Node> nodes(numbers.size());
  for (Node node = 0; node <= network_.nodes; ++node) {
    vertices_[node] = numbers[vertices_[node]];
    nodes[vertices_[node]] = node;
  }
  std::vector<Node> parents(nodes.size());
  std::vector<double> heights(nodes.size());
  for (Node vertex = 1; vertex <= network_.nodes; ++vertex) {
    Step& step = steps_[vertex];
    step = {parents[vertex] = numbers[step.parent], 0, step.flow};
    const double cost = joints_[vertex].cost;
    heights[vertex] = heights[step.parent] + (network_.is_source(nodes[vertex]) ? cost : -cost);
  }
  const auto crossings = tour_.lay_out(std::move(nodes), parents, heights);
  for (Node vertex = 1; vertex <= network_.nodes; ++vertex)
    joints_[vertex].crossings = crossings[vertex];
  steps_[root_vertex].visit = pivots_ = 0;
}

// It climbs from both ends in turn, until one meets the trail of the other. If the first empty arc
// above the tail is on the cycle, that arc must leave. It then stops there, and returns false.
bool TourBasis::climb(std::array<Node, 2> ends) {
  const std::int32_t visit = ++pivots_;
  Step* const steps = steps_.data();
  auto [tail, head] = ends;
  steps[tail].visit = steps[head].visit = visit;
  std::size_t from_tail = 0;
  std::size_t from_head = 0;
  Node junction = root_vertex;
  while (true) {
    if (tail != root_vertex) {
      paths_[0][from_tail++] = tail;
      if (steps[tail].flow == 0) {
        tour_.survey(joints_[tail].crossings);
        lengths_[0] = from_tail;
        if (!tour_.subtree_holds(ends[1])) return false;
        tail = root_vertex;  // The head will meet this trail.
      } else {
        junction = tail = steps[tail].parent;
        if (std::exchange(steps[tail].visit, visit) == visit) break;
      }
    }
    if (head == root_vertex) continue;
    paths_[1][from_head++] = head;
    junction = head = steps[head].parent;
    if (std::exchange(steps[head].visit, visit) == visit) break;
  }
  lengths_ = {from_tail, from_head};
  // One of the paths may have gone on beyond the junction.
  for (std::size_t side = 0; side < 2; ++side) {
    const auto path = std::span(paths_[side]).first(lengths_[side]);
    lengths_[side] = std::ranges::find(path, junction) - path.begin();
  }
  return true;
}

// Sources and sinks alternate, so the arcs that lose flow are at the even positions of both paths.
TourBasis::Exit TourBasis::push_round_cycle() {
  Exit exit{0, 0, std::numeric_limits<Flow>::max()};
  for (std::size_t i = 0; i < lengths_[0]; i += 2) {
    if (steps_[paths_[0][i]].flow < exit.flow) exit = {0, i, steps_[paths_[0][i]].flow};
  }
  for (std::size_t i = 0; i < lengths_[1]; i += 2) {
    if (steps_[paths_[1][i]].flow <= exit.flow) exit = {1, i, steps_[paths_[1][i]].flow};
  }
  assert(exit.flow >= 0 && exit.flow < std::numeric_limits<Flow>::max());
  for (std::size_t side = 0; side < 2; ++side) {
    Flow change = -exit.flow;
    for (const Node vertex : std::span(paths_[side]).first(lengths_[side])) {
      steps_[vertex].flow += change;
      change = -change;
    }
  }
  tour_.survey(joints_[paths_[exit.side][exit.position]].crossings);
  return exit;
}

void TourBasis::pivot(Index entering, double reduced_cost) {
  const Network::Arc arc = network_.arcs[entering];
  const std::array ends{vertices_[arc.tail], vertices_[arc.head]};
  const Exit exit = climb(ends) ? push_round_cycle() : Exit{0, lengths_[0] - 1, 0};
  const auto reversed = std::span(paths_[exit.side]).first(exit.position + 1);
  Node parent = ends[1 - exit.side];
  Flow flow = exit.flow;
  Joint joint{
      entering, arc.cost,
      tour_.move_subtree(joints_[reversed.back()].crossings,
                         exit.side == 0 ? reduced_cost : -reduced_cost, reversed[0], parent)};
  for (const Node vertex : reversed) {
    steps_[vertex].parent = std::exchange(parent, vertex);
    std::swap(flow, steps_[vertex].flow);
    std::swap(joint, joints_[vertex]);
    std::swap(joint.crossings.in, joint.crossings.out);
  }
}

}  // namespace barrier_ot::detail
