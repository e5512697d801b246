#include "overlap/set_map.hpp"

#include <array>
#include <numeric>
#include <optional>

#include "linalg/kronecker.hpp"
#include "overlap/newton_matrix.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

BARRIER_OT_VECTORIZED
double dot_of_reals(const double* left, const double* right, Index length) {
  double sum = 0;
  BARRIER_OT_SIMD(reduction(+ : sum))
  for (Index i = 0; i < length; ++i) sum += left[i] * right[i];
  return sum;
}

BARRIER_OT_VECTORIZED
Complex dot_of_pairs(const double* left, const double* right, Index length) {
  double real_part = 0;
  double imaginary_part = 0;
  BARRIER_OT_SIMD(reduction(+ : real_part, imaginary_part))
  for (Index i = 0; i < length; ++i) {
    real_part += left[2 * i] * right[2 * i] + left[2 * i + 1] * right[2 * i + 1];
    imaginary_part += left[2 * i] * right[2 * i + 1] - left[2 * i + 1] * right[2 * i];
  }
  return {real_part, imaginary_part};
}

/// left^H right.
template <class Scalar>
Scalar dot_of_columns(const Scalar* left, const Scalar* right, Index length) {
  if constexpr (is_complex<Scalar>) {
    return dot_of_pairs(reinterpret_cast<const double*>(left),
                        reinterpret_cast<const double*>(right), length);
  } else {
    return dot_of_reals(left, right, length);
  }
}

/// It holds the entries of the lift, and those of a plan, only at the places of the pattern.
template <class Scalar>
class SetMap final : public QuantumMap<Scalar> {
 public:
  SetMap(const SetFrame<Scalar>& frame, const Pattern& pattern)
      : frame_(frame),
        pattern_(pattern),
        order_(frame.order()),
        lift_(pattern.shifts(), order_),
        sums_(MatrixOf<Scalar>::Zero(pattern.shifts(), order_)),
        in_turn_(pattern.shifts()) {
    std::iota(in_turn_.begin(), in_turn_.end(), 0);
  }

  void set(const Vector& potentials) override {
    lift_.setZero();
    for (Index k = 0; k < frame_.sets.count(); ++k) {
      const auto own = frame_.embed(k, &potentials[frame_.constraints.offset(k)]);
      for_each_entry(k, [&](Index i, Index j, Index place) { lift_(place) += own(i, j); });
    }
  }

  void add_to(Index /*block*/, Scalar* matrix, double weight) const override {
    for_each_place([&](Index place, Index row, Index column) {
      matrix[row + order_ * column] += weight * lift_(place);
    });
  }
  void add_to(BlockMatrix<Scalar>& matrix, double weight) const override {
    add_to(0, matrix.data(), weight);
  }

  void apply(Index /*block*/, const Scalar* vector, Scalar* out) const override {
    std::fill_n(out, order_, Scalar(0));
    for_each_place(
        [&](Index place, Index row, Index column) { out[row] += lift_(place) * vector[column]; });
  }

  void multiply_from_right(Index /*block*/, const Scalar* left, Index rows, Scalar* out,
                           double kept) const override {
    constexpr Index width = panel_width<Scalar>;
    const Index panels = (rows + width - 1) / width;
    const auto multiply_panels = [&](Index first_panel, Index count) {
      MatrixOf<Scalar> panel = MatrixOf<Scalar>::Zero(width, order_);
      Eigen::Matrix<Scalar, width, 1> found;
      for (Index first = first_panel * width; first < (first_panel + count) * width;
           first += width) {
        const Index height = std::min(width, rows - first);
        panel.topRows(height) = as_matrix(left, rows, order_).middleRows(first, height);
        for (Index j = 0; j < order_; ++j) {
          const std::array weights{&lift_(0, j)};
          combine_rows({panel.data(), &pattern_.rows(0, j), weights, in_turn_.data(), lift_.rows()},
                       found.data());
          auto own = as_matrix(out + first + rows * j, height, 1);
          if (kept != 0) found.head(height) += kept * own;
          own = found.head(height);
        }
      }
    };
    parallel_ranges(panels, operations_for(panels * width), multiply_panels);
  }

  void marginals_of(const BlockMatrix<Scalar>& matrix, Vector& out) override {
    for_each_place([&](Index place, Index row, Index column) {
      sums_(place) = matrix[row + order_ * column];
    });
    collect(out);
  }

  void add_product(Index /*block*/, Index /*run*/, const Scalar* left, const Scalar* right,
                   Index rows) override {
    parallel_ranges(order_, operations_for(rows), [&](Index first, Index count) {
      for (Index j = first; j < first + count; ++j) {
        for (Index shift = 0; shift < sums_.rows(); ++shift) {
          sums_(shift, j) +=
              dot_of_columns(left + rows * pattern_.rows(shift, j), right + rows * j, rows);
        }
      }
    });
  }

  void collect(Vector& out) override {
    for (Index k = 0; k < frame_.sets.count(); ++k) {
      auto own = zero_array<Scalar>(frame_.marginals[k].rows(), Kind::quantum);
      for_each_entry(k, [&](Index i, Index j, Index place) { own(i, j) += sums_(place); });
      frame_.restrict(k, own, &out[frame_.constraints.offset(k)]);
    }
    clear();
  }
  void clear() override { sums_.setZero(); }

