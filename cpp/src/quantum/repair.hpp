// Measures how far a quantum plan's marginals are from b, and finds the repair that makes them b.
#pragma once

#include "problem/constraints.hpp"
#include "symmetry/blocks.hpp"

namespace barrier_ot::detail {

/// mean(b_c, b_d) for each coordinate E_cd, where b holds the coordinates of diagonal matrices.
template <class Scalar>
Vector pairwise_means(const Vector& diagonals, std::span<const Sector> sectors,
                      FunctionRef<double(double, double)> mean);

/// An upper bound on the largest trace-norm violation by these marginals.
double trace_norm_error(const Constraints& constraints, const Vector& marginals);

/// The plan kept * X + added * (the product of the missing states) is feasible.
struct Repair {
  double kept;
  double added;
};

template <class Scalar>
class Repairer {
 public:
  Repairer(const Constraints& constraints, const Blocks& blocks);

  /// An upper bound on the norm of b^-1/2 (marginal - b) b^-1/2, for every site. Under a
  /// limit, only what is above that counts.
  [[nodiscard]] double relative_error(const Vector& marginals) const;
  Repair find(const Vector& marginals);
  /// The missing states of the last repair, one for each site.
  [[nodiscard]] const Vector& missing() const { return missing_; }

 private:
  [[nodiscard]] double trace_on(Index site, const Vector& flat) const {
    return constraints_.block(flat, site).dot(constraints_.block(constraints_.identity(), site));
  }

  const Constraints& constraints_;
  Vector relative_;  // 1 / sqrt(b_c b_d) for each E_cd.
  Vector missing_;
};

}  // namespace barrier_ot::detail
