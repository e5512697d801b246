// Large factorisations are recursive, which leaves nearly all their work to matrix products that
// the team shares.
#include "linalg/cholesky.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "linalg/products.hpp"
#include "runtime/blas.hpp"

namespace barrier_ot::detail {
namespace {

using Eigen::numext::conj;

// Up to this order a matrix fits in the first-level cache, and plain loops beat the BLAS.
constexpr Index leaf_order = 32;
// A matrix is split at a multiple of this, so that both halves start on a cache line.
constexpr Index alignment = 8;
// Up to this many terms, a call to the vector kernel costs more than it saves.
constexpr Index most_plain_terms = 12;

Index first_half(Index order) {
  return (order / 2 + alignment - 1) / alignment * alignment;
}

/// Subtracts from the column after the first `count` of `panel` their combination with the
/// conjugates of `row`, and then scales it.
template <class Scalar>
inline void eliminate(Scalar* panel, Index rows, Index count, Index stride, const Scalar* row,
                      Index row_stride, RealOf<Scalar> scale) {
  Scalar* column = panel + count * stride;
  if (rows * count > most_plain_terms) {
    multiply_small(SmallProduct<Scalar>{rows, 1, count, panel, stride, row, row_stride, column, 0,
                                        Adjoint::right, -scale, scale});
    return;
  }
  for (Index i = 0; i < rows; ++i) {
    Scalar rest = column[i];
    for (Index k = 0; k < count; ++k) rest -= panel[i + k * stride] * conj(row[k * row_stride]);
    column[i] = scale * rest;
  }
}

template <class Scalar>
bool factor_small(View<Scalar> matrix) {
  const Index order = matrix.rows();
  const Index stride = matrix.outerStride();
  for (Index j = 0; j < order; ++j) {
    Scalar* column = &matrix(0, j);
    eliminate(&matrix(j, 0), order - j, j, stride, &matrix(j, 0), stride, 1);
    const auto pivot = std::real(column[j]);
    if (!(pivot > 0)) return false;
    const auto root = std::sqrt(pivot);
    column[j] = root;
    for (Index i = j + 1; i < order; ++i) column[i] *= 1 / root;
  }
  return true;
}

/// block = block * L^-H.
template <class Scalar>
void divide_by_adjoint(const ConstView<Scalar>& lower, View<Scalar> block) {
  const Index order = lower.rows();
  if (order <= leaf_order) {
    for (Index j = 0; j < order; ++j) {
      eliminate(block.data(), block.rows(), j, block.outerStride(), lower.data() + j,
                lower.outerStride(), 1 / std::real(lower(j, j)));
    }
    return;
  }
  const Index head = first_half(order);
  const Index tail = order - head;
  divide_by_adjoint<Scalar>(lower.topLeftCorner(head, head), block.leftCols(head));
  multiply<Scalar>(block.leftCols(head), lower.bottomLeftCorner(tail, head), block.rightCols(tail),
                   Adjoint::right, -1, 1);
  divide_by_adjoint<Scalar>(lower.bottomRightCorner(tail, tail), block.rightCols(tail));
}

template <class Scalar>
bool factor_in_place(View<Scalar> matrix) {
  const Index order = matrix.rows();
  if (order <= leaf_order) return factor_small<Scalar>(matrix);
  const Index head = first_half(order);
  const Index tail = order - head;
  if (!factor_in_place<Scalar>(matrix.topLeftCorner(head, head))) return false;
  auto panel = matrix.bottomLeftCorner(tail, head);
  parallel_ranges(tail, operations_per_term<Scalar> * real(tail * head * head) / 2,
                  [&](Index first, Index count) {
                    divide_by_adjoint<Scalar>(matrix.topLeftCorner(head, head),
                                              panel.middleRows(first, count));
                  });
  add_gram<Scalar>(panel, Adjoint::right, -1, matrix.bottomRightCorner(tail, tail));
  return factor_in_place<Scalar>(matrix.bottomRightCorner(tail, tail));
}

}  // namespace

template <class Scalar>
bool Cholesky<Scalar>::factor() {
  return factor_in_place<Scalar>(lower_) && std::isfinite(std::real(lower_.trace()));
}

template <class Scalar>
void Cholesky<Scalar>::solve_lower(Scalar* vector) const {
  const Index order = lower_.rows();
  if (order > leaf_order) {
    blas<Scalar>().trsv("L", "N", "N", BlasSize(order), lower_.data(), BlasSize(order), vector,
                        BlasSize(1));
    return;
  }
  for (Index j = 0; j < order; ++j) {
    const Scalar solved = vector[j] *= 1 / std::real(lower_(j, j));
    for (Index i = j + 1; i < order; ++i) vector[i] -= lower_(i, j) * solved;
  }
}

template <class Scalar>
void Cholesky<Scalar>::solve_upper(Scalar* vector) const {
  const Index order = lower_.rows();
  if (order > leaf_order) {
    blas<Scalar>().trsv("L", "C", "N", BlasSize(order), lower_.data(), BlasSize(order), vector,
                        BlasSize(1));
    return;
  }
  for (Index j = order - 1; j >= 0; --j) {
    Scalar rest = vector[j];
    for (Index i = order - 1; i > j; --i) rest -= conj(lower_(i, j)) * vector[i];
    vector[j] = rest * (1 / std::real(lower_(j, j)));
  }
}

template <class Scalar>
void Cholesky<Scalar>::invert_adjoint(View<Scalar> upper) const {
  for_each_upper_strip<Scalar>(lower_.rows(), [&](Index first, Index count, Index rest) {
    auto rows = upper.block(first, first, count, rest);
    rows.setIdentity();
    divide_by_adjoint<Scalar>(lower_.bottomRightCorner(rest, rest), rows);
  });
}

// The factor is kept in strips of rows, and grows by one panel of columns at a time. A strip is
// freed once the panel that meets its diagonal is done.
template <class Scalar>
bool is_positive_definite(Index order, PanelSource<Scalar> fill) {
  constexpr Index least_strips = 16;  // There must be enough to share among the threads.
  constexpr Index tallest_strip = 256;
  const Index height =
      std::clamp(order / least_strips / leaf_order * leaf_order, leaf_order, tallest_strip);
  std::vector<MatrixOf<Scalar>> strips;
  for (Index first = 0; first < order; first += height)
    strips.emplace_back(std::min(height, order - first), first);
  MatrixOf<Scalar> storage(order, std::min(height, order));
  for (Index own = 0; own < std::ssize(strips); ++own) {
    const Index first = own * height;
    const Index width = strips[own].rows();
    auto panel = as_matrix(storage.data(), order - first, width);
    fill(first, panel);
    const auto tile = [&](Index strip) {
      return panel.middleRows((strip - own) * height, strips[strip].rows());
    };
    const double operations = operations_per_term<Scalar> * real(panel.size());
    parallel_for(std::ssize(strips) - own, operations * real(first), [&](Index below) {
      multiply<Scalar>(strips[own + below].leftCols(first), strips[own], tile(own + below),
                       Adjoint::right, -1, 1);
    });
    strips[own].resize(width, 0);
    if (!factor_in_place<Scalar>(tile(own)) || !tile(own).diagonal().allFinite()) return false;
    parallel_for(std::ssize(strips) - own - 1, operations * real(width), [&](Index below) {
      divide_by_adjoint<Scalar>(tile(own), tile(own + 1 + below));
      strips[own + 1 + below].middleCols(first, width) = tile(own + 1 + below);
    });
  }
  return true;
}

template bool is_positive_definite<double>(Index, PanelSource<double>);
template bool is_positive_definite<Complex>(Index, PanelSource<Complex>);
template class Cholesky<double>;
template class Cholesky<Complex>;
template bool Cholesky<float>::factor();
template bool Cholesky<SingleOf<Complex>>::factor();
template void Cholesky<float>::invert_adjoint(View<float>) const;
template void Cholesky<SingleOf<Complex>>::invert_adjoint(View<SingleOf<Complex>>) const;

}  // namespace barrier_ot::detail
