// Applies the kernel of one axis of a lattice to many lines at once, in the logarithmic domain.
//
// A line is cut into blocks, over each of which the kernel's entries stay within the range of
// double precision. A block is then summed by plain products, and only its sum needs an
// exponential. The blocks that cannot matter to an output are skipped.
#pragma once

#include "search/metrics.hpp"

namespace barrier_ot::detail {

/// A weight on each place of a lattice, and perhaps a value.
struct Field {
  /// This stands for the logarithm of a weight of zero. Unlike -inf, it can be subtracted.
  static constexpr double empty = -1e300;

  Vector log_weights;
  Vector values{};  ///< It is empty if there are none.
};

class AxisKernel {
 public:
  /// The cost between the coordinates of `axis` is `unit` times their distance.
  AxisKernel(const Vector& axis, Distance distance, double unit, double epsilon);

  /// The field must have this axis first, and the result has it last. Each weight becomes the sum
  /// along its line of the weights times the kernel, and each value the mean under those terms.
  /// With `adds_cost`, the values must be there, and that mean includes the cost.
  [[nodiscard]] Field apply(const Field& field, bool adds_cost) const;
  /// The same sums for plain weights, as one matrix product. Terms that underflow are lost.
  [[nodiscard]] Vector multiply_plainly(const Vector& weights) const;

 private:
  Index length_;
  Index block_ = 1;
  Vector by_distance_;    // The kernel, by the number of steps between two places.
  mutable Matrix whole_;  // The first plain product forms this.
  // These go by the offset of an output from the first place of a block, plus length_ - 1. The
  // block's costs over epsilon lie between `least_` and `greatest_`.
  Vector least_;
  Vector greatest_;
  Matrix entries_;  // Each column is divided by its largest entry.
  Matrix entries_times_costs_;
};

}  // namespace barrier_ot::detail
