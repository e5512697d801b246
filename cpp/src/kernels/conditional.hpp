// One direction of a pair's kernel, which carries an entropic message along a tree.
//
// Its columns go with the axis that sends the message, and its rows with the one that gets it. With
// weights on the columns, each row is a conditional distribution. The costs are measured from the
// least in the part's summary.
#pragma once

#include <memory>

#include "barrier_ot/result.hpp"
#include "costs/pair_parts.hpp"
#include "kernels/heavy_cells.hpp"

namespace barrier_ot::detail {

class Conditional : public Interface {
 public:
  /// This must come first, and may come again.
  virtual void set_epsilon(double epsilon) = 0;
  /// Gives the columns these weights, and returns the logarithms of the sums of the rows. In both,
  /// `Field::empty` stands for the logarithm of zero.
  virtual Vector log_sums(const Vector& log_weights) = 0;
  /// The mean of the values over each row, with the last weights.
  virtual Vector means(const Vector& values) = 0;
  virtual void offer_cells(HeavyCells& /*cells*/) {}
  /// A plan whose rows are these conditional distributions, times any factors. The flat marginals
  /// of the pair are an estimate of those that it will get.
  virtual PairPlan plan(const Vector& marginals) = 0;
};

/// The rows go with this side of the part. The last two arguments are those of `make_kernel`.
std::unique_ptr<Conditional> make_conditional(const PairPart& part, Index side, double epsilon,
                                              double error);
/// The same for two axes that no cost joins. It has no plan.
std::unique_ptr<Conditional> make_independent(Index rows);

}  // namespace barrier_ot::detail
