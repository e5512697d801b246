// The classical Gibbs point. All that it needs of a cost is sums of the kernel exp(-C / epsilon)
// times a scale for each index.
//
// `classical` has the kernels of a dense and of a sparse cost, which store every cell. This folder
// has those that compute their cells from points, so that no array of all the cells exists.
#pragma once

#include <memory>
#include <optional>

#include "costs/classical_cost.hpp"
#include "kernels/cell_system.hpp"
#include "kernels/heavy_cells.hpp"
#include "methods/gibbs_point.hpp"

namespace barrier_ot::detail {

/// A stored kernel is formed anew once an exponent has moved this far. An entry that underflowed
/// in it is still negligible then.
inline constexpr double longest_drift = 40;
/// A sum may leave out the terms below exp(-this) of it, which is less than one rounding.
inline constexpr double negligible_exponent = 37;

/// A slice counts as at least this heavy, since the means over it divide by its mass.
inline constexpr double least_slice_mass = 1e-200;

class Kernel : public GibbsPoint {
 public:
  [[nodiscard]] virtual const Constraints& constraints() const = 0;

  [[nodiscard]] bool scales_in_closed_form() const final { return true; }
  [[nodiscard]] const Vector& metric() const final { return constraints().target(); }
  void scale_first_by(Scaling* scaling) final { scaling_ = scaling; }

 protected:
  /// A pass calls this with the v that would give an index of the first axis its target. It
  /// replaces that by the v to use, and returns the factor on the index's mass.
  double respond(Index index, double& v) const {
    return scaling_ != nullptr ? std::exp(log_response(index, v)) : 1;
  }
  double log_response(Index index, double& v) const { return scaling_->respond(index, v); }
  /// Makes that pass as often as the scaling needs. Returns the constant to add to the first
  /// potential, so that the plan has unit mass.
  double pass_until_settled(FunctionRef<void()> pass) const;
  [[nodiscard]] bool matches_first_target() const { return scaling_ == nullptr; }

 private:
  Scaling* scaling_ = nullptr;
};

/// The plan exp((lift(anchors) - C) / epsilon + lift(log_scales)), in the cost's own units. At a
/// tiny epsilon, one vector of potentials would not have enough digits to give the marginals.
struct Exponents {
  double epsilon = 1;
  Vector anchors;
  Vector log_scales;
};

/// A method sees the cost (C - base) / scale.
struct CostUnits {
  double base = 0;
  double scale = 1;
};

class ComputedKernel : public Kernel {
 public:
  ComputedKernel(Constraints constraints, CostUnits units)
      : constraints_(std::move(constraints)), units_(units) {}

  [[nodiscard]] const Constraints& constraints() const final { return constraints_; }
  [[nodiscard]] bool computes_cost() const final { return true; }
  void absorb(const Vector& potentials, double epsilon, bool afresh) final;
  double evaluate(Vector& v, Vector& marginals) final;
  bool newton_direction(const NewtonRequest& request, const Vector& gradient,
                        Vector& direction) final;
  double finish_plan(Vector& marginals) final;

  [[nodiscard]] CostUnits units() const { return units_; }
  /// The epsilon of the current stage, in the cost's units.
  [[nodiscard]] double epsilon() const { return exponents_.epsilon; }
  /// How far round-off may put the marginals from those of the plan, if it matters.
  [[nodiscard]] virtual double marginal_noise() const { return 0; }
  /// The plan of the last call of `finish_plan`.
  [[nodiscard]] const Exponents& finished() const { return finished_; }
  /// Moves to a plan without evaluating it. Its first marginal is taken to be the target.
  void place(Exponents exponents);
  /// The same plan, if it is held as the couplings of a tree's pairs.
  [[nodiscard]] virtual const PlanTree* finished_tree() const { return nullptr; }
  /// With two axes and no anchors, it gives the second axis these log scales, and returns the
  /// logarithms of the sums of the rows.
  Vector log_row_sums(const Vector& log_scales);
  /// For each index of the first axis, the plan's mean of each column of `values`, whose rows go
  /// with the second axis.
  virtual Matrix means(const Matrix& values) = 0;

