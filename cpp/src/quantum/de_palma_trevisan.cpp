#include "quantum/de_palma_trevisan.hpp"

#include <Eigen/QR>
#include <cmath>

#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

template <class Scalar>
DivergenceTerms divergence_terms(const std::vector<Marginal<Scalar>>& pair,
                                 std::span<const Marginal<Scalar>> observables,
                                 const Options& options) {
  const States<Scalar> states = repair_states(pair, options);
  std::vector<MatrixOf<Scalar>> roots;
  roots.reserve(2);
  for (const State<Scalar>& state : states.sites)
    roots.push_back(state.embed(state.weights.cwiseSqrt().template cast<Scalar>().asDiagonal()));
  const Index size = roots.at(0).rows();
  if (roots.at(1).rows() != size) refuse("the two states must have one order");
  const MatrixOf<Scalar> difference = states.sites[0].matrix - states.sites[1].matrix;
  DivergenceTerms terms;
  MatrixOf<Scalar> product(size, size);
  for (const auto& given : observables) {
    if (std::ssize(given.values) != size * size)
      refuse("observables: each must have the order of the states");
    MatrixOf<Scalar> observable = as_square(given.values);
    make_hermitian<Scalar>(observable);
    // A constant changes neither term, and a large one would round them away.
    observable.diagonal().array() -= inner_product<Scalar>(observable, states.sites[0].matrix);
    for (const auto& root : roots) {
      multiply<Scalar>(root, observable, product);
      terms.self_distance += states.mass * (product - product.adjoint()).squaredNorm() / 2;
    }
    terms.displacement += states.mass * std::pow(inner_product<Scalar>(observable, difference), 2);
  }
  if (!std::isfinite(terms.self_distance + terms.displacement))
    refuse("observables: their squares overflow; rescale the problem");
  return terms;
}

// The columns of V, reshaped to matrices and stacked, form a matrix A with A^H A = rho. The
// operators are A rho^-1/2, which is the isometry of the polar decomposition of A. In the
// eigenbasis of rho, from its largest eigenvalue down, that isometry is the Q of a QR
// decomposition. Householder reflections keep Q an isometry to round-off, and complete it where rho
// is singular.
template <class Scalar>
std::vector<Scalar> kraus_operators(std::span<const Scalar> factor, Index size) {
  if (size < 1 || factor.empty() || std::ssize(factor) % (size * size) != 0)
    refuse("plan: found a factor of ", factor.size(), " entries, but it needs ", size * size,
           " rows");
  constexpr double copies = 4;
  require_memory(copies * real(std::ssize(std::as_bytes(factor))));
  const Index count = std::ssize(factor) / (size * size);
  MatrixOf<Scalar> stacked(count * size, size);
  for (Index row = 0; row < size; ++row)
    stacked(Eigen::seqN(row, count, size), Eigen::all) =
        as_matrix(&factor[row * size * count], count, size);
  stacked /= stacked.cwiseAbs().maxCoeff();
  Spectrum<Scalar> state(size, Eigenvectors::yes);
  multiply<Scalar>(stacked, stacked, state.matrix(), Adjoint::left);
  if (!state.decompose()) refuse("plan: found NaN or infinity, or no mass, so it has no channel");
  const MatrixOf<Scalar> basis = state.matrix().rowwise().reverse();
  MatrixOf<Scalar> rotated(stacked.rows(), size);
  multiply<Scalar>(stacked, basis, rotated);

  const Eigen::HouseholderQR<Eigen::Ref<MatrixOf<Scalar>>> qr(rotated);
  stacked.setIdentity();
  for (Index j = 0; j < size; ++j) {  // This makes the diagonal of R positive.
    if (std::real(qr.matrixQR()(j, j)) < 0) stacked(j, j) = -1;
  }
  stacked.applyOnTheLeft(qr.householderQ());
  multiply<Scalar>(stacked, basis, rotated, Adjoint::right);
  return entries_of<Scalar>(rotated.transpose());
}

template DivergenceTerms divergence_terms(const std::vector<Marginal<double>>&,
                                          std::span<const Marginal<double>>, const Options&);
template DivergenceTerms divergence_terms(const std::vector<Marginal<Complex>>&,
                                          std::span<const Marginal<Complex>>, const Options&);
template std::vector<double> kraus_operators(std::span<const double>, Index);
template std::vector<Complex> kraus_operators(std::span<const Complex>, Index);

}  // namespace barrier_ot::detail
