// For factors k and l, write a row index as (a, r) and a column index as (c, s), where a belongs to
// k, c to l, and r and s to the remaining factors. Every entry of block (k, l) is a sum of four
// values of
//
//   t(a, b, c, d) = sum over r, s of X[(a, r), (c, s)] conj Z[(b, r), (d, s)],
//
// and with X and Z reshaped to rows (a, c) and columns (r, s), t is the one product X Z^H.
#include "quantum/hessian.hpp"

#include <algorithm>

#include "linalg/products.hpp"
#include "quantum/coordinates.hpp"

namespace barrier_ot::detail {
namespace {

using Block = Eigen::Block<Matrix>;

template <class Scalar>
void reshape(const MatrixOf<Scalar>& matrix, auto n, Axis rows, Axis columns, Scalar* out) {
  const Index pairs = n * columns.size;
  parallel_ranges(columns.outer * columns.inner, operations_per_move * real(matrix.size()),
                  [&](Index begin, Index count) {
                    for (Index s = begin; s < begin + count; ++s) {
                      const Index column =
                          s / columns.inner * columns.size * columns.inner + s % columns.inner;
                      for (Index c = 0; c < columns.size; ++c) {
                        const Scalar* source = &matrix(0, column + c * columns.inner);
                        Scalar* target = out + n * c + pairs * s * rows.outer * rows.inner;
                        for_each_fibre(rows, [&](Index first) {
                          for (Index a = 0; a < n; ++a) target[a] = source[first + a * rows.inner];
                          target += pairs;
                        });
                      }
                    }
                  });
}

/// For k = l, a reshaped Hermitian matrix is determined by the real one with the entries
/// Im X[(a, c), (r, s)] + Re X[(c, a), (r, s)], which makes the product four times cheaper.
void fold(const MatrixOf<Complex>& reshaped, auto n, double* out) {
  parallel_ranges(
      reshaped.size() / (n * n), operations_per_move * real(reshaped.size()),
      [&](Index begin, Index count) {
        for (Index first = begin * n * n; first < (begin + count) * n * n; first += n * n) {
          const Complex* source = reshaped.data() + first;
          for (Index c = 0; c < n; ++c) {
            for (Index a = 0; a < n; ++a) {
              out[first + a + n * c] = source[a + n * c].imag() + source[c + n * a].real();
            }
          }
        }
      });
}

/// Runs fill(c, d, column) for the column of each E_cd, in parallel.
template <class Scalar, class Fill>
void fill_columns(auto order, Block block, const Fill& fill) {
  parallel_for(order, 2 * operations_per_move * real(block.size()), [&](Index d) {
    for (Index c = 0; c < (is_complex<Scalar> ? Index{order} : d + 1); ++c) {
      fill(c, d, &block(0, coordinate_of<Scalar>(order, c, d)));
    }
  });
}

void gather(const double* product, auto n, Index other, Block block) {
  const auto t = [=](Index a, Index b, Index c, Index d) {
    return product[a + n * c + n * other * (b + n * d)];
  };
  fill_columns<double>(other, block, [&](Index c, Index d, double* column) {
    for_each_coordinate<double>(n, [&](Index row, Index a, Index b) {
      column[row] = real_basis_weight(a, b) * real_basis_weight(c, d) *
                    (t(a, b, c, d) + t(a, b, d, c) + t(b, a, c, d) + t(b, a, d, c));
    });
  });
}

/// 2 M[ab, cd] = Re t(a, b, c, d) + Im t(a, b, d, c) + Re t(b, a, d, c) - Im t(b, a, c, d).
void gather(const Complex* product, auto n, Index other, Block block) {
  fill_columns<Complex>(other, block, [&](Index c, Index d, double* column) {
    std::fill_n(column, n * n, 0.0);
    for (Index b = 0; b < n; ++b) {
      const Complex* straight = product + n * c + n * other * (b + n * d);
      const Complex* crossed = product + n * d + n * other * (b + n * c);
      for (Index a = 0; a < n; ++a) {
        column[a + n * b] += (straight[a].real() + crossed[a].imag()) / 2;
        column[b + n * a] += (crossed[a].real() - straight[a].imag()) / 2;
      }
    }
  });
}

/// The same from the symmetric part h of the product of the folded matrices.
void gather_folded(const double* product, auto n, Block block) {
  const auto h = [=](Index a, Index c, Index b, Index d) {
    return product[a + n * c + n * n * (b + n * d)];
  };
  fill_columns<Complex>(n, block, [&](Index c, Index d, double* column) {
    for (Index b = d; b < n; ++b) {  // The rest is above the diagonal.
      for (Index a = 0; a < n; ++a) {
        column[a + n * b] = (h(a, c, b, d) + h(c, a, d, b) + h(a, d, c, b) - h(d, a, b, c)) / 2;
      }
    }
  });
}

template <class Entry>
void multiply_reshaped(const Entry* left, const Entry* right, Index size, Index pairs,
                       Entry* product) {
  multiply<Entry>(as_matrix(left, pairs, size / pairs), as_matrix(right, pairs, size / pairs),
                  as_matrix(product, pairs, pairs), Adjoint::right);
}

template <class Scalar>
void assemble_block(const HessianOperands<Scalar>& with, auto n, Axis rows, Axis columns,
                    Scalar* product, Block block) {
  reshape(with.x, n, rows, columns, with.scratch.data());
  reshape(with.z, n, rows, columns, with.more_scratch.data());
  multiply_reshaped(with.scratch.data(), with.more_scratch.data(), with.x.size(), n * columns.size,
                    product);
  gather(product, n, columns.size, block);
}

void assemble_folded_block(const HessianOperands<Complex>& with, auto n, Axis axis, double* product,
                           Block block) {
  auto* left = reinterpret_cast<double*>(with.scratch.data());
  auto* right = left + with.x.size();
  reshape(with.x, n, axis, axis, with.more_scratch.data());
  fold(with.more_scratch, n, left);
  reshape(with.z, n, axis, axis, with.more_scratch.data());
  fold(with.more_scratch, n, right);
  multiply_reshaped(left, right, with.x.size(), n * n, product);
  make_hermitian<double>(as_matrix(product, n * n, n * n));
  gather_folded(product, n, block);
}

}  // namespace

template <class Scalar>
Hessian<Scalar>::Hessian(const Constraints& constraints)
    : constraints_(constraints), axes_(axes_of(constraints.sizes())) {
  const Index largest = std::ranges::max(constraints.sizes());
  product_ = allocate<Scalar>(largest * largest, largest * largest);
}

template <class Scalar>
void Hessian<Scalar>::assemble(const HessianOperands<Scalar>& operands, Matrix& out) {
  for (Index k = 0; k < std::ssize(axes_); ++k) {
    for (Index l = 0; l <= k; ++l) {
      const Block block = out.block(constraints_.offset(k), constraints_.offset(l),
                                    constraints_.length(k), constraints_.length(l));
      unrolling_qubits(axes_[k].size, [&](auto n) {
        if constexpr (is_complex<Scalar>) {
          if (k == l) {
            assemble_folded_block(operands, n, axes_[k], reinterpret_cast<double*>(product_.data()),
                                  block);
            return;
          }
        }
        assemble_block(operands, n, axes_[k], axes_[l], product_.data(), block);
      });
    }
  }
}

template class Hessian<double>;
template class Hessian<Complex>;

}  // namespace barrier_ot::detail
