// The quantum space: bounds, repairs and the stored plan, on the cone of positive semidefinite
// block-diagonal matrices.
#pragma once

#include <memory>

#include "methods/gibbs_point.hpp"
#include "methods/interior_point.hpp"
#include "methods/space.hpp"
#include "quantum/lift.hpp"
#include "quantum/repair.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class QuantumSpace final : public Space, public DensePlan {
 public:
  QuantumSpace(const Constraints& constraints, const Blocks& blocks, BlockMatrix<Scalar> cost);

  [[nodiscard]] const Constraints& constraints() const override { return constraints_; }
  [[nodiscard]] bool cost_vanishes() const override { return cost_.isZero(0); }
  Range slack_range(const Vector& potentials) override;
  [[nodiscard]] double marginal_error(const Vector& marginals) const override;
  double upper_bound(double plan_cost, const Vector& marginals) override;
  double measure_plan(Vector& marginals) override;
  void repair_plan(const Vector& marginals) override;
  void set_product_plan() override;

  [[nodiscard]] const Blocks& blocks() const { return blocks_; }
  [[nodiscard]] const BlockMatrix<Scalar>& cost() const { return cost_; }
  BlockMatrix<Scalar>& plan() { return plan_; }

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

  Lift<Scalar> lift_;
  Traces<Scalar> traces_;
  Repairer<Scalar> repairer_;
  VectorOf<Scalar> column_;
  double independent_cost_ = 0;
};

template <class Scalar>
std::unique_ptr<TransportPoint> make_interior_point(QuantumSpace<Scalar>& space);
template <class Scalar>
std::unique_ptr<GibbsPoint> make_gibbs_point(QuantumSpace<Scalar>& space);

/// The work of an interior point's iteration, in products of its blocks.
inline constexpr double products_in_an_iteration = 4.5;

/// Whether the Newton matrix of an interior point is small beside the rest of an entropic solve.
bool interior_point_is_cheap(const Blocks& blocks);

}  // namespace barrier_ot::detail
