// A complex column is treated as a real one of twice the length. Its products with the real and the
// imaginary part of a multiplier are summed apart, and combined once at the end.
#include "linalg/small_products.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include "runtime/packs.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

template <class Scalar>
using Four = packs::Pack<RealOf<Scalar>, 4>;
template <class Scalar>
using Two = packs::Pack<RealOf<Scalar>, 2>;

template <class Scalar>
constexpr Index reals_in = is_complex<Scalar> ? 2 : 1;

/// Adds i times the first pack to `sum`, for each complex number in them.
template <class Scalar, class Pack>
BARRIER_OT_INLINE void add_times_i(const Pack& imaginary_sums, Pack& sum) {
  if constexpr (sizeof(Pack) == sizeof(Four<Scalar>)) {
    sum +=
        Four<Scalar>{imaginary_sums[1], imaginary_sums[0], imaginary_sums[3], imaginary_sums[2]} *
        Four<Scalar>{-1, 1, -1, 1};
  } else if constexpr (sizeof(Pack) == sizeof(Two<Scalar>)) {
    sum += Two<Scalar>{imaginary_sums[1], imaginary_sums[0]} * Two<Scalar>{-1, 1};
  }
}

/// Sets `count` packs of `columns` columns of the product at a time, starting at the real number
/// `first`. Returns the first one that it has not set.
template <class Pack, int count, int columns, class Scalar>
BARRIER_OT_INLINE Index combine_columns(const SmallProduct<Scalar>& p, Index column, Index first) {
  using Real = RealOf<Scalar>;
  // NOLINTNEXTLINE(bugprone-sizeof-expression): the narrowest pack is one number.
  constexpr Index width = sizeof(Pack) / sizeof(Real);
  const bool conjugate = p.adjoint == Adjoint::right;
  const Index across = conjugate ? 1 : p.right_stride;
  const Index step = conjugate ? p.right_stride : 1;
  for (; first + count * width <= p.rows * reals_in<Scalar>; first += count * width) {
    // NOLINTBEGIN(*-c-arrays): a template argument would lose the alignment.
    Pack sums[columns][count] = {};
    Pack imaginary_sums[columns][count] = {};
    // NOLINTEND(*-c-arrays)
    for (Index k = 0; k < p.depth; ++k) {
      const Real* source = reinterpret_cast<const Real*>(p.left + k * p.left_stride) + first;
      for (int j = 0; j < columns; ++j) {
        const Scalar multiplier = p.right[(column + j) * across + k * step];
        for (int i = 0; i < count; ++i) {
          Pack entries;
          std::memcpy(&entries, source + i * width, sizeof entries);
          sums[j][i] += entries * std::real(multiplier);
          if constexpr (is_complex<Scalar>) imaginary_sums[j][i] += entries * multiplier.imag();
        }
      }
    }
    for (int j = 0; j < columns; ++j) {
      Real* target = reinterpret_cast<Real*>(p.out + (column + j) * p.out_stride) + first;
      for (int i = 0; i < count; ++i) {
        if constexpr (is_complex<Scalar>)
          add_times_i<Scalar, Pack>(conjugate ? -imaginary_sums[j][i] : imaginary_sums[j][i],
                                    sums[j][i]);
        Pack result = p.weight * sums[j][i];
        if (p.kept != 0) {
          Pack old;
          std::memcpy(&old, target + i * width, sizeof old);
          result += p.kept * old;
        }
        std::memcpy(target + i * width, &result, sizeof result);
      }
    }
  }
  return first;
}

/// Eight sums at a time fill the pipeline, and still fit in the registers.
template <int columns, class Scalar>
BARRIER_OT_INLINE void set_columns(const SmallProduct<Scalar>& p, Index column) {
  Index first = 0;
  if constexpr (columns * reals_in<Scalar> <= 2)
    first = combine_columns<Four<Scalar>, 4, columns>(p, column, first);
  first = combine_columns<Four<Scalar>, 2, columns>(p, column, first);
  first = combine_columns<Four<Scalar>, 1, columns>(p, column, first);
  first = combine_columns<Two<Scalar>, 1, columns>(p, column, first);
  if constexpr (!is_complex<Scalar>) combine_columns<Scalar, 1, columns>(p, column, first);
}

template <class Scalar>
BARRIER_OT_INLINE void add_products(const Scalar* left, const Scalar* right, Four<Scalar>& straight,
                                    Four<Scalar>& crossed) {
  Four<Scalar> a;
  Four<Scalar> b;
  std::memcpy(&a, left, sizeof a);
  std::memcpy(&b, right, sizeof b);
  straight += a * b;
  if constexpr (is_complex<Scalar>) crossed += a * Four<Scalar>{b[1], b[0], b[3], b[2]};
}

