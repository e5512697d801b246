// The two bases of the network simplex method must make the same pivots.
#include <vector>

#include "harness.hpp"
#include "runtime/random.hpp"
#include "simplex/ring_basis.hpp"
#include "simplex/tour_basis.hpp"

namespace barrier_ot::testing {
namespace {

using detail::Network;

/// Every pair has an arc, and the costs are integers, so that the heights have no round-off.
Network complete_network(detail::Node side, detail::Random& random) {
  Network network{side, 2 * side, {}};
  for (detail::Node node = 0; node < network.nodes; ++node) {
    network.arcs.push_back(node < side ? Network::Arc{node, network.nodes, 1e4}
                                       : Network::Arc{network.nodes, node, 1e4});
  }
  for (detail::Node cell = 0; cell < side * side; ++cell)
    network.arcs.push_back({cell / side, side + cell % side, detail::real(random.below(1000))});
  return network;
}

void compare_bases(std::int64_t heaviest) {
  detail::Random random;
  const Network network = complete_network(25, random);
  Network::Tree star{std::vector(network.nodes, network.nodes), {}, {}};
  for (detail::Node node = 0; node < network.nodes; ++node) {
    star.links.push_back({node, 1 + random.below(heaviest)});
    star.upwards.push_back(node);
  }
  detail::RingBasis<false> ring(network, star);
  detail::TourBasis tour(network, star);
  ring.refresh();
  tour.refresh();
  int pivots = 0;
  for (int tries = 0; tries < 5000; ++tries) {
    const std::int64_t entering = random.below(std::ssize(network.arcs));
    const auto [tail, head, cost] = network.arcs[entering];
    const double reduced = cost - ring.height(tail) + ring.height(head);
    expect_near(cost - tour.height(tail) + tour.height(head), reduced, 0);
    if (reduced >= 0) continue;
    ring.pivot(entering, reduced);
    tour.pivot(entering, reduced);
    if (++pivots % 70 == 0) tour.refresh();
    for (detail::Node node = 0; node < network.nodes; ++node)
      expect(ring.link(node).arc == tour.link(node).arc &&
             ring.link(node).flow == tour.link(node).flow);
  }
  expect(pivots > 100);
}

const Test bases_test("an Euler tour pivots as a ring does, with and without ties", [] {
  for (const std::int64_t heaviest : {1, 3, 1000000}) compare_bases(heaviest);
});

}  // namespace
}  // namespace barrier_ot::testing
