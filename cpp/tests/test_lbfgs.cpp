// L-BFGS directions, against the dense BFGS formula.
#include "harness.hpp"
#include "instances.hpp"
#include "linalg/lbfgs.hpp"

namespace barrier_ot::testing {
namespace {

/// The real and imaginary parts of a matrix as one vector.
template <class Scalar>
Vector flattened(const MatrixOf<Scalar>& matrix) {
  return as_matrix(reinterpret_cast<const double*>(matrix.data()),
                   matrix.size() * (is_complex<Scalar> ? 2 : 1), 1);
}

/// The inverse Hessian from a scaled diagonal and these steps and changes of the gradient.
Matrix dense_bfgs(const Vector& diagonal, std::span<const std::pair<Vector, Vector>> pairs,
                  bool is_rescaled) {
  Matrix inverse = diagonal.asDiagonal();
  if (pairs.empty()) return inverse;
  const auto& [last_step, last_change] = pairs.back();
  if (is_rescaled) inverse *= last_step.dot(last_change) / last_change.cwiseAbs2().dot(diagonal);
  for (const auto& [step, change] : pairs) {
    const Vector scaled = step / step.dot(change);
    const Matrix projector =
        Matrix::Identity(step.size(), step.size()) - scaled * change.transpose();
    const Matrix half = projector.lazyProduct(inverse);
    inverse = half.lazyProduct(projector.transpose()) + scaled * step.transpose();
  }
  return inverse;
}

template <class Scalar>
void check_lbfgs(bool by_function) {
  constexpr Index rows = 9;
  constexpr Index memory = 3;
  Random random;
  const MatrixOf<Scalar> hessian = real(rows) * random_state<Scalar>(rows, random);
  const Vector scaling = Vector::LinSpaced(rows, 0.5, 2);
  const Vector diagonal = scaling.transpose().replicate(is_complex<Scalar> ? 2 : 1, 2).reshaped();
  Slabs slabs(2, 0);
  const auto precondition = [&](MatrixOf<Scalar>& columns) {
    columns = scaling.asDiagonal() * columns;
  };
  Lbfgs<Scalar> lbfgs = by_function ? Lbfgs<Scalar>(memory, precondition) : Lbfgs<Scalar>(memory);
  if (!by_function) lbfgs.set_scaling(scaling);
  MatrixOf<Scalar> gradient = random_matrix<Scalar>(rows, 2, random);
  MatrixOf<Scalar> direction(rows, 2);
  std::vector<std::pair<Vector, Vector>> pairs;
  for (int step = 0; step < 8; ++step) {
    lbfgs.find_direction(gradient, slabs, direction);
    const Vector expected =
        -dense_bfgs(diagonal, pairs, !by_function).lazyProduct(flattened(gradient));
    expect_near((flattened(direction) - expected).norm(), 0, 1e-12);
    const double length = 0.3 + random.uniform();
    MatrixOf<Scalar> old_gradient = gradient;
    gradient += length * hessian.lazyProduct(direction);
    pairs.emplace_back(length * flattened(direction),
                       flattened(gradient) - flattened(old_gradient));
    if (std::ssize(pairs) > memory) pairs.erase(pairs.begin());
    lbfgs.remember(gradient, length, slabs, direction, old_gradient);
  }
}

const Test lbfgs_test("L-BFGS gives the BFGS direction of its last few steps", [] {
  for (const bool by_function : {false, true}) {
    check_lbfgs<double>(by_function);
    check_lbfgs<Complex>(by_function);
  }
});

}  // namespace
}  // namespace barrier_ot::testing
