// Decides when the low-rank method switches from its diagonal metric to that of the barrier, when
// it refreshes that metric, and how far it lowers the potentials for it.
//
// The work between two refreshes is called a stage. The constants were tuned on warm, close, graded
// and generic states of 16 and 32 levels. Halving or doubling one of them changes the total work by
// a tenth or less.
#pragma once

#include <memory>

#include "low_rank/barrier_metric.hpp"
#include "low_rank/factor_point.hpp"
#include "methods/forecast.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class MetricControl {
 public:
  explicit MetricControl(SlackOperator<Scalar>& slack);

  /// The usual work of gaining some digits with the barrier's metric. `cheap_step` is the work of a
  /// step without it, for a factor of this rank.
  static double usual_operations(const Blocks& blocks, Index rank, double cheap_step,
                                 double digits);

  /// Reports the work of one round, and the estimated gap after it.
  void observe(double operations, double gap);

  /// Whether a new metric is likely to save more work than it takes.
  [[nodiscard]] bool wants_refresh(const FactorPoint<Scalar>& point, double goal) const;
  /// Whether the metric is as strong as single precision allows, and the goal is still far away.
  [[nodiscard]] bool is_exhausted(const FactorPoint<Scalar>& point, double goal) const;
  [[nodiscard]] double refresh_operations() const { return refresh_operations_; }

  /// Gives the point a new metric, and returns the operations that this took. `least_slack` is an
  /// estimate of the least eigenvalue of the slack. If the metric does not fit in memory, or cannot
  /// be factored, the point has the diagonal one for good.
  double refresh(FactorPoint<Scalar>& point, double least_slack);

 private:
  void choose_shift(const FactorPoint<Scalar>& point, double least_slack);
  bool invert_slack(const Vector& potentials, double deficit, double& operations);

  SlackOperator<Scalar>& slack_;
  double refresh_operations_;
  std::unique_ptr<BarrierMetric<Scalar>> barrier_;
  bool is_available_ = true;
  bool has_raised_shift_ = false;
  double shift_ = infinity;  // Lowering the potentials for the barrier's metric costs this much.
  Forecast forecast_;        // It covers the present stage.
  double stage_operations_ = 0;
  // At either limit of the shift a refresh changes little, so the next stage is twice as long.
  double lengthening_ = 1;
};

}  // namespace barrier_ot::detail
