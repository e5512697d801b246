#include "linalg/single_inverse.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "linalg/cholesky.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

// The first ridge is about the round-off of the assembled matrix. With a third of it, the low-rank
// method is no faster, and with three times as much it takes a tenth more work.
constexpr float least_ridge = 1e-6F;
constexpr float greatest_ridge = 0.25F;
constexpr float ridge_growth = 8;
// This many columns share each load of the vectors. The zeros below their diagonal are those that
// `Cholesky::invert_adjoint` writes.
constexpr Index group = 4;

/// Adds u u^T times each of two vectors of length `order` to `sums`, for `count` columns u.
template <int count>
BARRIER_OT_INLINE void add_group(const float* columns, Index rows, Index order,
                                 const float* vectors, float* sums) {
  constexpr Index lanes = 8;
  std::array<std::array<float, lanes>, 2 * count> partial{};
  const auto gather = [&](Index row, Index lane) {
    for (int j = 0; j < count; ++j) {
      partial[j][lane] += columns[row + j * order] * vectors[row];
      partial[count + j][lane] += columns[row + j * order] * vectors[order + row];
    }
  };
  Index first = 0;
  for (; first + lanes <= rows; first += lanes) {
    BARRIER_OT_SIMD()
    for (Index lane = 0; lane < lanes; ++lane) gather(first + lane, lane);
  }
  for (; first < rows; ++first) gather(first, first % lanes);
  std::array<float, 2 * count> products{};
  for (int j = 0; j < 2 * count; ++j) {
    for (const float part : partial[j]) products[j] += part;
  }
  BARRIER_OT_SIMD()
  for (Index row = 0; row < rows; ++row) {
    float one = sums[row];
    float other = sums[order + row];
    for (int j = 0; j < count; ++j) {
      one += products[j] * columns[row + j * order];
      other += products[count + j] * columns[row + j * order];
    }
    sums[row] = one;
    sums[order + row] = other;
  }
}

BARRIER_OT_VECTORIZED void add_columns(const float* upper, Index order, Index first, Index last,
                                       const float* vectors, float* sums) {
  for (; first + group <= last; first += group)
    add_group<group>(upper + first * order, first + group, order, vectors, sums);
  for (; first < last; ++first)
    add_group<1>(upper + first * order, first + 1, order, vectors, sums);
}

}  // namespace

bool SingleInverse::invert(MatrixOf<float> matrix, double damping) {
  const Index order = matrix.rows();
  scales_ = matrix.diagonal().cast<double>().cwiseSqrt().cwiseInverse();
  if (!scales_.allFinite()) return false;
  const VectorOf<float> scales = scales_.cast<float>();
  Cholesky<float> cholesky(order);
  float ridge = std::clamp(static_cast<float>(damping), least_ridge, greatest_ridge);
  while (ridge <= greatest_ridge) {
    parallel_for(order, operations_per_move * real(matrix.size()) / 4, [&](Index j) {
      auto column = cholesky.matrix().col(j).tail(order - j);
      column = scales[j] * matrix.col(j).cwiseProduct(scales).tail(order - j);
      column[0] += ridge;
    });
    if (cholesky.factor()) {
      cholesky.invert_adjoint(matrix);
      upper_ = std::move(matrix);
      return true;
    }
    ridge *= ridge_growth;
  }
  return false;
}

void SingleInverse::apply(Vector& first, Vector& second) const {
  const Index order = upper_.rows();
  MatrixOf<float> vectors(order, 2);
  vectors.col(0) = first.cwiseProduct(scales_).cast<float>();
  vectors.col(1) = second.cwiseProduct(scales_).cast<float>();
  const Index parts = useful_threads(operations(order));
  // The parts hold equal areas of the triangle.
  const auto edge = [&](Index part) {
    return part == parts
               ? order
               : std::lround(real(order) * std::sqrt(real(part) / real(parts))) / group * group;
  };
  MatrixOf<float> sums = MatrixOf<float>::Zero(2 * order, parts);
  parallel_for(parts, operations(order), [&](Index part) {
    add_columns(upper_.data(), order, edge(part), edge(part + 1), vectors.data(), &sums(0, part));
  });
  for (Index part = 1; part < parts; ++part) sums.col(0) += sums.col(part);
  first = sums.col(0).head(order).cast<double>().cwiseProduct(scales_);
  second = sums.col(0).tail(order).cast<double>().cwiseProduct(scales_);
}

}  // namespace barrier_ot::detail
