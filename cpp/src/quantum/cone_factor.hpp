// The Cholesky factor L of a positive definite matrix, and the longest steps that keep it definite.
#pragma once

#include "linalg/cholesky.hpp"
#include "linalg/lanczos.hpp"
#include "linalg/products.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class ConeFactor {
 public:
  using Operator = typename Lanczos<Scalar>::Operator;
  using Square = Eigen::Map<MatrixOf<Scalar>>;

  explicit ConeFactor(Index order)
      : cholesky_(order),
        lanczos_(order),
        work_(order, 2),
        whitener_(MatrixOf<Scalar>::Zero(order <= small_order ? order : 0, order)) {}

  /// Fill the lower triangle of this matrix, and then call `factor`.
  MatrixOf<Scalar>& matrix() { return cholesky_.matrix(); }

  bool factor() {
    if (!cholesky_.factor()) return false;
    if (whitener_.size() == 0) return true;
    cholesky_.invert_adjoint(whitener_);
    if (whitener_.rows() >= least_split_order) lower_inverse_ = whitener_.adjoint();
    return true;
  }

  /// Computes the whole inverse. `scratch` has the same shape.
  void invert(View<Scalar> inverse, View<Scalar> scratch) {
    if (whitener_.size() > 0) {
      multiply_upper_by_adjoint<Scalar>(whitener_, inverse);
      return;
    }
    cholesky_.invert_adjoint(scratch);
    multiply_upper_by_adjoint<Scalar>(scratch, inverse);
  }

  [[nodiscard]] double log_det() const { return cholesky_.log_det(); }

  /// L L^H + t sign D is first singular where -1/t is the least eigenvalue of sign L^-1 D L^-H.
  void find_longest_step(Operator direction, double sign, double accuracy) {
    const auto whitened = [&](const Scalar* in, Scalar* out) {
      const auto vector = as_matrix(in, work_.rows(), 1);
      if (whitener_.size() > 0) {
        // The whitener is triangular, and two blocks of columns skip half of its zeros.
        const Index head = whitener_.rows() / 2;
        const Index tail = whitener_.rows() - head;
        multiply<Scalar>(whitener_.rightCols(tail), vector.bottomRows(tail), work_.col(0));
        multiply<Scalar>(whitener_.topLeftCorner(head, head), vector.topRows(head),
                         work_.col(0).head(head), Adjoint::neither, 1, 1);
        direction(&work_(0, 0), &work_(0, 1));
        multiply<Scalar>(lower_inverse_.leftCols(head), work_.col(1).head(head),
                         as_matrix(out, head + tail, 1));
        multiply<Scalar>(lower_inverse_.bottomRightCorner(tail, tail), work_.col(1).tail(tail),
                         as_matrix(out + head, tail, 1), Adjoint::neither, 1, 1);
      } else {
        work_.col(0) = vector;
        cholesky_.solve_upper(work_.data());
        direction(work_.data(), out);
        cholesky_.solve_lower(out);
      }
    };
    longest_step_ = step_to_boundary(lanczos_.least(whitened, sign, accuracy));
  }

  /// Up to this order, Lanczos takes so many steps that it is faster to form L^-1 D L^-H first.
  static constexpr Index tiny_order = 16;

  /// Finds the same step for tiny orders. `whitened` may be the direction's own storage.
  void find_longest_step(const Square& direction, double sign, double accuracy, Square scratch,
                         Square whitened) {
    whiten(direction, scratch, whitened);
    const auto apply = [&](const Scalar* in, Scalar* out) {
      multiply<Scalar>(whitened, as_matrix(in, whitened.rows(), 1),
                       as_matrix(out, whitened.rows(), 1));
    };
    longest_step_ = step_to_boundary(lanczos_.least(apply, sign, accuracy));
  }

  /// The step that was last found.
  [[nodiscard]] double longest_step() const { return longest_step_; }

 private:
  // Up to this order, multiplying by an inverse is faster than a triangular solve.
  static constexpr Index small_order = 64;

  // From this order up, it is faster to skip the zeros of L^-H, and to keep its adjoint.
  static constexpr Index least_split_order = 12;

  void whiten(const Square& direction, Square& scratch, Square& whitened) const {
    const Index order = direction.rows();
    if (order < least_split_order) {
      multiply<Scalar>(direction, whitener_, scratch);
      multiply<Scalar>(whitener_, scratch, whitened, Adjoint::left);
      return;
    }
    const Index head = order / 2;
    const Index tail = order - head;
    multiply<Scalar>(direction.leftCols(head), whitener_.topLeftCorner(head, head),
                     scratch.leftCols(head));
    multiply<Scalar>(direction, whitener_.rightCols(tail), scratch.rightCols(tail));
    multiply<Scalar>(lower_inverse_.topLeftCorner(head, head), scratch.topRows(head),
                     whitened.topRows(head));
    multiply<Scalar>(lower_inverse_.bottomRows(tail), scratch.rightCols(tail),
                     whitened.bottomRightCorner(tail, tail));
    whitened.bottomLeftCorner(tail, head) = whitened.topRightCorner(head, tail).adjoint();
  }

  static double step_to_boundary(double least) { return least < 0 ? -1 / least : infinity; }

  Cholesky<Scalar> cholesky_;
  Lanczos<Scalar> lanczos_;
  MatrixOf<Scalar> work_;
  MatrixOf<Scalar> whitener_;       // L^-H, for small orders.
  MatrixOf<Scalar> lower_inverse_;  // Its adjoint is kept, since a product by columns is faster.
  double longest_step_ = 0;
};

}  // namespace barrier_ot::detail
