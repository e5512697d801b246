// The quantum space: bounds, repairs and the stored plan, on the cone of positive semidefinite
// block-diagonal matrices.
#pragma once

#include <memory>

#include "methods/gibbs_point.hpp"
#include "methods/interior_point.hpp"
#include "methods/space.hpp"
#include "quantum/lift.hpp"
#include "quantum/map.hpp"
#include "quantum/repair.hpp"

namespace barrier_ot::detail {

/// What the interior point and the Gibbs point need, whatever the marginals are taken on.
template <class Scalar>
class BlockSpace : public Space {
 public:
  BlockSpace(const Constraints& constraints, const Blocks& blocks, BlockMatrix<Scalar> cost)
      : constraints_(constraints),
        blocks_(blocks),
        cost_(std::move(cost)),
        plan_(blocks.make_matrix<Scalar>()) {}

  [[nodiscard]] const Constraints& constraints() const final { return constraints_; }
  [[nodiscard]] double degree() const final { return real(blocks_.rows()); }
  [[nodiscard]] double marginal_error(const Vector& marginals) const final {
    return trace_norm_error(constraints_, marginals);
  }

  [[nodiscard]] const Blocks& blocks() const { return blocks_; }
  [[nodiscard]] const BlockMatrix<Scalar>& cost() const { return cost_; }
  BlockMatrix<Scalar>& plan() { return plan_; }

  /// The layout of the marginals' coordinates.
  [[nodiscard]] virtual std::span<const Sector> sectors() const = 0;
  [[nodiscard]] virtual std::unique_ptr<QuantumMap<Scalar>> make_map(Index runs,
                                                                     MapUse use) const = 0;
  /// Sets `marginals` to A(X) and returns <C, X>.
  virtual double measure_plan(Vector& marginals) = 0;
  /// Whether any X in the cone can be repaired. If not, the steps must keep the marginals accurate.
  [[nodiscard]] virtual bool can_always_repair() const { return true; }
  /// <X, S> at a cold start, where the cost is of order 1.
  [[nodiscard]] virtual double first_gap() const { return 1; }
  /// The potentials of a cold start, up to a constant: for the exact problem, or for a barrier of
  /// strength mu.
  [[nodiscard]] virtual Vector first_potentials(std::optional<double> mu) const = 0;
  /// Sets X to the positive definite plan from which an exact solve starts.
  virtual void set_first_plan() = 0;

 protected:
  /// The extreme eigenvalues of C - lift(potentials).
  [[nodiscard]] Range range_of_slack(const Vector& potentials) const;

  const Constraints& constraints_;
  const Blocks& blocks_;
  BlockMatrix<Scalar> cost_;
  BlockMatrix<Scalar> plan_;
};

/// The space with one marginal on each site.
template <class Scalar>
class QuantumSpace final : public BlockSpace<Scalar>, public DensePlan {
 public:
  QuantumSpace(const Constraints& constraints, const Blocks& blocks, BlockMatrix<Scalar> cost);

  [[nodiscard]] bool cost_vanishes() const override { return cost_.isZero(0); }
  Range slack_range(const Vector& potentials) override { return this->range_of_slack(potentials); }
  double upper_bound(double plan_cost, const Vector& marginals) override;
  double measure_plan(Vector& marginals) override;
  void repair_plan(const Vector& marginals) override;
  void set_product_plan() override;

  [[nodiscard]] std::span<const Sector> sectors() const override { return blocks_.sectors(); }
  [[nodiscard]] std::unique_ptr<QuantumMap<Scalar>> make_map(Index runs,
                                                             MapUse use) const override {
    return make_site_map<Scalar>(constraints_, blocks_, runs, use);
  }
  [[nodiscard]] Vector first_potentials(std::optional<double> mu) const override;
  void set_first_plan() override { set_product_plan(); }

 private:
  using BlockSpace<Scalar>::constraints_;
  using BlockSpace<Scalar>::blocks_;
  using BlockSpace<Scalar>::cost_;
  using BlockSpace<Scalar>::plan_;

  Repair find_repair(const Vector& marginals);
  template <class Visit>
  void for_each_product_column(const Visit& visit);
  double product_cost();
  void mix_in_product(double added);

  Lift<Scalar> lift_;
  Traces<Scalar> traces_;
  Repairer<Scalar> repairer_;
  VectorOf<Scalar> column_;
  double independent_cost_ = 0;
};

template <class Scalar>
std::unique_ptr<TransportPoint> make_interior_point(BlockSpace<Scalar>& space);
template <class Scalar>
std::unique_ptr<GibbsPoint> make_gibbs_point(BlockSpace<Scalar>& space);

/// The work of an interior point's iteration, in products of its blocks.
inline constexpr double products_in_an_iteration = 4.5;

/// Whether the Newton matrix of an interior point is small beside the rest of an entropic solve.
bool interior_point_is_cheap(const Blocks& blocks);

}  // namespace barrier_ot::detail
