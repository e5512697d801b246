#pragma once

#include <memory>

#include "methods/space.hpp"
#include "problem/monitor.hpp"
#include "quantum/lift.hpp"
#include "quantum/repair.hpp"

namespace barrier_ot::detail {

/// The cone of positive semidefinite matrices with these blocks.
template <class Scalar>
class QuantumSpace final : public Space {
 public:
  QuantumSpace(const Constraints& constraints, const Blocks& blocks, BlockMatrix<Scalar> cost,
               Monitor& monitor);

  [[nodiscard]] const Constraints& constraints() const override { return constraints_; }
  [[nodiscard]] bool cost_vanishes() const override { return cost_.isZero(0); }
  std::unique_ptr<InteriorPoint> interior_point() override { return make_interior_point(*this); }
  std::unique_ptr<GibbsPoint> gibbs_point() override { return make_gibbs_point(*this); }
  [[nodiscard]] bool entropy_needs_exact_start(double epsilon) const override;
  Range slack_range(const Vector& potentials) override;
  [[nodiscard]] double marginal_error(const Vector& marginals) const override;
  double upper_bound(double plan_cost, const Vector& marginals) override;
  double measure_plan(Vector& marginals) override;
  void repair_plan(const Vector& marginals) override;
  void set_product_plan() override;

  [[nodiscard]] const Blocks& blocks() const { return blocks_; }
  [[nodiscard]] const BlockMatrix<Scalar>& cost() const { return cost_; }
  BlockMatrix<Scalar>& plan() { return plan_; }
  /// A long inner solve calls this, to respect the time limit and Ctrl-C.
  bool has_time() { return monitor_.has_time(); }

 private:
  Repair find_repair(const Vector& marginals);
  template <class Visit>
  void for_each_product_column(const Visit& visit);
  double product_cost();
  void mix_in_product(double added);

  const Constraints& constraints_;
  const Blocks& blocks_;
  BlockMatrix<Scalar> cost_;
  BlockMatrix<Scalar> plan_;
  Monitor& monitor_;
  Lift<Scalar> lift_;
  Traces<Scalar> traces_;
  Repairer<Scalar> repairer_;
  VectorOf<Scalar> column_;
  double independent_cost_ = 0;
};

template <class Scalar>
std::unique_ptr<InteriorPoint> make_interior_point(QuantumSpace<Scalar>& space);
template <class Scalar>
std::unique_ptr<GibbsPoint> make_gibbs_point(QuantumSpace<Scalar>& space);

/// The work of an interior point's iteration, in products of its blocks.
inline constexpr double products_in_an_iteration = 4.5;

/// Whether the Newton matrix of an interior point is small beside the rest of an entropic solve.
bool interior_point_is_cheap(const Blocks& blocks);

}  // namespace barrier_ot::detail