  void write_newton_matrix(const HessianOperands<Scalar>& operands, Matrix& out) override {
    assemble(as_matrix(operands.x.data(), order_, order_),
             as_matrix(operands.z.data(), order_, order_), out);
  }
  void assemble(const ConstView<Scalar>& x, const ConstView<Scalar>& z, Matrix& out) {
    (newton_ ? *newton_ : newton_.emplace(frame_, pattern_)).assemble(x, z, out);
  }

 private:
  /// A pass is limited by the memory, so it counts twice its arithmetic.
  [[nodiscard]] double operations_for(Index rows) const {
    return 2 * operations_per_term<Scalar> * real(rows * lift_.size());
  }

  /// Calls visit(place, row, column) for each place of the pattern.
  template <class Visit>
  void for_each_place(const Visit& visit) const {
    for (Index j = 0, place = 0; j < order_; ++j) {
      for (Index shift = 0; shift < lift_.rows(); ++shift, ++place)
        visit(place, pattern_.rows(place), j);
    }
  }

  /// Calls visit(i, j, place) for each place to which the entry (i, j) of a set's array is lifted.
  template <class Visit>
  void for_each_entry(Index set, const Visit& visit) const {
    const auto& [inner, outer] = frame_.fibres[set];
    const IndexTable& shifts = pattern_.local[set];
    for (const Index base : outer) {
      for (Index j = 0; j < shifts.cols(); ++j) {
        const Index first = lift_.rows() * (base + inner[j]);
        for (Index i = 0; i < shifts.rows(); ++i) visit(i, j, first + shifts(i, j));
      }
    }
  }

  const SetFrame<Scalar>& frame_;
  const Pattern& pattern_;
  Index order_;
  MatrixOf<Scalar> lift_;
  MatrixOf<Scalar> sums_;
  std::vector<std::int32_t> in_turn_;
  std::optional<SetNewtonMatrix<Scalar>> newton_;
};

/// The same map for plans W Y W^H. Its lift W^H lift(U) W is dense.
template <class Scalar>
class RestrictedMap final : public QuantumMap<Scalar> {
 public:
  RestrictedMap(const SetFrame<Scalar>& frame, const Pattern& pattern,
                const MatrixOf<Scalar>& basis)
      : whole_(frame, pattern),
        basis_(basis),
        adjoint_(adjoint_copy<Scalar>(basis)),
        rank_(basis.cols()) {}

  void set(const Vector& potentials) override {
    whole_.set(potentials);
    MatrixOf<Scalar> half(rank_, basis_.rows());
    whole_.multiply_from_right(0, adjoint_.data(), rank_, half.data(), 0);
    lift_ = product_of_arrays(half, basis_);
    make_hermitian<Scalar>(lift_);
  }

  void add_to(Index /*block*/, Scalar* matrix, double weight) const override {
    as_matrix(matrix, rank_, rank_) += weight * lift_;
  }
  void add_to(BlockMatrix<Scalar>& matrix, double weight) const override {
    add_to(0, matrix.data(), weight);
  }
  void apply(Index /*block*/, const Scalar* vector, Scalar* out) const override {
    multiply_hermitian<Scalar>(lift_, vector, out);
  }
  void multiply_from_right(Index /*block*/, const Scalar* left, Index rows, Scalar* out,
                           double kept) const override {
    multiply<Scalar>(as_matrix(left, rows, rank_), lift_, as_matrix(out, rows, rank_),
                     Adjoint::neither, 1, kept);
  }

  void marginals_of(const BlockMatrix<Scalar>& matrix, Vector& out) override {
    whole_.clear();
    whole_.add_product(0, 0, adjoint_.data(), widened(matrix.data(), rank_).data(), rank_);
    whole_.collect(out);
  }
  void add_product(Index /*block*/, Index /*run*/, const Scalar* left, const Scalar* right,
                   Index rows) override {
    whole_.add_product(0, 0, widened(left, rows).data(), widened(right, rows).data(), rows);
  }
  void collect(Vector& out) override { whole_.collect(out); }
  void clear() override { whole_.clear(); }

  void write_newton_matrix(const HessianOperands<Scalar>& operands, Matrix& out) override {
    whole_.assemble(product_of_arrays(basis_, widened(operands.x.data(), rank_)),
                    product_of_arrays(basis_, widened(operands.z.data(), rank_)), out);
  }

 private:
  /// The matrix times W^H.
  [[nodiscard]] MatrixOf<Scalar> widened(const Scalar* matrix, Index rows) const {
    MatrixOf<Scalar> wide(rows, basis_.rows());
    multiply<Scalar>(as_matrix(matrix, rows, rank_), adjoint_, wide);
    return wide;
  }

  SetMap<Scalar> whole_;
  const MatrixOf<Scalar>& basis_;
  MatrixOf<Scalar> adjoint_;
  Index rank_;
  MatrixOf<Scalar> lift_;
};

}  // namespace

template <class Scalar>
std::unique_ptr<QuantumMap<Scalar>> make_set_map(const SetFrame<Scalar>& frame,
                                                 const Pattern& pattern,
                                                 const MatrixOf<Scalar>& basis) {
  if (basis.size() == 0) return std::make_unique<SetMap<Scalar>>(frame, pattern);
  return std::make_unique<RestrictedMap<Scalar>>(frame, pattern, basis);
}

template std::unique_ptr<QuantumMap<double>> make_set_map(const SetFrame<double>&, const Pattern&,
                                                          const MatrixOf<double>&);
template std::unique_ptr<QuantumMap<Complex>> make_set_map(const SetFrame<Complex>&, const Pattern&,
                                                           const MatrixOf<Complex>&);

}  // namespace barrier_ot::detail
