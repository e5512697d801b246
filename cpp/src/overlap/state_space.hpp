// The quantum space of overlapping marginals. Its plan is one block, on the common support.
#pragma once

#include <memory>
#include <optional>

#include "linalg/pinned_system.hpp"
#include "overlap/set_map.hpp"
#include "overlap/set_space.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::detail {

/// An orthonormal basis of the vectors that lie in the support of every marginal. It is empty if no
/// marginal is singular. If there is no such vector, it throws InfeasibleError.
template <class Scalar>
MatrixOf<Scalar> find_common_support(const SetFrame<Scalar>& frame, WitnessSearch<Scalar>& search);

template <class Scalar>
class StoredBlocks : public BlockSpace<Scalar>, public StoredPlan {
 public:
  using BlockSpace<Scalar>::BlockSpace;
  Range slack_range(const Vector& potentials) final { return this->range_of_slack(potentials); }
};

template <class Scalar>
class StateSpace final : public SetSpace<StoredBlocks<Scalar>, Scalar> {
 public:
  struct Cost {
    BlockMatrix<Scalar> entries;
    double greatest;
  };

  /// Unless it `factors`, a repair uses conjugate gradients, and forms no Newton matrix.
  StateSpace(const SetFrame<Scalar>& frame, WitnessSearch<Scalar>& search, const Blocks& blocks,
             const MatrixOf<Scalar>& support, Cost cost, bool factors);

  [[nodiscard]] std::span<const Sector> sectors() const override { return frame_.sectors; }
  [[nodiscard]] std::unique_ptr<QuantumMap<Scalar>> make_map(Index /*runs*/,
                                                             MapUse /*use*/) const override {
    return make_set_map(frame_, pattern_, support_);
  }
  double measure_plan(Vector& marginals) override;
  [[nodiscard]] bool can_always_repair() const override { return false; }
  [[nodiscard]] double first_gap() const override;
  bool enlarges_start(const Vector& potentials) override;
  [[nodiscard]] Vector first_potentials(std::optional<double> mu) const override;
  void set_first_plan() override;

  Eigen::Map<Vector> entries() override {
    return {reinterpret_cast<double*>(plan_.data()), (is_complex<Scalar> ? 2 : 1) * plan_.size()};
  }
  bool linearize(const Vector& slacks) override;
  void solve(Vector& vector) override;
  void rescale(const Vector& change) override;
  void blend_with_uniform(double share) override {
    plan_ *= 1 - share;
    blocks_.of(plan_, 0).diagonal().array() += share / this->degree();
  }
  void write_gram(Matrix& matrix) override;

 private:
  using SetSpace<StoredBlocks<Scalar>, Scalar>::frame_;
  using BlockSpace<Scalar>::blocks_;
  using BlockSpace<Scalar>::plan_;

  [[nodiscard]] BlockMatrix<Scalar> identity() const;
  /// Writes the Newton matrix for this X and for Z = I.
  void write_for(const BlockMatrix<Scalar>& x, Matrix& matrix) const;

  const MatrixOf<Scalar>& support_;
  Pattern pattern_;
  std::unique_ptr<QuantumMap<Scalar>> map_;
  bool factors_;
  bool has_large_start_ = false;
  std::optional<PinnedSystem> system_;
  Vector slacks_;
};

}  // namespace barrier_ot::detail
