// Checks and repairs marginals on sets of sites, and gives each set its coordinates.
//
// The coordinates of a set are those of its marginal's support, in the eigenbasis. A potential is
// extended beyond the support by its mean, so that the identity on a support lifts to the identity.
#pragma once

#include <vector>

#include "overlap/arrays.hpp"
#include "problem/constraints.hpp"
#include "problem/posing.hpp"
#include "symmetry/blocks.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class SetFrame : public Posing {
 public:
  using Array = MatrixOf<Scalar>;
  using Arrays = std::vector<Array>;

  SetFrame(const Problem<Scalar>& problem, Kind of_kind, const Options& options);

  [[nodiscard]] Index order() const { return std::lround(sets.order); }
  [[nodiscard]] bool is_singular(Index set) const {
    return constraints.size(set) < marginals[set].rows();
  }
  [[nodiscard]] bool has_singular_marginal() const;
  /// The projector onto the kernel of a marginal.
  [[nodiscard]] Array kernel(Index set) const;

  /// The array that has these coordinates.
  [[nodiscard]] Array embed(Index set, const double* coordinates) const;
  [[nodiscard]] Arrays embed(const Vector& flat) const;
  /// The coordinates of an array's part on the support.
  void compress(Index set, const Array& array, double* coordinates) const;
  [[nodiscard]] Vector compress(const Arrays& arrays) const;
  /// The adjoint of `embed`. It also spreads over the support any mass that lies outside.
  void restrict(Index set, const Array& array, double* coordinates) const;

  /// The sum of the lifts of one array for each set.
  [[nodiscard]] Array lift(const Arrays& arrays) const;
  /// Potentials that take each marginal in turn, conditioned on the sites of the earlier ones. For
  /// a classical chain, their lift is the logarithm of the plan of greatest entropy.
  [[nodiscard]] Vector log_conditionals() const;

  const Kind kind;
  const SiteSets sets;
  std::vector<Fibres> fibres;
  Arrays marginals;  ///< They are repaired, and have unit mass. A free one is uniform.
  Constraints constraints;
  std::vector<Sector> sectors;  ///< The layout of quantum coordinates.
  double input_error = 0;
  /// How far a marginal may be from the one that the caller meant, by round-off and by repair.
  double uncertainty = 0;

 private:
  void read(const Problem<Scalar>& problem, const Options& options);
  void read_tables(const Problem<double>& problem, const Options& options);

  Arrays bases_;                              // The supports of states.
  std::vector<std::vector<Index>> supports_;  // The supports of tables.
};

}  // namespace barrier_ot::detail
