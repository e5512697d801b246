#include "quantum/lift.hpp"

#include "linalg/kronecker.hpp"
#include "quantum/coordinates.hpp"

namespace barrier_ot::detail {
namespace {

/// For all c and d, calls visit(row, column, c, d) on each entry where I (x) |c><d| (x) I is 1.
template <class Visit>
void for_each_local_entry(Axis axis, const Visit& visit) {
  unrolling_qubits(axis.size, [&](auto size) {
    for_each_fibre(axis, [&](Index first) {
      for (Index d = 0; d < size; ++d) {
        for (Index c = 0; c < size; ++c)
          visit(first + c * axis.inner, first + d * axis.inner, c, d);
      }
    });
  });
}

}  // namespace

template <class Scalar>
void add_partial_trace(const MatrixOf<Scalar>& matrix, Axis axis, MatrixOf<Scalar>& out) {
  for_each_local_entry(
      axis, [&](Index row, Index column, Index c, Index d) { out(c, d) += matrix(row, column); });
}

template <class Scalar>
Lift<Scalar>::Lift(const Constraints& constraints)
    : constraints_(constraints), axes_(axes_of(constraints.sizes())) {
  terms_.reserve(axes_.size());
  for (const Axis& axis : axes_) terms_.emplace_back(MatrixOf<Scalar>::Zero(axis.size, axis.size));
  scratch_ = terms_;
}

template <class Scalar>
void Lift<Scalar>::set(const Vector& potentials) {
  for (Index k = 0; k < std::ssize(axes_); ++k) {
    from_coordinates(&potentials[constraints_.offset(k)], terms_[k]);
  }
}

template <class Scalar>
void Lift<Scalar>::add_to(MatrixOf<Scalar>& matrix, double weight) const {
  for (Index k = 0; k < std::ssize(axes_); ++k) {
    for_each_local_entry(axes_[k], [&](Index row, Index column, Index c, Index d) {
      matrix(row, column) += weight * terms_[k](c, d);
    });
  }
}

template <class Scalar>
void Lift<Scalar>::apply(const Scalar* vector, Scalar* out) {
  const Axis last = axes_.back();
  multiply<Scalar>(terms_.back(), as_matrix(vector, last.size, last.outer),
                   as_matrix(out, last.size, last.outer));
  for (Index k = 0; k + 1 < std::ssize(axes_); ++k) {
    scratch_[k] = terms_[k].conjugate();  // Its transpose, which acts from the right.
    multiply_along(vector, axes_[k].inner, axes_[k].outer, scratch_[k], out, 1);
  }
}

template <class Scalar>
void Lift<Scalar>::multiply_from_right(const Scalar* left, Index rows, Scalar* out,
                                       double kept) const {
  for (Index k = 0; k < std::ssize(axes_); ++k) {
    multiply_along(left, rows * axes_[k].inner, axes_[k].outer, terms_[k], out, k == 0 ? kept : 1);
  }
}

template <class Scalar>
void Lift<Scalar>::product_column(Index column, Scalar* out) const {
  out[0] = 1;
  for (Index k = std::ssize(axes_) - 1; k >= 0; --k) {
    const Axis axis = axes_[k];
    const Scalar* entries = &terms_[k](0, axis.digit(column));
    for (Index c = axis.size - 1; c >= 0; --c) {
      for (Index low = 0; low < axis.inner; ++low)
        out[c * axis.inner + low] = entries[c] * out[low];
    }
  }
}

template <class Scalar>
void Lift<Scalar>::marginals(const MatrixOf<Scalar>& matrix, Vector& out) {
  for (Index k = 0; k < std::ssize(axes_); ++k) {
    scratch_[k].setZero();
    add_partial_trace(matrix, axes_[k], scratch_[k]);
    to_coordinates(scratch_[k], &out[constraints_.offset(k)]);
  }
}

template <class Scalar>
void Lift<Scalar>::marginals_of_product(const Scalar* left, const Scalar* right, Index rows,
                                        Vector& out) {
  constexpr double usual_size = 16;
  const double operations =
      usual_size * operations_per_term<Scalar> * real(rows * constraints_.cells());
  parallel_for(std::ssize(axes_), operations, [&](Index k) {
    const Axis axis = axes_[k];
    const Index tall = rows * axis.inner;
    for (Index high = 0; high < axis.outer; ++high) {
      const Index first = high * tall * axis.size;
      multiply<Scalar>(as_matrix(left + first, tall, axis.size),
                       as_matrix(right + first, tall, axis.size), scratch_[k], Adjoint::left, 1,
                       high == 0 ? 0 : 1);
    }
    to_coordinates(scratch_[k], &out[constraints_.offset(k)]);
  });
}

template void add_partial_trace(const Matrix&, Axis, Matrix&);
template void add_partial_trace(const MatrixOf<Complex>&, Axis, MatrixOf<Complex>&);
template class Lift<double>;
template class Lift<Complex>;

}  // namespace barrier_ot::detail