  /// Offers the cells of the last point, if the kernel is that of two clouds or of a grid.
  virtual void offer_cells(HeavyCells& /*cells*/) {}

  /// Below this epsilon, a problem on groups of neighbouring points no longer resembles this one.
  /// It is infinite if there is no such problem.
  [[nodiscard]] virtual double blur() const { return infinity; }
  /// Returns the kernel of the problem on groups of points, or null if the blur is infinite.
  virtual ComputedKernel* coarser() { return nullptr; }
  /// Extends potentials of the coarser problem to every point.
  virtual Vector refine(const Vector& potentials, double /*epsilon*/) { return potentials; }

 protected:
  [[nodiscard]] const Exponents& exponents() const { return exponents_; }
  [[nodiscard]] const Vector& marginals() const { return marginals_; }

  /// The logarithm of the factor that one axis puts on the kernel.
  [[nodiscard]] Vector log_weights(Index k) const {
    return constraints_.block(exponents_.anchors, k) / exponents_.epsilon +
           constraints_.block(exponents_.log_scales, k);
  }
  /// Moves one axis to its part of v, without an evaluation.
  void move_to(const Vector& v, Index k) {
    constraints_.block(exponents_.log_scales, k) =
        constraints_.block(v, k) + constraints_.block(offsets_, k);
  }
  /// Computes the result of `means` from a function that gives the mean of a lift over each slice
  /// of the first axis.
  [[nodiscard]] Matrix means_from_lifts(const Matrix& values,
                                        FunctionRef<Vector(const Vector&)> mean_of_lift) const;
  /// Computes the result of `log_row_sums`, which takes a whole sweep unless a kernel knows better.
  virtual Vector sum_rows();

  /// This is called when epsilon or the anchors have changed.
  virtual void forget_cells() {}
  /// Like `respond`, for a log scale. It records the index's mass in `marginals()`.
  double respond_in_scale(Index index, double& log_scale);
  /// The share of a change in the mass of each slice of the first axis that its potential undoes.
  [[nodiscard]] const Vector& responses() const { return responses_; }
  /// Replaces the marginals of the last sweep by more exact ones.
  void correct_marginals(Vector marginals) { marginals_ = std::move(marginals); }
  /// This is called when the whole plan has been multiplied by a factor since the last sweep.
  virtual void rescale(double /*factor*/) {}
  /// Finds the log scales of the first axis that are best for it, and the marginals then.
  virtual void sweep(Eigen::Ref<Vector> first_log_scales, Vector& marginals) = 0;
  /// <C, X> after a sweep.
  virtual double plan_cost() = 0;
  /// The marginals of X times lift(change), less the response times its mean over each slice of
  /// the first axis. That is the product with the Hessian once the first potential is eliminated.
  virtual void multiply(const Vector& change, Vector& out) = 0;
  virtual CellPreconditioner precondition(const Vector& excess) {
    return CellPreconditioner(marginals_ + excess);
  }

 private:
  void move_anchors(const Vector& wanted);
  void match_first();

  Constraints constraints_;
  CostUnits units_;
  Exponents exponents_;
  Vector offsets_;  // The log scales are these plus v.
  Exponents finished_;
  Vector marginals_;
  Vector responses_;
  std::optional<CellPreconditioner> preconditioner_;  // It lasts until the next evaluation.
};

/// The kernel of a cost on a selection, whose axes may be in any order. The cost and the selection
/// must outlive it. A kernel is chosen for this epsilon, in the cost's units, and this marginal
/// error.
std::unique_ptr<ComputedKernel> make_kernel(const ClassicalCost& cost, const Selection& selection,
                                            CostUnits units, double epsilon, double error);
/// The same for the means and the gradients of a finished plan. It has the cost's own units, and
/// the default tolerance as its error.
std::unique_ptr<ComputedKernel> make_kernel_of_plan(const ClassicalCost& cost,
                                                    const Selection& selection, double epsilon);

}  // namespace barrier_ot::detail
