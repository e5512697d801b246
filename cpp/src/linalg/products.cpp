#include "linalg/products.hpp"

#include <cassert>
#include <cmath>

#include "runtime/blas.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index tile = 8;  // A cache line of doubles.
constexpr Index largest_cached_order = 400;

template <class Scalar>
void multiply_with_blas(const ConstView<Scalar>& left, const ConstView<Scalar>& right,
                        View<Scalar> out, Adjoint adjoint, Scalar weight, Scalar kept) {
  const bool left_adjoint = adjoint == Adjoint::left;
  const bool right_adjoint = adjoint == Adjoint::right;
  if (out.cols() == 1 && !right_adjoint) {
    blas<Scalar>().gemv(left_adjoint ? "C" : "N", BlasSize(left.rows()), BlasSize(left.cols()),
                        &weight, left.data(), BlasSize(left.outerStride()), right.data(),
                        BlasSize(1), &kept, out.data(), BlasSize(1));
    return;
  }
  blas<Scalar>().gemm(left_adjoint ? "C" : "N", right_adjoint ? "C" : "N", BlasSize(out.rows()),
                      BlasSize(out.cols()), BlasSize(left_adjoint ? left.rows() : left.cols()),
                      &weight, left.data(), BlasSize(left.outerStride()), right.data(),
                      BlasSize(right.outerStride()), &kept, out.data(),
                      BlasSize(out.outerStride()));
}

/// Calls visit(row, column) for row >= column, in tiles that keep the mirrored entry in cache too.
template <class Visit>
void for_lower_triangle(Index order, const Visit& visit) {
  parallel_for((order + tile - 1) / tile, operations_per_move * real(order * order),
               [&](Index strip) {
                 const Index first = strip * tile;
                 const Index last = std::min(first + tile, order);
                 for (Index row = first; row < order; ++row) {
                   for (Index column = first; column < std::min(last, row + 1); ++column)
                     visit(row, column);
                 }
               });
}

}  // namespace

template <class Scalar>
void multiply_large(const ConstView<Scalar>& left, const ConstView<Scalar>& right, View<Scalar> out,
                    Adjoint adjoint, RealOf<Scalar> weight, RealOf<Scalar> kept) {
  const double terms =
      real(out.size()) * real(adjoint == Adjoint::left ? left.rows() : left.cols());
  const double operations = operations_per_term<Scalar> * terms;
  if (out.rows() > out.cols()) {
    parallel_ranges(out.rows(), operations, [&](Index first, Index count) {
      const auto part = adjoint == Adjoint::left ? left.block(0, first, left.rows(), count)
                                                 : left.block(first, 0, count, left.cols());
      multiply_with_blas<Scalar>(part, right, out.middleRows(first, count), adjoint, weight, kept);
    });
  } else {
    parallel_ranges(out.cols(), operations, [&](Index first, Index count) {
      const auto part = adjoint == Adjoint::right ? right.block(first, 0, count, right.cols())
                                                  : right.block(0, first, right.rows(), count);
      multiply_with_blas<Scalar>(left, part, out.middleCols(first, count), adjoint, weight, kept);
    });
  }
}

template <class Scalar>
void add_gram(const ConstView<Scalar>& factor, Adjoint adjoint, RealOf<Scalar> weight,
              View<Scalar> out) {
  const bool by_columns = adjoint == Adjoint::left;
  const Index order = out.rows();
  const Index depth = by_columns ? factor.rows() : factor.cols();
  if (order == 0 || depth == 0) return;
  const auto slice = [&](Index first, Index count) {
    return by_columns ? factor.block(0, first, depth, count) : factor.block(first, 0, count, depth);
  };
  const double operations = operations_per_term<Scalar> * real(order * order) * real(depth) / 2;
  const Index strips = useful_parts(order, operations);
  // The strips of columns hold equal areas of the triangle.
  const auto edge = [&](Index strip) {
    return order - std::lround(real(order) * std::sqrt(1 - real(strip) / real(strips)));
  };
  parallel_for(strips, operations, [&](Index strip) {
    const Index first = edge(strip);
    const Index width = edge(strip + 1) - first;
    const Index below = order - first - width;
    const RealOf<Scalar> kept = 1;
    if (width == 0) return;
    blas<Scalar>().herk("L", by_columns ? "C" : "N", BlasSize(width), BlasSize(depth), &weight,
                        slice(first, width).data(), BlasSize(factor.outerStride()), &kept,
                        &out(first, first), BlasSize(out.outerStride()));
    if (below == 0) return;
    multiply<Scalar>(slice(first + width, below), slice(first, width),
                     out.block(first + width, first, below, width), adjoint, weight, kept);
  });
}

