// The range and the null space of the linear map A that takes a plan to its marginals.
//
// The marginals of either space lie end to end in one real vector, and so do the potentials. Each
// site has a block of orthonormal coordinates, so <marginals, potentials> is a dot product. The
// adjoint of A is called the lift. Adding constants that sum to zero to the potentials leaves their
// lift unchanged, and those d - 1 constants are its null space.
//
// Applying A and the lift depends on how the plan is stored. `Grid` and `MarginalSums` do that for
// a classical tensor, and `Traces` and `Lift` for a quantum matrix.
#pragma once

#include <cassert>
#include <vector>

#include "problem/sites.hpp"

namespace barrier_ot::detail {

class MarginalMap : public Sites {
 public:
  [[nodiscard]] Index dimension() const { return offsets_.back(); }
  [[nodiscard]] Index offset(Index site) const { return offsets_[site]; }
  [[nodiscard]] Index length(Index site) const { return offsets_[site + 1] - offsets_[site]; }
  template <class Flat>
  [[nodiscard]] auto block(Flat& flat, Index site) const {
    assert(flat.size() == dimension());
    return flat.segment(offset(site), length(site));
  }
  /// The coordinates of the identity on each site.
  [[nodiscard]] const Vector& identity() const { return identity_; }

  /// These two convert between one array for each site and one flat vector.
  template <class Blocks>
  [[nodiscard]] Vector join(const Blocks& blocks) const {
    Vector flat(dimension());
    for (Index k = 0; k < sites(); ++k) block(flat, k) = as_vector<double>(blocks[k]);
    return flat;
  }
  [[nodiscard]] std::vector<std::vector<double>> split(const Vector& flat) const;

  /// Adds `amount` times the identity to lift(potentials).
  void raise(Vector& potentials, double amount) const;
  /// Projects the potentials along the null space, so that they have equal traces.
  void equalize_traces(Vector& potentials) const;
  /// The same, unless that would shift a potential by more than `largest_shift`. A vanishing weight
  /// can have so large a potential that the shift would round the other potentials away.
  void equalize_traces(Vector& potentials, double largest_shift) const;

 protected:
  /// Appends a site whose identity has these coordinates.
  void append(const Eigen::Ref<const Vector>& unit);

 private:
  [[nodiscard]] double trace(const Vector& flat, Index site) const;
  [[nodiscard]] double common_trace(const Vector& potentials) const;

  std::vector<Index> offsets_{0};
  Vector identity_;
};

}  // namespace barrier_ot::detail