template <class Scalar>
BARRIER_OT_INLINE Scalar conjugate_dot(const Scalar* left, const Scalar* right, Index length) {
  constexpr Index step = 4 / reals_in<Scalar>;
  Four<Scalar> straight = {};
  Four<Scalar> crossed = {};
  Index k = 0;
  if (length >= 8 * step) {     // With separate sums, one addition need not wait for the last.
    Four<Scalar> sums[6] = {};  // NOLINT(*-c-arrays)
    for (; k + 4 * step <= length; k += 4 * step) {
      add_products(left + k, right + k, straight, crossed);
      for (int i = 1; i < 4; ++i) {
        add_products(left + k + i * step, right + k + i * step, sums[i - 1], sums[i + 2]);
      }
    }
    straight += sums[0] + sums[1] + sums[2];
    crossed += sums[3] + sums[4] + sums[5];
  }
  for (; k + step <= length; k += step) add_products(left + k, right + k, straight, crossed);
  Scalar sum = (straight[0] + straight[2]) + (straight[1] + straight[3]);
  if constexpr (is_complex<Scalar>) sum.imag((crossed[0] + crossed[2]) - (crossed[1] + crossed[3]));
  for (; k < length; ++k) sum += Eigen::numext::conj(left[k]) * right[k];
  return sum;
}

template <class Scalar>
BARRIER_OT_INLINE void compute(const SmallProduct<Scalar> p) {
  if (p.adjoint != Adjoint::left) {
    Index column = 0;
    for (; column + 2 <= p.columns; column += 2) set_columns<2>(p, column);
    if (column < p.columns) set_columns<1>(p, column);
    return;
  }
  for (Index column = 0; column < p.columns; ++column) {
    for (Index row = 0; row < p.rows; ++row) {
      Scalar& entry = p.out[row + column * p.out_stride];
      const Scalar sum =
          conjugate_dot(p.left + row * p.left_stride, p.right + column * p.right_stride, p.depth);
      entry = p.weight * sum + (p.kept != 0 ? p.kept * entry : Scalar(0));
    }
  }
}

template <Index rows, Index depth, class Scalar>
BARRIER_OT_INLINE bool compute_if_shaped(const SmallProduct<Scalar>& p) {
  if (p.rows != rows || p.depth != depth) return false;
  compute<Scalar>({rows, p.columns, depth, p.left, p.left_stride, p.right, p.right_stride, p.out,
                   p.out_stride, p.adjoint, p.weight, p.kept});
  return true;
}

/// In the products of a pair of qubits, loops of unknown length would cost more than the
/// arithmetic.
template <class Scalar>
BARRIER_OT_INLINE void compute_any(SmallProduct<Scalar> p) {
  // Each dot product ends in a sum across its pack. With several columns it is cheaper to copy the
  // adjoint out, and combine its columns.
  constexpr Index least_copied_side = 6;
  constexpr Index most_copied = 1024;
  // NOLINTNEXTLINE(*-member-init)
  alignas(64) std::array<RealOf<Scalar>, most_copied * reals_in<Scalar>> room;
  if (p.adjoint == Adjoint::left && std::min(p.rows, p.columns) >= least_copied_side &&
      p.rows * p.depth <= most_copied) {
    auto* copy = reinterpret_cast<Scalar*>(room.data());
    for (Index row = 0; row < p.rows; ++row) {
      for (Index k = 0; k < p.depth; ++k)
        copy[row + p.rows * k] = Eigen::numext::conj(p.left[k + p.left_stride * row]);
    }
    p.left = copy;
    p.left_stride = p.rows;
    p.adjoint = Adjoint::neither;
  }
  if (!(compute_if_shaped<4, 4>(p) || compute_if_shaped<4, 2>(p) || compute_if_shaped<2, 4>(p) ||
        compute_if_shaped<8, 2>(p) || compute_if_shaped<2, 8>(p)))
    compute(p);
}

// Clang 16 makes no versions of a function that a header has declared, so these are private.
BARRIER_OT_VECTORIZED void multiply_in_versions(const SmallProduct<double>& product) {
  compute_any(product);
}
BARRIER_OT_VECTORIZED void multiply_in_versions(const SmallProduct<Complex>& product) {
  compute_any(product);
}
// Single precision is used only for large matrices, so it needs no kernels for qubits.
BARRIER_OT_VECTORIZED void multiply_in_versions(const SmallProduct<float>& product) {
  compute(product);
}
BARRIER_OT_VECTORIZED void multiply_in_versions(const SmallProduct<SingleOf<Complex>>& product) {
  compute(product);
}

}  // namespace

void multiply_small(const SmallProduct<double>& product) {
  multiply_in_versions(product);
}
void multiply_small(const SmallProduct<Complex>& product) {
  multiply_in_versions(product);
}
void multiply_small(const SmallProduct<float>& product) {
  multiply_in_versions(product);
}
void multiply_small(const SmallProduct<SingleOf<Complex>>& product) {
  multiply_in_versions(product);
}

}  // namespace barrier_ot::detail
