// The dense factorisations and products, against plain formulas.
#include "harness.hpp"
#include "instances.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/lanczos.hpp"
#include "linalg/spectrum.hpp"
#include "runtime/resources.hpp"

namespace barrier_ot::testing {
namespace {

template <class Scalar>
void check_product(Index rows, Index depth, Index columns) {
  Random random;
  const auto left = random_matrix<Scalar>(rows, depth, random);
  const auto right = random_matrix<Scalar>(depth, columns, random);
  const auto start = random_matrix<Scalar>(rows, columns, random);
  const MatrixOf<Scalar> expected = 2 * left.lazyProduct(right) + 3 * start;
  for (const Adjoint adjoint : {Adjoint::neither, Adjoint::left, Adjoint::right}) {
    MatrixOf<Scalar> out = start;
    const MatrixOf<Scalar> first =
        adjoint == Adjoint::left ? MatrixOf<Scalar>(left.adjoint()) : left;
    const MatrixOf<Scalar> second =
        adjoint == Adjoint::right ? MatrixOf<Scalar>(right.adjoint()) : right;
    multiply<Scalar>(first, second, out, adjoint, 2, 3);
    expect_near((out - expected).norm(), 0, 1e-12);
  }
}

const Test products_test("products match Eigen's at every tail length", [] {
  const Resources resources(3);
  for (Index rows = 1; rows < 24; ++rows) {
    for (const Index depth : {1, 2, 4, 7}) {
      check_product<double>(rows, depth, 3);
      check_product<Complex>(rows, depth, 3);
    }
  }
  check_product<Complex>(70, 65, 80);
});

const Test inverse_test("the inverse from a Cholesky factor multiplies back", [] {
  Random random;
  for (const Index order : {1, 5, 33, 100}) {
    const auto matrix = random_state<Complex>(order, random);
    Cholesky<Complex> cholesky(order);
    cholesky.matrix() = matrix;
    expect(cholesky.factor());
    MatrixOf<Complex> upper(order, order);
    MatrixOf<Complex> inverse(order, order);
    cholesky.invert_adjoint(upper);
    multiply_upper_by_adjoint<Complex>(upper, inverse);
    multiply<Complex>(matrix, inverse, upper);
    expect(upper.isIdentity(1e-11));
    cholesky.matrix() = -matrix;
    expect(!cholesky.factor());
  }
});

const Test lanczos_test("Lanczos finds both ends of a spectrum", [] {
  const MatrixOf<Complex> matrix = quantum_instance<Complex>({4, 5}).cost;
  const Vector values = eigenvalues<Complex>(matrix);
  const auto apply = [&](const Complex* in, Complex* out) { multiply_hermitian(matrix, in, out); };
  expect_near(Lanczos<Complex>(20).least(apply, 1, 1e-9), values[0], 1e-4);
  expect_near(Lanczos<Complex>(20).least(apply, -1, 1e-9), -values[19], 1e-4);
});

}  // namespace
}  // namespace barrier_ot::testing
