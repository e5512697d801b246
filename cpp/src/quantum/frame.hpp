// The coordinates in which a method works, and the way back to the caller's.
#pragma once

#include <span>
#include <vector>

#include "barrier_ot/result.hpp"
#include "problem/constraints.hpp"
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

  /// The coordinates of potentials of the whole problem.
  [[nodiscard]] Vector restrict(const std::vector<std::span<const Scalar>>& potentials) const;
  /// The part on the supports of a result's `plan_factor`, at unit mass.
  [[nodiscard]] MatrixOf<Scalar> restrict_factor(std::span<const Scalar> factor) const;
  /// One factor's matrix in the caller's basis.
  [[nodiscard]] MatrixOf<Scalar> embed(Index factor, const Vector& coordinates) const;

  /// Sets the potentials and the marginals. It must come before a plan is written.
  void write_potentials(Vector potentials, const Units& units, Result<Scalar>& result) const;
  /// Each sets the plan and its marginal error. Unless it must be `formed`, the plan keeps its
  /// form.
  void write_plan(const BlockMatrix<Scalar>& plan, bool formed, Result<Scalar>& result) const;
  void write_factor(const MatrixOf<Scalar>& factor, bool formed, Result<Scalar>& result) const;

 private:
  template <class Marginal>
  void measure_error(const Marginal& marginal, Result<Scalar>& result) const;

  const States<Scalar>& states_;
  Symmetry symmetry_;
  Constraints constraints_;
};

}  // namespace barrier_ot::detail
