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

/// Calls place(entry, a, c, q) for each entry of `matrix`, where q numbers the pairs (r, s).
template <class Scalar, class Place>
void for_each_entry(const MatrixOf<Scalar>& matrix, Axis rows, Axis columns, Index part,
                    Index parts, const Place& place) {
  const Index others = columns.outer * columns.inner;
  for (Index s = others * part / parts; s < others * (part + 1) / parts; ++s) {
    const Index first = s / columns.inner * columns.size * columns.inner + s % columns.inner;
    for (Index c = 0; c < columns.size; ++c) {
      Index q = s * rows.outer * rows.inner;
      for (Index high = 0; high < rows.outer; ++high) {
        const Scalar* slab = &matrix(high * rows.size * rows.inner, first + c * columns.inner);
        for (Index low = 0; low < rows.inner; ++low, ++q) {
          for (Index a = 0; a < rows.size; ++a) place(slab[a * rows.inner + low], a, c, q);
        }
      }
    }
  }
}

template <class Scalar>
void reshape(const MatrixOf<Scalar>& matrix, Axis rows, Axis columns, Scalar* out) {
  const Index pairs = rows.size * columns.size;
  const double operations = 20 * real(matrix.size());
  const Index parts = useful_threads(operations);
  parallel_for(parts, operations, [&](Index part) {
    for_each_entry(matrix, rows, columns, part, parts,
                   [=](Scalar entry, Index a, Index c, Index q) {
                     out[a + rows.size * c + pairs * q] = entry;
                   });
  });
}

/// For k = l the reshaped matrix is determined by the real one Im X[(a, c), q] + Re X[(c, a), q],
/// which makes the product four times cheaper.
void fold(const MatrixOf<Complex>& matrix, Axis axis, double* out) {
  const Index n = axis.size;
  const double operations = 20 * real(matrix.size());
  const Index parts = useful_threads(operations);
  parallel_for(parts, operations, [&](Index part) {
    for_each_entry(matrix, axis, axis, part, parts, [=](Complex entry, Index a, Index c, Index q) {
      double* column = out + n * n * q;
      // The columns c come in order, so the pair (a, c) is new exactly when a >= c.
      column[a + n * c] = (a < c ? column[a + n * c] : 0) + entry.imag();
      column[c + n * a] = (a <= c ? column[c + n * a] : 0) + entry.real();
    });
  });
}

/// Runs fill(c, d, column) for the column of each E_cd, in parallel.
template <class Scalar, class Fill>
void fill_columns(Index order, Block block, const Fill& fill) {
  parallel_for(order, 40 * real(block.size()), [&](Index d) {
    const Index first = is_complex<Scalar> ? order * d : coordinate_count<Scalar>(d);
    for (Index c = 0; c < (is_complex<Scalar> ? order : d + 1); ++c) {
      fill(c, d, &block(0, first + c));
    }
  });
}

void gather(const double* product, Index n, Index other, Block block) {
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
void gather(const Complex* product, Index n, Index other, Block block) {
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
void gather_folded(const double* product, Index n, Block block) {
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

}  // namespace

template <class Scalar>
Hessian<Scalar>::Hessian(const Constraints& constraints)
    : constraints_(constraints), axes_(axes_of(constraints.sizes())) {
  const Index largest = std::ranges::max(constraints.sizes());
  product_ = allocate<Scalar>(largest * largest, largest * largest);
}

template <class Scalar>
void Hessian<Scalar>::assemble(const MatrixOf<Scalar>& x, const MatrixOf<Scalar>& z,
                               MatrixOf<Scalar>& scratch, MatrixOf<Scalar>& more_scratch,
                               Matrix& out) {
  for (Index k = 0; k < std::ssize(axes_); ++k) {
    for (Index l = 0; l <= k; ++l) {
      const Block block = out.block(constraints_.offset(k), constraints_.offset(l),
                                    constraints_.length(k), constraints_.length(l));
      const Index pairs = axes_[k].size * axes_[l].size;
      const auto multiply_reshaped = [&]<class Entry>(Entry* left, Entry* right, Entry* product) {
        multiply<Entry>(as_matrix(left, pairs, x.size() / pairs),
                        as_matrix(right, pairs, x.size() / pairs), as_matrix(product, pairs, pairs),
                        Adjoint::right);
      };
      if constexpr (is_complex<Scalar>) {
        if (k == l) {
          auto* left = reinterpret_cast<double*>(scratch.data());
          auto* product = reinterpret_cast<double*>(product_.data());
          fold(x, axes_[k], left);
          fold(z, axes_[k], left + x.size());
          multiply_reshaped(left, left + x.size(), product);
          make_hermitian<double>(as_matrix(product, pairs, pairs));
          gather_folded(product, axes_[k].size, block);
          continue;
        }
      }
      reshape(x, axes_[k], axes_[l], scratch.data());
      reshape(z, axes_[k], axes_[l], more_scratch.data());
      multiply_reshaped(scratch.data(), more_scratch.data(), product_.data());
      gather(product_.data(), axes_[k].size, axes_[l].size, block);
    }
  }
}

template class Hessian<double>;
template class Hessian<Complex>;

}  // namespace barrier_ot::detail
