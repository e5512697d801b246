#include "linalg/approximate_cholesky.hpp"

#include <algorithm>
#include <functional>
#include <limits>

#include "linalg/sorting.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double operations_per_edge = 300;

/// Sums the weights of parallel edges. `slots` holds -1 for every vertex, before and after.
template <class Edge>
void merge_parallel_edges(std::vector<Edge>& edges, std::vector<std::int32_t>& slots) {
  std::int32_t count = 0;
  for (const Edge edge : edges) {
    if (slots[edge.other] >= 0) {
      edges[slots[edge.other]].weight += edge.weight;
    } else {
      edges[slots[edge.other] = count++] = edge;
    }
  }
  edges.resize(count);
  for (const Edge& edge : edges) slots[edge.other] = -1;
}

}  // namespace

ApproximateCholesky::ApproximateCholesky(std::span<const std::int32_t> ends, const Vector& weights,
                                         const Vector& excess) {
  // Vertices of low degree go first, and chance orders the ties.
  Random random;
  Vector degrees(excess.size());
  for (double& degree : degrees) degree = random.uniform();
  for (const std::int32_t end : ends) degrees[end] += 1;
  order_ = sorted_order(degrees);
  std::vector<std::int32_t> ranks(order_.size());
  for (std::int32_t rank = 0; const Index vertex : order_) ranks[vertex] = rank++;

  Graph graph(order_.size());
  for (Index edge = 0; edge < weights.size(); ++edge) {
    checkpoint_at(edge, operations_per_edge);
    const auto [first, second] = std::minmax(ranks[ends[2 * edge]], ranks[ends[2 * edge + 1]]);
    if (weights[edge] > 0) graph[first].push_back({weights[edge], second});
  }
  Vector left = excess(order_);
  std::vector<std::int32_t> slots(order_.size(), -1);
  for (std::vector<Edge>& own : graph) {
    std::vector<Edge> edges = std::move(own);
    checkpoint(operations_per_edge * real(std::ssize(edges)));
    merge_parallel_edges(edges, slots);
    eliminate(edges, graph, left, random);
  }
}

void ApproximateCholesky::eliminate(std::vector<Edge>& edges, Graph& graph, Vector& excess,
                                    Random& random) {
  std::ranges::sort(edges, {}, &Edge::weight);
  const Index count = std::ssize(edges);
  tails_.assign(count + 1, 0);
  for (Index i = count - 1; i >= 0; --i) tails_[i] = tails_[i + 1] + edges[i].weight;
  const double own_excess = excess[std::ssize(inverse_pivots_)];
  const double pivot = tails_[0] + own_excess;
  const double inverse = pivot >= std::numeric_limits<double>::min() ? 1 / pivot : 0;
  inverse_pivots_.push_back(inverse);
  for (Index i = 0; i < count; ++i) {
    const double share = edges[i].weight * inverse;
    neighbours_.push_back(edges[i].other);
    shares_.push_back(share);
    excess[edges[i].other] += share * own_excess;
    const double weight = share * tails_[i + 1];
    if (!(weight > 0)) continue;
    // One heavier neighbour, drawn by its weight, gets what all the heavier ones would.
    const auto past = std::upper_bound(tails_.begin() + i + 2, tails_.end() - 1,
                                       random.uniform() * tails_[i + 1], std::greater<>());
    const auto [first, second] =
        std::minmax(edges[i].other, edges[past - tails_.begin() - 1].other);
    graph[first].push_back({weight, second});
  }
  starts_.push_back(std::ssize(shares_));
}

void ApproximateCholesky::solve(Vector& vector) const {
  const double operations = operations_per_move * real(starts_.back()) / real(vector.size());
  Vector ordered = vector(order_);
  for (Index k = 0; k < ordered.size(); ++k) {
    checkpoint_at(k, operations);
    const double own = ordered[k];
    for (Index i = starts_[k]; i < starts_[k + 1]; ++i) ordered[neighbours_[i]] += shares_[i] * own;
  }
  for (Index k = ordered.size() - 1; k >= 0; --k) {
    checkpoint_at(k, operations);
    double sum = ordered[k] * inverse_pivots_[k];
    for (Index i = starts_[k]; i < starts_[k + 1]; ++i) sum += shares_[i] * ordered[neighbours_[i]];
    ordered[k] = sum;
  }
  vector(order_) = ordered;
}

}  // namespace barrier_ot::detail
