// The sparse LU factorisation, against products with the dense matrix.
#include "harness.hpp"
#include "instances.hpp"
#include "simplex/sparse_lu.hpp"

namespace barrier_ot::testing {
namespace {

void expect_solves(SparseLu& lu, const Matrix& matrix, Random& random) {
  const Vector right_side = random_matrix<double>(matrix.rows(), 1, random);
  Vector solution = right_side;
  lu.solve(solution);
  expect_near((matrix.lazyProduct(solution) - right_side).norm(), 0, 1e-9);
  const Eigen::Matrix2Xd two_sides = random_matrix<double>(2, matrix.rows(), random);
  Eigen::Matrix2Xd solutions = two_sides;
  lu.solve_transposed(solutions);
  expect_near((solutions.lazyProduct(matrix) - two_sides).norm(), 0, 1e-9);
}

// It starts from the identity, and replaces each column by a random one that keeps it regular. With
// many ones in a column, the new factorisation fills in and ends with its dense part.
const Test sparse_lu_test(
    "the sparse LU solves, after replacements and after factorising again", [] {
      constexpr Index order = 40;
      Random random;
      for (const Index per_column : {2, 3, 20}) {
        Matrix matrix = Matrix::Identity(order, order);
        std::vector<std::int32_t> ones(order * per_column, order);  // The row `order` is padding.
        for (Index j = 0; j < order; ++j) ones[j * per_column] = static_cast<std::int32_t>(j);
        SparseLu lu;
        lu.factorize(ones, per_column);
        for (Index step = 0; step < 2 * order; ++step) {
          Vector column = Vector::Zero(order);
          while (column.sum() < real(per_column)) column[random.below(order)] = 1;
          Vector solved = column;
          lu.solve(solved);
          Index leaving = 0;
          solved.cwiseAbs().maxCoeff(&leaving);
          lu.replace_column(leaving, solved);
          matrix.col(leaving) = column;
          for (Index row = 0, next = leaving * per_column; row < order; ++row) {
            if (column[row] != 0) ones[next++] = static_cast<std::int32_t>(row);
          }
          if (step % 10 == 0) expect_solves(lu, matrix, random);
        }
        lu.factorize(ones, per_column);
        expect(!lu.is_stale());
        expect_solves(lu, matrix, random);
      }
    });

}  // namespace
}  // namespace barrier_ot::testing
