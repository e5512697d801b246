#include "problem/pair_graph.hpp"

#include <algorithm>
#include <set>

#include "linalg/disjoint_sets.hpp"

namespace barrier_ot::detail {

std::vector<Branch> spanning_branches(Index sites, std::span<const AxisPair> pairs, Index root) {
  std::vector<std::vector<Branch>> leaving(sites);
  for (Index pair = std::ssize(pairs) - 1; pair >= 0; --pair) {
    const auto [first, second] = pairs[pair];
    leaving[first].push_back({first, second, pair});
    leaving[second].push_back({second, first, pair});
  }
  std::vector<bool> is_reached(sites);
  is_reached[root] = true;
  std::vector<Branch> waiting;
  for (Index k = sites - 1; k >= 0; --k) waiting.push_back({root, k, -1});
  waiting.insert(waiting.end(), leaving[root].begin(), leaving[root].end());
  std::vector<Branch> branches;
  while (!waiting.empty()) {
    const Branch next = waiting.back();
    waiting.pop_back();
    if (is_reached[next.child]) continue;
    is_reached[next.child] = true;
    branches.push_back(next);
    waiting.insert(waiting.end(), leaving[next.child].begin(), leaving[next.child].end());
  }
  return branches;
}

bool is_forest(Index sites, std::span<const AxisPair> pairs) {
  std::set<AxisPair> distinct;
  DisjointSets components(sites);
  for (const auto [first, second] : pairs) {
    distinct.insert({std::min(first, second), std::max(first, second)});
    components.unite(first, second);
  }
  return std::ssize(distinct) + components.count() == sites;
}

}  // namespace barrier_ot::detail
