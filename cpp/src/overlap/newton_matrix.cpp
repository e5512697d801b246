#include "overlap/newton_matrix.hpp"

#include <algorithm>
#include <array>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

BARRIER_OT_VECTORIZED
void add_doubles(const double* terms, Index length, double* sums) {
  BARRIER_OT_SIMD()
  for (Index i = 0; i < length; ++i) sums[i] += terms[i];
}

/// Row t of the panel becomes the conjugate of the column columns[t] of Z. The last one is
/// repeated.
template <class Scalar>
void fill_panel(const ConstView<Scalar>& z, std::span<const std::int32_t> columns,
                MatrixOf<Scalar>& panel) {
  constexpr Index width = panel_width<Scalar>;
  std::array<const Scalar*, width> sources{};
  for (Index t = 0; t < width; ++t)
    sources[t] = z.col(columns[std::min(t, std::ssize(columns) - 1)]).data();
  Scalar* row = panel.data();
  for (Index i = 0; i < z.rows(); ++i, row += width) {
    for (Index t = 0; t < width; ++t) row[t] = Eigen::numext::conj(sources[t][i]);
  }
}

template <class Scalar>
double count_units(const SetFrame<Scalar>& frame) {
  double units = 0;
  for (const auto& marginal : frame.marginals) units += real(marginal.size());
  return units;
}

/// The threads' copies of T may together be as large as two plans, or 64 MiB.
template <class Scalar>
double most_copies(const SetFrame<Scalar>& frame) {
  const double room =
      std::max(2 * frame.sets.order * frame.sets.order, 64 * mebibyte / sizeof(Scalar));
  return std::max(1.0, std::floor(room / std::pow(count_units(frame), 2)));
}

}  // namespace

template <class Scalar>
double SetNewtonMatrix<Scalar>::bytes(const SetFrame<Scalar>& frame) {
  return (sizeof(Scalar) * most_copies(frame) + sizeof(Scalar)) * std::pow(count_units(frame), 2);
}

template <class Scalar>
SetNewtonMatrix<Scalar>::SetNewtonMatrix(const SetFrame<Scalar>& frame, const Pattern& pattern)
    : frame_(frame), pattern_(pattern), own_index_(frame.sets.count(), frame.order()) {
  for (Index k = 0; k < frame.sets.count(); ++k) {
    const auto& [inner, outer] = frame.fibres[k];
    const IndexTable& shifts = pattern.local[k];
    starts_.push_back(std::ssize(units_));
    auto& bases = outer_.emplace_back();
    for (const Index base : outer) bases.push_back(static_cast<std::int32_t>(base));
    for (std::int32_t b = 0; b < shifts.cols(); ++b) {
      for (const Index base : outer) own_index_(k, base + inner[b]) = b;
      for (Index a = 0; a < shifts.rows(); ++a) {
        units_.push_back({k, a, b, std::max(shifts(a, b), shifts(b, a)) + 1});
        operations_ +=
            real(std::max(units_.back().shifts, panel_width<Scalar>) * std::ssize(outer));
      }
    }
  }
  operations_ *= operations_per_term<Scalar> * frame.sets.order;
  for (Index start = 0; start < pattern.shifts(); start += panel_width<Scalar>)
    groups_.push_back(groups_that_need(start));
}

template <class Scalar>
auto SetNewtonMatrix<Scalar>::groups_that_need(Index first_shift) const -> std::vector<Group> {
  std::vector<Group> groups;
  for (Index set = 0; set < frame_.sets.count(); ++set) {
    const Index size = pattern_.local[set].rows();
    for (Index a = 0; a < size; ++a) {
      Group group{set, a};
      for (Index b = 0; b < size; ++b) {
        const Index e = place_of(set, a, b);
        if (units_[e].shifts > first_shift) group.units.push_back(e);
      }
      if (!group.units.empty()) groups.push_back(std::move(group));
    }
  }
  return groups;
}

