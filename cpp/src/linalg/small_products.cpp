// A complex column is treated as a real one of twice the length. Its products with the real and the
// imaginary part of a multiplier are summed apart, and combined once at the end.
#include "linalg/small_products.hpp"

#include <cstring>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

using Two = double __attribute__((vector_size(16)));
using Four = double __attribute__((vector_size(32)));

template <class Scalar>
constexpr Index doubles_in = is_complex<Scalar> ? 2 : 1;

/// out = sum + i * turned, for each complex number in a pack.
template <class Pack>
[[gnu::always_inline]] inline void add_times_i(const Pack& turned, Pack& sum) {
  if constexpr (sizeof(Pack) == sizeof(Four)) {
    sum += Four{turned[1], turned[0], turned[3], turned[2]} * Four{-1, 1, -1, 1};
  } else if constexpr (sizeof(Pack) == sizeof(Two)) {
    sum += Two{turned[1], turned[0]} * Two{-1, 1};
  }
}

/// Sets `count` packs of one column of the product, from the `first` double on. Returns the next.
template <class Pack, int count, class Scalar>
[[gnu::always_inline]] inline Index combine_columns(const SmallProduct<Scalar>& p, Index column,
                                                    Index first) {
  constexpr Index width = sizeof(Pack) / 8;
  const bool conjugate = p.adjoint == Adjoint::right;
  const Scalar* multiplier = p.right + column * (conjugate ? 1 : p.right_stride);
  const Index step = conjugate ? p.right_stride : 1;
  for (; first + count * width <= p.rows * doubles_in<Scalar>; first += count * width) {
    Pack sums[count] = {};    // NOLINT(*-c-arrays): a template argument would lose the alignment.
    Pack turned[count] = {};  // NOLINT(*-c-arrays)
    for (Index k = 0; k < p.depth; ++k) {
      const double* source = reinterpret_cast<const double*>(p.left + k * p.left_stride) + first;
      for (int i = 0; i < count; ++i) {
        Pack entries;
        std::memcpy(&entries, source + i * width, sizeof entries);
        sums[i] += entries * std::real(multiplier[k * step]);
        if constexpr (is_complex<Scalar>) turned[i] += entries * multiplier[k * step].imag();
      }
    }
    double* target = reinterpret_cast<double*>(p.out + column * p.out_stride) + first;
    for (int i = 0; i < count; ++i) {
      if constexpr (is_complex<Scalar>)
        add_times_i<Pack>(conjugate ? -turned[i] : turned[i], sums[i]);
      Pack result = {};
      if (p.kept != 0) std::memcpy(&result, target + i * width, sizeof result);
      result = p.weight * sums[i] + p.kept * result;
      std::memcpy(target + i * width, &result, sizeof result);
    }
  }
  return first;
}

template <class Scalar>
[[gnu::always_inline]] inline void add_products(const Scalar* left, const Scalar* right,
                                                Four& straight, Four& crossed) {
  Four a;
  Four b;
  std::memcpy(&a, left, sizeof a);
  std::memcpy(&b, right, sizeof b);
  straight += a * b;
  if constexpr (is_complex<Scalar>) crossed += a * Four{b[1], b[0], b[3], b[2]};
}

template <class Scalar>
[[gnu::always_inline]] inline Scalar conjugate_dot(const Scalar* left, const Scalar* right,
                                                   Index length) {
  constexpr Index step = 4 / doubles_in<Scalar>;
  Four straight = {};
  Four crossed = {};
  Index k = 0;
  if (length >= 8 * step) {  // Separate sums, so that one addition need not wait for the last.
    Four sums[6] = {};       // NOLINT(*-c-arrays)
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
[[gnu::always_inline]] inline void compute(const SmallProduct<Scalar> p) {
  for (Index column = 0; column < p.columns; ++column) {
    if (p.adjoint == Adjoint::left) {
      for (Index row = 0; row < p.rows; ++row) {
        Scalar& entry = p.out[row + column * p.out_stride];
        const Scalar sum =
            conjugate_dot(p.left + row * p.left_stride, p.right + column * p.right_stride, p.depth);
        entry = p.weight * sum + (p.kept != 0 ? p.kept * entry : Scalar(0));
      }
      continue;
    }
    Index first = combine_columns<Four, 4>(p, column, 0);
    first = combine_columns<Four, 2>(p, column, first);
    first = combine_columns<Four, 1>(p, column, first);
    first = combine_columns<Two, 1>(p, column, first);
    if constexpr (!is_complex<Scalar>) combine_columns<double, 1>(p, column, first);
  }
}

template <Index rows, Index depth, class Scalar>
[[gnu::always_inline]] inline bool compute_if_shaped(const SmallProduct<Scalar>& p) {
  if (p.rows != rows || p.depth != depth) return false;
  compute<Scalar>({rows, p.columns, depth, p.left, p.left_stride, p.right, p.right_stride, p.out,
                   p.out_stride, p.adjoint, p.weight, p.kept});
  return true;
}

/// In the products of a pair of qubits, loops of unknown length would cost more than the
/// arithmetic.
template <class Scalar>
[[gnu::always_inline]] inline void compute_any(const SmallProduct<Scalar>& p) {
  if (!(compute_if_shaped<4, 4>(p) || compute_if_shaped<4, 2>(p) || compute_if_shaped<2, 4>(p) ||
        compute_if_shaped<8, 2>(p) || compute_if_shaped<2, 8>(p)))
    compute(p);
}

}  // namespace

BARRIER_OT_VECTORIZED void multiply_small(const SmallProduct<double>& product) {
  compute_any(product);
}
BARRIER_OT_VECTORIZED void multiply_small(const SmallProduct<Complex>& product) {
  compute_any(product);
}

}  // namespace barrier_ot::detail
