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

using Quad = packs::Pack<double, 4>;
using PanelRow = std::array<Quad, 4>;

BARRIER_OT_INLINE void add_panel_row(const void* row, double weight, PanelRow& sums) {
  BARRIER_OT_UNROLL(4)
  for (std::size_t i = 0; i < sums.size(); ++i) {
    Quad part{};
    std::memcpy(&part, static_cast<const char*>(row) + i * sizeof(Quad), sizeof(Quad));
    sums[i] += weight * part;
  }
}

// Two sums hide the latency of an addition.
BARRIER_OT_VECTORIZED
void combine_real_rows(const RowCombination<double>& of, double* out) {
  PanelRow even{};
  PanelRow odd{};
  Index t = 0;
  for (; t + 1 < of.terms; t += 2) {
    add_panel_row(of.panel + panel_width<double> * of.rows[t], of.weights[of.places[t]], even);
    add_panel_row(of.panel + panel_width<double> * of.rows[t + 1], of.weights[of.places[t + 1]],
                  odd);
  }
  if (t < of.terms)
    add_panel_row(of.panel + panel_width<double> * of.rows[t], of.weights[of.places[t]], even);
  BARRIER_OT_UNROLL(4)
  for (std::size_t i = 0; i < even.size(); ++i) {
    const Quad sum = even[i] + odd[i];
    std::memcpy(out + 4 * i, &sum, sizeof(Quad));
  }
}

// The products with the real and the imaginary parts of the weights are summed apart.
BARRIER_OT_VECTORIZED
void combine_complex_rows(const RowCombination<Complex>& of, Complex* out) {
  PanelRow by_real{};
  PanelRow by_imaginary{};
  for (Index t = 0; t < of.terms; ++t) {
    const Complex* row = of.panel + panel_width<Complex> * of.rows[t];
    const Complex& weight = of.weights[of.places[t]];
    add_panel_row(row, weight.real(), by_real);
    add_panel_row(row, weight.imag(), by_imaginary);
  }
  BARRIER_OT_UNROLL(4)
  for (std::size_t i = 0; i < by_real.size(); ++i) {
    const Quad& other = by_imaginary[i];
    const Quad sum = by_real[i] + Quad{other[1], other[0], other[3], other[2]} * Quad{-1, 1, -1, 1};
    std::memcpy(static_cast<void*>(out + 2 * i), &sum, sizeof(Quad));
  }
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

void combine_rows(const RowCombination<double>& combination, double* out) {
  combine_real_rows(combination, out);
}

void combine_rows(const RowCombination<Complex>& combination, Complex* out) {
  combine_complex_rows(combination, out);
}

}  // namespace barrier_ot::detail