template <class Scalar>
void multiply_upper_by_adjoint(const ConstView<Scalar>& upper, View<Scalar> out) {
  for_each_upper_strip<Scalar>(upper.rows(), [&](Index first, Index count, Index rest) {
    multiply<Scalar>(upper.block(first, first, count, rest),
                     upper.block(0, first, first + count, rest),
                     out.block(first, 0, count, first + count), Adjoint::right);
  });
  mirror_lower<Scalar>(out);
}

template <class Scalar>
void multiply_hermitian(const ConstView<Scalar>& matrix, const Scalar* vector, Scalar* out) {
  const Index order = matrix.rows();
  // The general kernels are faster on a matrix that fits in the cache.
  if (order <= largest_cached_order) {
    const bool small = real(matrix.size()) <= largest_small_product;
    multiply<Scalar>(matrix, as_matrix(vector, order, 1), as_matrix(out, order, 1),
                     small ? Adjoint::neither : Adjoint::left);
    return;
  }
  checkpoint(operations_per_term<Scalar> * real(matrix.size()));
  const Scalar one = 1;
  const Scalar zero = 0;
  blas<Scalar>().hemv("L", BlasSize(order), &one, matrix.data(), BlasSize(matrix.outerStride()),
                      vector, BlasSize(1), &zero, out, BlasSize(1));
}

template <class Scalar>
void adjoint_of(const ConstView<Scalar>& matrix, View<Scalar> out) {
  parallel_for((out.cols() + tile - 1) / tile, operations_per_move * real(out.size()),
               [&](Index strip) {
                 const Index last = std::min((strip + 1) * tile, out.cols());
                 for (Index row = 0; row < out.rows(); ++row) {
                   for (Index column = strip * tile; column < last; ++column) {
                     out(row, column) = Eigen::numext::conj(matrix(column, row));
                   }
                 }
               });
}

template <class Scalar>
void make_hermitian(View<Scalar> matrix) {
  for_lower_triangle(matrix.rows(), [&](Index i, Index j) {
    const Scalar mean = RealOf<Scalar>{0.5} * (matrix(i, j) + Eigen::numext::conj(matrix(j, i)));
    matrix(j, i) = Eigen::numext::conj(mean);
    matrix(i, j) = mean;
  });
}

template <class Scalar>
void mirror_lower(View<Scalar> matrix) {
  for_lower_triangle(matrix.rows(),
                     [&](Index i, Index j) { matrix(j, i) = Eigen::numext::conj(matrix(i, j)); });
}

template <class Scalar>
double inner_product(const ConstView<Scalar>& left, const ConstView<Scalar>& right) {
  assert(left.size() == right.size());
  const Index length = left.size() * (is_complex<Scalar> ? 2 : 1);
  const Eigen::Map<const Vector> first(reinterpret_cast<const double*>(left.data()), length);
  return first.dot(Eigen::Map<const Vector>(reinterpret_cast<const double*>(right.data()), length));
}

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a type.
#define BARRIER_OT_INSTANTIATE_PRODUCTS(Scalar)                                                    \
  template void multiply_large<Scalar>(const ConstView<Scalar>&, const ConstView<Scalar>&,         \
                                       View<Scalar>, Adjoint, RealOf<Scalar>, RealOf<Scalar>);     \
  template void add_gram<Scalar>(const ConstView<Scalar>&, Adjoint, RealOf<Scalar>, View<Scalar>); \
  template void multiply_upper_by_adjoint<Scalar>(const ConstView<Scalar>&, View<Scalar>);         \
  template void make_hermitian<Scalar>(View<Scalar>);                                              \
  template void mirror_lower<Scalar>(View<Scalar>);
#define BARRIER_OT_INSTANTIATE(Scalar)                                                \
  BARRIER_OT_INSTANTIATE_PRODUCTS(Scalar)                                             \
  BARRIER_OT_INSTANTIATE_PRODUCTS(SingleOf<Scalar>)                                   \
  template void multiply_hermitian(const ConstView<Scalar>&, const Scalar*, Scalar*); \
  template void adjoint_of<Scalar>(const ConstView<Scalar>&, View<Scalar>);           \
  template double inner_product<Scalar>(const ConstView<Scalar>&, const ConstView<Scalar>&);
// NOLINTEND(bugprone-macro-parentheses)
BARRIER_OT_INSTANTIATE(double)
BARRIER_OT_INSTANTIATE(Complex)
#undef BARRIER_OT_INSTANTIATE
#undef BARRIER_OT_INSTANTIATE_PRODUCTS

}  // namespace barrier_ot::detail
