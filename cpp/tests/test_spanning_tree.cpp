// The spanning tree's ring, sizes and last nodes, against a plain list of parents.
#include <algorithm>
#include <numeric>

#include "harness.hpp"
#include "runtime/random.hpp"
#include "simplex/spanning_tree.hpp"

namespace barrier_ot::testing {
namespace {

using detail::Node;
constexpr Node tree_root = 24;

bool descends(const std::vector<Node>& parents, Node node, Node top) {
  while (node != top && node != tree_root) node = parents[node];
  return node == top;
}

/// Each subtree must be the stretch of the ring from its top to its last node.
void expect_tree(const detail::SpanningTree& tree, const std::vector<Node>& parents) {
  for (Node top = 0; top <= tree_root; ++top) {
    expect(top == tree_root || tree.parent(top) == parents[top]);
    expect(tree.previous(tree.next(top)) == top);
    Node size = 0;
    for (Node node = 0; node <= tree_root; ++node) size += descends(parents, node, top) ? 1 : 0;
    expect(tree.size(top) == size);
    Node node = top;
    for (Node seen = 1; seen < size; ++seen) {
      node = tree.next(node);
      expect(node != top && descends(parents, node, top));
    }
    expect(tree.last(top) == node);
  }
}

const Test spanning_tree_test("the spanning tree stays in preorder through random pivots", [] {
  detail::Random random;
  const auto any_below = [&](Node limit) { return static_cast<Node>(random.below(limit)); };
  std::vector<Node> parents(tree_root);
  std::vector<Node> upwards(tree_root);
  std::iota(upwards.begin(), upwards.end(), 0);
  for (const Node node : upwards) parents[node] = node + 1 + any_below(tree_root - node);
  detail::SpanningTree tree(parents, upwards);
  expect_tree(tree, parents);
  for (int pivots = 0; pivots < 200;) {
    const Node top = any_below(tree_root);
    const Node entry = any_below(tree_root);
    const Node anchor = any_below(tree_root + 1);
    if (!descends(parents, entry, top) || descends(parents, anchor, top)) continue;
    Node junction = anchor;
    while (!descends(parents, top, junction)) junction = parents[junction];
    tree.rehang(top, entry, anchor, junction);
    for (Node node = entry, above = anchor; above != top;)
      above = std::exchange(node, std::exchange(parents[node], above));
    if (tree.size(top) == 1) {
      tree.take_out(top);
      tree.put_back(top);
    }
    expect_tree(tree, parents);
    ++pivots;
  }
});

}  // namespace
}  // namespace barrier_ot::testing
