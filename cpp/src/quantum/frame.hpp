// The coordinates in which a quantum method works, and the conversion back to the caller's bases.
#pragma once

#include <span>
#include <vector>

#include "problem/constraints.hpp"
#include "problem/job.hpp"
#include "problem/units.hpp"
#include "symmetry/symmetry.hpp"

namespace barrier_ot::detail {

/// The supports of the marginals, in their eigenbases, split into sectors.
template <class Scalar>
class Frame {
 public:
  Frame(const States<Scalar>& states, Symmetry symmetry);

  [[nodiscard]] const States<Scalar>& states() const { return states_; }
  [[nodiscard]] const Symmetry& symmetry() const { return symmetry_; }
  [[nodiscard]] const Blocks& blocks() const { return symmetry_.blocks; }
  [[nodiscard]] const Constraints& constraints() const { return constraints_; }
  /// The coordinates of w, along which potentials are lowered.
  [[nodiscard]] Vector lowering_weights() const;

  /// Converts potentials of the whole problem to these coordinates.
  [[nodiscard]] Vector restrict(const std::vector<std::span<const Scalar>>& potentials) const;
  /// Restricts a result's `plan_factor` to the supports, at unit mass.
  [[nodiscard]] MatrixOf<Scalar> restrict_factor(std::span<const Scalar> factor) const;
  /// Returns one site's matrix in the caller's basis.
  [[nodiscard]] MatrixOf<Scalar> embed(Index site, const Vector& coordinates) const;

  /// These three put a part of a solution into the caller's bases. The last two also measure the
  /// marginal error. A plan stays in blocks unless it must be `formed`.
  void write_potentials(Vector potentials, const Units& units, Solution<Scalar>& solution) const;
  void write_plan(const BlockMatrix<Scalar>& plan, bool formed, Solution<Scalar>& solution) const;
  void write_factor(const MatrixOf<Scalar>& factor, Solution<Scalar>& solution) const;

 private:
  [[nodiscard]] double mass_of(const Solution<Scalar>& solution) const {
    return solution.chosen_mass.value_or(states_.mass);
  }
  template <class Marginal>
  void measure_error(const Marginal& marginal, Solution<Scalar>& solution) const;

  const States<Scalar>& states_;
  Symmetry symmetry_;
  Constraints constraints_;
};

}  // namespace barrier_ot::detail
