// The classical space of a cost that is computed from points, or summed along a tree. It holds no
// plan, and serves the entropic relaxation.
#pragma once

#include <memory>

#include "classical/merged_repeats.hpp"
#include "classical/presolve.hpp"
#include "kernels/kernel.hpp"
#include "methods/space.hpp"

namespace barrier_ot::detail {

class ComputedPresolve;

class ComputedSpace final : public Space {
 public:
  /// No reduced cost is above `greatest`. Without the presolve, it cannot tighten potentials.
  ComputedSpace(ComputedKernel& kernel, double greatest, const ComputedPresolve* presolve = nullptr)
      : kernel_(kernel), greatest_(greatest), presolve_(presolve) {}

  [[nodiscard]] const Constraints& constraints() const override { return kernel_.constraints(); }
  [[nodiscard]] double log_degree() const override;
  void tighten(Vector& potentials) override;
  [[nodiscard]] double marginal_error(const Vector& marginals) const override {
    return constraints().largest_l1_error(marginals);
  }
  double upper_bound(double plan_cost, const Vector& marginals) override;

  ComputedKernel& kernel() { return kernel_; }
  /// The space of the kernel's coarser problem, which must exist.
  ComputedSpace coarser() { return {*kernel_.coarser(), greatest_}; }

 private:
  ComputedKernel& kernel_;
  double greatest_;
  const ComputedPresolve* presolve_;
};

/// It merges repeated points, and subtracts only the least cost. A kernel cancels large costs
/// against its anchors.
class ComputedPresolve : private MergedRepeats, public ClassicalPresolve {
 public:
  explicit ComputedPresolve(const WholeProblem& whole);

  [[nodiscard]] ComputedSpace make_space() const { return {*kernel_, greatest_, this}; }
  void undo_plan(ComputedSpace& space, const Vector& marginals, Solution<double>& solution) const;

  [[nodiscard]] Vector restrict(const Vector& potentials) const override;
  [[nodiscard]] Vector undo_potentials(Vector potentials) const override;
  [[nodiscard]] Vector entropies_of_merging() const override;

  /// Raises feasible potentials of the reduced problem.
  void tighten(Vector& potentials) const;

 private:
  std::unique_ptr<ComputedKernel> kernel_;
  double greatest_;
};

}  // namespace barrier_ot::detail
