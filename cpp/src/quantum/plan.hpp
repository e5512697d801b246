// Converts a quantum plan between its three forms: a matrix, blocks in other bases, and a low-rank
// factor.
#pragma once

#include <span>
#include <vector>

#include "barrier_ot/result.hpp"
#include "linalg/types.hpp"
#include "runtime/function_ref.hpp"

namespace barrier_ot::detail {

/// W X W^H, where X has the blocks `entries` on these `rows`, and `adjoints` are the factors of
/// W^H.
template <class Scalar>
MatrixOf<Scalar> rotate_blocks_back(const Scalar* entries, std::span<const Index> rows,
                                    FunctionRef<Index(Index)> order_of,
                                    const std::vector<MatrixOf<Scalar>>& adjoints);

/// The row-major matrix of a plan whose marginals have these sizes.
template <class Scalar>
std::vector<Scalar> plan_of_blocks(const PlanBlocks<Scalar>& blocks, std::span<const Index> sizes);

/// V V^H, for row-major arrays.
template <class Scalar>
std::vector<Scalar> plan_of_factor(std::span<const Scalar> factor, Index order);

/// Returns a row-major V with few columns, for which V V^H lacks at most this share of the plan's
/// trace.
template <class Scalar>
std::vector<Scalar> factor_of_plan(std::span<const Scalar> plan, double share);
/// The same for a plan in blocks, which it does not form.
template <class Scalar>
std::vector<Scalar> factor_of_blocks(const PlanBlocks<Scalar>& blocks, std::span<const Index> sizes,
                                     double share);

}  // namespace barrier_ot::detail
