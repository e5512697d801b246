// Gives V V^H the right marginals, by multiplying V on the left.
//
// A change of V that corrects an error e in the marginals costs what the potentials predict, up to
// terms in e^2. So the fitted plan is optimal long before the method itself has the right
// marginals.
#pragma once

#include "low_rank/barrier_metric.hpp"
#include "quantum/frame.hpp"

namespace barrier_ot::detail {

/// Fits until the error relative to the marginals is at most `goal`, or that stops helping. Returns
/// the marginals. With the barrier's metric, it moves V where that costs least.
template <class Scalar>
Vector fit_marginals(const Frame<Scalar>& frame, double goal, FunctionRef<bool()> may_continue,
                     MatrixOf<Scalar>& factor, BarrierMetric<Scalar>* barrier = nullptr);

}  // namespace barrier_ot::detail
