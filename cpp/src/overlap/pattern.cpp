#include "overlap/pattern.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <tuple>

#include "problem/axes.hpp"
#include "runtime/packs.hpp"

namespace barrier_ot::detail {
namespace {

/// A shift is named by the index to which it takes zero. This takes `index` along it, forwards
/// (`sign` 1) or backwards (-1), on the given axes alone.
Index shifted(const std::vector<Axis>& axes, Index index, Index shift, Index sign) {
  for (const Axis& axis : axes) {
    const Index digit = axis.digit(index);
    index += ((digit + axis.size + sign * axis.digit(shift)) % axis.size - digit) * axis.inner;
  }
  return index;
}

constexpr std::size_t doubles_in_a_row = panel_width<double>;

template <std::size_t lanes>
using RowSums = std::array<packs::Pack<double, lanes>, doubles_in_a_row / lanes>;

template <class Pack, std::size_t count>
BARRIER_OT_INLINE void add_panel_row(const void* row, double weight,
                                     std::array<Pack, count>& sums) {
  BARRIER_OT_UNROLL(4)
  for (std::size_t i = 0; i < count; ++i) {
    Pack part{};
    std::memcpy(&part, static_cast<const char*>(row) + i * sizeof(Pack), sizeof(Pack));
    sums[i] += weight * part;
  }
}

// It takes `count` combinations at once, which share the loads of the rows. At least eight sums
// hide the latency of an addition. Each combination has its own, and so have the real and the
// imaginary parts of the weights. Further sums take the terms in turn.
template <std::size_t lanes, Index count, class Scalar>
BARRIER_OT_INLINE void combine_in_packs(const RowCombinations<Scalar>& of, Index first,
                                        Scalar* out) {
  constexpr Index parts = is_complex<Scalar> ? 2 : 1;
  constexpr Index chains = count * parts;
  constexpr Index turns = std::max<Index>(1, lanes / 2 / chains);
  std::array<RowSums<lanes>, turns * chains> sums{};
  std::array<const double*, chains> weights{};
  BARRIER_OT_UNROLL(8)
  for (Index k = 0; k < chains; ++k)
    weights[k] = reinterpret_cast<const double*>(of.weights[first + k / parts]) + k % parts;
  Index t = 0;
  for (; t + turns <= of.terms; t += turns) {
    BARRIER_OT_UNROLL(8)
    for (Index k = 0; k < turns * chains; ++k) {
      add_panel_row(of.panel + panel_width<Scalar> * of.rows[t + k / chains],
                    weights[k % chains][parts * of.places[t + k / chains]], sums[k]);
    }
  }
  for (; t < of.terms; ++t) {
    BARRIER_OT_UNROLL(8)
    for (Index k = 0; k < chains; ++k) {
      add_panel_row(of.panel + panel_width<Scalar> * of.rows[t], weights[k][parts * of.places[t]],
                    sums[k]);
    }
  }
  BARRIER_OT_UNROLL(8)
  for (Index k = chains; k < turns * chains; ++k) add_panel_row(&sums[k], 1, sums[k % chains]);
  BARRIER_OT_UNROLL(4)
  for (Index k = 0; k < count; ++k) {
    std::array<double, parts * doubles_in_a_row> totals{};
    std::memcpy(totals.data(), &sums[parts * k], sizeof(totals));
    auto* entries = reinterpret_cast<double*>(out + panel_width<Scalar> * (first + k));
    for (std::size_t i = 0; i < doubles_in_a_row; i += 2) {
      entries[i] = totals[i];
      entries[i + 1] = totals[i + 1];
      if constexpr (is_complex<Scalar>) {
        entries[i] -= totals[doubles_in_a_row + i + 1];
        entries[i + 1] += totals[doubles_in_a_row + i];
      }
    }
  }
}

/// Takes the combinations from `first` on in groups of `count`, and the rest in smaller groups.
template <std::size_t lanes, Index count, class Scalar>
BARRIER_OT_INLINE void combine_in_groups(const RowCombinations<Scalar>& of, Index first,
                                         Scalar* out) {
  for (; first + count <= std::ssize(of.weights); first += count)
    combine_in_packs<lanes, count>(of, first, out);
  if constexpr (count > 1) combine_in_groups<lanes, count / 2>(of, first, out);
}

// The sums of a group fill at most half of the vector registers.
template <class Scalar>
BARRIER_OT_INLINE void combine_in_widest_packs(const RowCombinations<Scalar>& of, Scalar* out) {
  if (has_eight_lanes()) {
    combine_in_groups<8, 4>(of, 0, out);
  } else {
    combine_in_groups<4, is_complex<Scalar> ? 1 : 2>(of, 0, out);
  }
}

BARRIER_OT_VECTORIZED
void combine_real_rows(const RowCombinations<double>& of, double* out) {
  combine_in_widest_packs(of, out);
}

BARRIER_OT_VECTORIZED
void combine_complex_rows(const RowCombinations<Complex>& of, Complex* out) {
  combine_in_widest_packs(of, out);
}

}  // namespace

Pattern::Pattern(const SiteSets& sets, const std::vector<Fibres>& fibres) {
  const std::vector<Axis> axes = axes_of(sets.dims);
  const Index order = std::lround(sets.order);
  std::vector<Index> sharing(order);
  std::vector<Index> names;
  for (const Fibres& own : fibres) {
    for (const Index shift : own.inner) {
      if (sharing[shift]++ == 0) names.push_back(shift);
    }
  }
  std::ranges::sort(names, {}, [&](Index shift) {
    return std::tuple(-sharing[shift], std::min(shift, shifted(axes, 0, shift, -1)), shift);
  });
  std::vector<std::int32_t> place_of(order);
  for (std::int32_t place = 0; const Index shift : names) place_of[shift] = place++;

  rows.resize(std::ssize(names), order);
  for (Index k = 0; k < sets.count(); ++k) {
    std::vector<Axis> own_axes;
    for (const Index site : sets.sets[k]) own_axes.push_back(axes[site]);
    const auto& [inner, outer] = fibres[k];
    IndexTable& own = local.emplace_back(inner.size(), inner.size());
    for (Index j = 0; j < own.cols(); ++j) {
      checkpoint(operations_per_move * real(order));
      for (Index i = 0; i < own.rows(); ++i) {
        own(i, j) = place_of[shifted(own_axes, inner[i], inner[j], -1)];
        for (const Index base : outer)
          rows(own(i, j), base + inner[j]) = static_cast<std::int32_t>(base + inner[i]);
      }
    }
  }
}

void combine_rows(const RowCombinations<double>& combinations, double* out) {
  combine_real_rows(combinations, out);
}

void combine_rows(const RowCombinations<Complex>& combinations, Complex* out) {
  combine_complex_rows(combinations, out);
}

}  // namespace barrier_ot::detail
