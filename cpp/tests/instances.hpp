// Random problems that own their arrays.
#pragma once

#include <vector>

#include "barrier_ot/barrier_ot.hpp"
#include "linalg/products.hpp"
#include "linalg/random_matrix.hpp"
#include "problem/axes.hpp"

namespace barrier_ot::testing {

using namespace detail;

template <class Scalar>
MatrixOf<Scalar> random_state(Index order, Random& random) {
  const MatrixOf<Scalar> factor = random_matrix<Scalar>(order, 2 * order, random).normalized();
  MatrixOf<Scalar> state(order, order);
  multiply<Scalar>(factor, factor, state, Adjoint::right);
  return state;
}

template <class Scalar>
struct Instance {
  MatrixOf<Scalar> cost;
  std::vector<MatrixOf<Scalar>> marginals;

  [[nodiscard]] Problem<Scalar> view() const {
    Problem<Scalar> problem{.cost = std::span(cost.data(), cost.size()), .marginals = {}};
    for (const auto& marginal : marginals) {
      problem.marginals.push_back({std::span(marginal.data(), marginal.size())});
    }
    return problem;
  }
};

template <class Scalar>
Instance<Scalar> quantum_instance(const std::vector<Index>& sizes) {
  Random random;
  Instance<Scalar> instance;
  Index order = 1;
  for (const Index size : sizes) {
    instance.marginals.push_back(random_state<Scalar>(size, random));
    order *= size;
  }
  instance.cost = random_matrix<Scalar>(order, order, random);
  make_hermitian<Scalar>(instance.cost);
  return instance;
}

/// The cost and the states keep the parity of the levels' sum, so the plan has two blocks.
template <class Scalar>
Instance<Scalar> parity_instance(const std::vector<Index>& sizes) {
  const auto keep_parity = [](MatrixOf<Scalar>& matrix, const std::vector<Axis>& axes) {
    for (Index j = 0; j < matrix.cols(); ++j) {
      for (Index i = 0; i < matrix.rows(); ++i) {
        Index sum = 0;
        for (const Axis& axis : axes) sum += axis.digit(i) + axis.digit(j);
        if (sum % 2 != 0) matrix(i, j) = 0;
      }
    }
  };
  Instance<Scalar> instance = quantum_instance<Scalar>(sizes);
  keep_parity(instance.cost, axes_of(sizes));
  for (auto& state : instance.marginals) keep_parity(state, {{1, state.rows(), 1}});
  return instance;
}

inline Instance<double> classical_instance(const std::vector<Index>& sizes) {
  Random random;
  Instance<double> instance;
  Index cells = 1;
  for (const Index size : sizes) {
    const Matrix weights = random_matrix<double>(size, 1, random).array() + 0.6;
    instance.marginals.emplace_back(weights / weights.sum());
    cells *= size;
  }
  instance.cost = random_matrix<double>(cells, 1, random).array() + 0.5;
  return instance;
}

}  // namespace barrier_ot::testing