// With j = (c, s) and e = |a><b|, the share is the sum over r of X((b, r), j) conj Z((a, r), j'),
// where j' = (d, s) for f = |c><d|.
template <class Scalar>
void SetNewtonMatrix<Scalar>::add_columns(const ConstView<Scalar>& x, const ConstView<Scalar>& z,
                                          Index first, Index end, MatrixOf<Scalar>& sums) const {
  constexpr Index width = panel_width<Scalar>;
  const Index order = x.rows();
  MatrixOf<Scalar> panel(width, order);
  MatrixOf<Scalar> shares = MatrixOf<Scalar>::Zero(std::ssize(units_), pattern_.shifts());
  std::vector<const Scalar*> weights;
  MatrixOf<Scalar> found(width, order);
  for (Index j = first; j < end; ++j) {
    checkpoint(operations_ / real(order));
    for (Index start = 0; start < pattern_.shifts(); start += width) {
      const Index count = std::min(width, pattern_.shifts() - start);
      fill_panel<Scalar>(z, {&pattern_.rows(start, j), static_cast<std::size_t>(count)}, panel);
      for (const auto& [set, a, units] : groups_[start / width]) {
        const std::vector<Index>& inner = frame_.fibres[set].inner;
        const std::vector<std::int32_t>& outer = outer_[set];
        weights.clear();
        for (const Index e : units) weights.push_back(x.col(j).data() + inner[units_[e].column]);
        combine_rows({&panel(0, inner[a]), outer.data(), weights, outer.data(), std::ssize(outer)},
                     found.data());
        for (Index k = 0; k < std::ssize(units); ++k)
          shares.row(units[k]).segment(start, count) = found.col(k).head(count).transpose();
      }
    }
    for (Index set = 0; set < frame_.sets.count(); ++set) {
      const IndexTable& shifts = pattern_.local[set];
      const Index c = own_index_(set, j);
      for (Index d = 0; d < shifts.rows(); ++d) {
        add_doubles(reinterpret_cast<const double*>(&shares(0, shifts(d, c))),
                    (is_complex<Scalar> ? 2 : 1) * shares.rows(),
                    reinterpret_cast<double*>(&sums(0, place_of(set, c, d))));
      }
    }
  }
}

template <class Scalar>
void SetNewtonMatrix<Scalar>::complete_by_symmetry(MatrixOf<Scalar>& sums) const {
  const auto adjoint_of_unit = [&](const Unit& unit) {
    return place_of(unit.set, unit.column, unit.row);
  };
  parallel_for(sums.cols(), operations_per_move * real(sums.size()), [&](Index f) {
    const Unit& right = units_[f];
    const Index shift = pattern_.local[right.set](right.column, right.row);
    for (Index e = 0; e < sums.rows(); ++e) {
      if (shift < units_[e].shifts) continue;
      sums(e, f) = Eigen::numext::conj(sums(adjoint_of_unit(right), adjoint_of_unit(units_[e])));
    }
  });
}

// The first pass takes each Hermitian F of a basis to the coordinates of A(X F Z). The second
// restricts F to its support.
template <class Scalar>
void SetNewtonMatrix<Scalar>::change_to_coordinates(const MatrixOf<Scalar>& sums,
                                                    Matrix& out) const {
  const Constraints& all = frame_.constraints;
  const auto size_of = [&](Index set) { return pattern_.local[set].rows(); };
  double operations = 0;
  for (Index k = 0; k < all.sites(); ++k)
    operations += 2 * operations_per_term<Scalar> * std::pow(real(size_of(k)), 3) + 2e3;
  Matrix half(all.dimension(), sums.cols());
  parallel_for(sums.cols(), operations * real(sums.cols()), [&](Index f) {
    const auto [set, c, d, shifts] = units_[f];
    if (!is_complex<Scalar> && c > d) return;
    Scalar weight = real_basis_weight(c, d);
    if constexpr (is_complex<Scalar>) weight = {0.5, 0.5};
    const VectorOf<Scalar> traces =
        weight * sums.col(f) + Eigen::numext::conj(weight) * sums.col(place_of(set, d, c));
    double* column = half.col(starts_[set] + coordinate_of<Scalar>(size_of(set), c, d)).data();
    for (Index k = 0; k < all.sites(); ++k) {
      frame_.restrict(k, as_matrix(&traces[starts_[k]], size_of(k), size_of(k)).transpose(),
                      column + all.offset(k));
    }
  });
  parallel_for(all.dimension(), operations * real(all.dimension()), [&](Index row) {
    const Vector traces = half.row(row);
    MatrixOf<Scalar> array;
    for (Index k = 0; k < all.sites(); ++k) {
      if (all.offset(k) + all.length(k) <= row) continue;
      array.resize(size_of(k), size_of(k));
      from_coordinates(&traces[starts_[k]], size_of(k), array.data());
      frame_.restrict(k, array, &out(all.offset(k), row));
    }
  });
}

template <class Scalar>
void SetNewtonMatrix<Scalar>::assemble(const ConstView<Scalar>& x, const ConstView<Scalar>& z,
                                       Matrix& out) {
  const Index parts =
      std::min<Index>(useful_threads(operations_), std::lround(most_copies(frame_)));
  sums_.resize(parts);
  parallel_parts(parts, [&](Index part) {
    sums_[part].setZero(std::ssize(units_), std::ssize(units_));
    add_columns(x, z, x.cols() * part / parts, x.cols() * (part + 1) / parts, sums_[part]);
  });
  for (Index part = 1; part < parts; ++part) sums_[0] += sums_[part];
  complete_by_symmetry(sums_[0]);
  change_to_coordinates(sums_[0], out);
}

template class SetNewtonMatrix<double>;
template class SetNewtonMatrix<Complex>;

}  // namespace barrier_ot::detail
