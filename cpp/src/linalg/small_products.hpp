// Products that fit in the first-level cache, where a BLAS call would mostly copy and check.
#pragma once

#include <cstdint>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// Which operand of a product is taken as its adjoint.
enum class Adjoint : std::uint8_t { neither, left, right };

/// out = weight * left * right + kept * out, for column-major arrays with the given strides.
template <class Scalar>
struct SmallProduct {
  Index rows;
  Index columns;
  Index depth;
  const Scalar* left;
  Index left_stride;
  const Scalar* right;
  Index right_stride;
  Scalar* out;
  Index out_stride;
  Adjoint adjoint;
  RealOf<Scalar> weight;
  RealOf<Scalar> kept;
};

void multiply_small(const SmallProduct<double>& product);
void multiply_small(const SmallProduct<Complex>& product);
void multiply_small(const SmallProduct<float>& product);
void multiply_small(const SmallProduct<SingleOf<Complex>>& product);

}  // namespace barrier_ot::detail
