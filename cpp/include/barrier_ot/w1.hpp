// The quantum Wasserstein distance of order 1, of De Palma, Marvian, Trevisan and Lloyd ("The
// quantum Wasserstein distance of order 1", 2021):
//
//   W1 = min 1/2 sum |X_i|_1,  where the X_i add up to rho - sigma, and Tr_i X_i = 0
//      = max Tr H (rho - sigma),  where the Lipschitz constant of H is at most 1.
//
// That constant is twice the greatest distance, in operator norm, from H to the operators that
// leave one site alone. Matrices are row-major, with the sites in Kronecker order.
#pragma once

#include <complex>
#include <cstdint>
#include <span>
#include <vector>

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"
#include "barrier_ot/result.hpp"

namespace barrier_ot {

template <class Scalar>
struct W1Problem {
  Marginal<Scalar> rho;
  Marginal<Scalar> sigma;
  std::vector<std::int64_t> dims{};  ///< The sizes of the sites. If it is empty, they are qubits.
  /// The parts of a nearby result, then its shifts, and then its observable. It is empty for a cold
  /// start.
  std::vector<std::span<const Scalar>> warm_start{};
};

/// The value is that of the parts. The observable proves the lower bound.
template <class Scalar>
struct W1Result : Summary {
  std::vector<Scalar> observable;          ///< The observable H.
  std::vector<std::vector<Scalar>> parts;  ///< The X_i.
  /// For each site, an operator that acts trivially on it and is within 1/2 of H.
  std::vector<std::vector<Scalar>> shifts;
  std::vector<std::vector<Scalar>> marginals;  ///< The states after repair.
};

/// The options must name no method and no epsilon.
W1Result<double> solve_w1(const W1Problem<double>& problem, const Options& options = {});
W1Result<std::complex<double>> solve_w1(const W1Problem<std::complex<double>>& problem,
                                        const Options& options = {});

/// The value is the upper bound.
Summary lipschitz_constant(const Marginal<double>& observable,
                           const std::vector<std::int64_t>& dims = {}, const Options& options = {});
Summary lipschitz_constant(const Marginal<std::complex<double>>& observable,
                           const std::vector<std::int64_t>& dims = {}, const Options& options = {});

}  // namespace barrier_ot
