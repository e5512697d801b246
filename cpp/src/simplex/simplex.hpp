// The transport problem on some of its cells. Mass may stay unshipped, at a price for each index:
//
//   minimise <c, x> + <prices, z>,    subject to A(x) + z = b and x, z >= 0.
//
// So any set of cells is feasible, and the prices cap the potentials.
#pragma once

#include <memory>
#include <vector>

#include "problem/grid.hpp"

namespace barrier_ot::detail {

struct Shipment {
  Index cell;
  double mass;
};

class Simplex : public Interface {
 public:
  /// Both of these keep the basis.
  virtual void add_cell(Index cell, double cost) = 0;
  virtual void set_prices(const Vector& prices) = 0;

  /// Makes a first basis that ships as much mass as the cells allow, whatever that costs. It starts
  /// by filling the cells in the order in which they came. Only the network simplex method does it.
  virtual void ship_at_any_cost() {}
  /// Gives these flat coordinates more mass than they can ship, so that their potentials stay at
  /// their prices. It must precede the first pivot. Only the network simplex method does it.
  virtual void hold(const std::vector<Index>& /*hubs*/) {}
  /// The least that a held index has left of its own weight. It may be negative.
  [[nodiscard]] virtual double spare() const { return 0; }
  /// Takes that mass back. The basis is kept unless `spare` is negative.
  virtual void release() {}

  /// Pivots until no reduced cost is below -tolerance, or the time is up.
  virtual void optimize(double tolerance) = 0;

  [[nodiscard]] virtual Vector potentials() const = 0;
  [[nodiscard]] virtual std::vector<Shipment> plan() const = 0;
  /// The same plan as a vertex, which may take longer to find.
  [[nodiscard]] virtual std::vector<Shipment> vertex() const { return plan(); }
  /// The largest mass that any marginal has left, or zero if that is round-off. Held indices do not
  /// count.
  [[nodiscard]] virtual double unshipped() const = 0;
};

/// This one takes two marginals.
std::unique_ptr<Simplex> make_network_simplex(const Grid& grid);

/// This one takes any number. It parks indices if one axis is long enough for that to be faster.
std::unique_ptr<Simplex> make_tensor_simplex(const Grid& grid);

/// This one takes a cost that `is_symmetric`.
std::unique_ptr<Simplex> make_symmetric_simplex(const Grid& grid);

}  // namespace barrier_ot::detail
