#include "linalg/spectrum.hpp"

#include <Eigen/Jacobi>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "linalg/disjoint_sets.hpp"
#include "linalg/products.hpp"
#include "linalg/sorting.hpp"
#include "runtime/blas.hpp"

namespace barrier_ot::detail {
namespace {

// Below this ratio of diagonal entries, LAPACK leaves every eigenvalue ten digits.
constexpr double least_grading = 1e6;
// Jacobi's method takes several times as long as LAPACK. An interior point hides that, since its
// Newton matrix has the square of this order, and it cannot afford a larger one.
constexpr Index largest_rotated_order = 64;
constexpr int most_jacobi_sweeps = 30;  // It converges quadratically, in fewer than ten.

/// One sweep of Jacobi's method, which leaves an entry only if it is round-off beside its own two
/// diagonal entries. Returns whether it has made a rotation.
template <class Scalar>
bool rotate_all_pairs(MatrixOf<Scalar>& matrix, MatrixOf<Scalar>& basis) {
  bool has_rotated = false;
  for (Index p = 1; p < matrix.rows(); ++p) {
    for (Index q = 0; q < p; ++q) {
      const double scale = std::sqrt(std::abs(matrix(p, p))) * std::sqrt(std::abs(matrix(q, q)));
      Eigen::JacobiRotation<Scalar> rotation;
      if (std::abs(matrix(p, q)) <= machine_epsilon * scale || !rotation.makeJacobi(matrix, p, q))
        continue;
      matrix.applyOnTheLeft(p, q, rotation.adjoint());
      matrix.applyOnTheRight(p, q, rotation);
      matrix(p, q) = matrix(q, p) = 0;
      basis.applyOnTheRight(p, q, rotation);
      has_rotated = true;
    }
  }
  return has_rotated;
}

/// One rotation diagonalises a qubit.
template <class Scalar>
void decompose_qubit(MatrixOf<Scalar>& matrix, Vector& values) {
  const double first = std::real(matrix(0, 0));
  const double second = std::real(matrix(1, 1));
  const double coupling = std::abs(matrix(1, 0));
  const Scalar phase = coupling > 0 ? matrix(1, 0) / coupling : Scalar(1);
  const double half_gap = std::abs(second - first) / 2;
  const double tangent = coupling > 0 ? coupling / (half_gap + std::hypot(half_gap, coupling)) : 0;
  const double cosine = 1 / std::sqrt(1 + tangent * tangent);
  const double sine = tangent * cosine;
  values << std::min(first, second) - tangent * coupling,
      std::max(first, second) + tangent * coupling;
  if (first <= second) {
    matrix << cosine, sine, -sine * phase, cosine * phase;
  } else {
    matrix << -sine, cosine, cosine * phase, sine * phase;
  }
}

}  // namespace

template <class Scalar>
Spectrum<Scalar>::Spectrum(Index order, Eigenvectors wanted)
    : wanted_(wanted), matrix_(allocate<Scalar>(order, order)), values_(order) {
  if (order <= 2) return;
  // These are the least lengths that LAPACK documents. A workspace query is not safe: some versions
  // answer in single precision, which rounds a large size down.
  const bool with_vectors = wanted == Eigenvectors::yes;
  const Index square = order * order;
  Index length = with_vectors ? 1 + 6 * order + 2 * square : 1 + 2 * order;
  if constexpr (is_complex<Scalar>) {
    length = with_vectors ? 2 * order + square : 1 + order;
    real_work_.resize(with_vectors ? 1 + 5 * order + 2 * square : order);
  }
  // With more workspace, LAPACK uses its faster blocked algorithms.
  constexpr Index block = 64;
  work_.resize(length + (2 * order > block ? block * (order + block + 1) : 0));
  integer_work_.resize(with_vectors ? 3 + 5 * order : 1);
}

template <class Scalar>
bool Spectrum<Scalar>::call_lapack(Index order) {
  const auto work_length = static_cast<int>(work_.size());
  const auto integer_length = static_cast<int>(integer_work_.size());
  const auto call = [&]<class... Arguments>(Arguments... arguments) {
    using Routine = void (*)(const char*, const char*, const int*, Scalar*, const int*, double*,
                             Arguments..., int*);
    int failure = 0;
    reinterpret_cast<Routine>(blas<Scalar>().heevd)(
        wanted_ == Eigenvectors::yes ? "V" : "N", "L", BlasSize(order), matrix_.data(),
        BlasSize(matrix_.rows()), values_.data(), arguments..., &failure);
    return failure == 0;
  };
  if constexpr (is_complex<Scalar>) {
    const auto real_length = static_cast<int>(real_work_.size());
    return call(work_.data(), &work_length, real_work_.data(), &real_length, integer_work_.data(),
                &integer_length);
  } else {
    return call(work_.data(), &work_length, integer_work_.data(), &integer_length);
  }
}

template <class Scalar>
bool Spectrum<Scalar>::decompose_corner(Index order) {
  if (!matrix_.topLeftCorner(order, order).allFinite()) return false;
  if (order == 1) {
    values_[0] = std::real(std::exchange(matrix_(0, 0), 1));
    return true;
  }
  if (matrix_.rows() == 2) {
    decompose_qubit(matrix_, values_);
    return true;
  }
  checkpoint(10 * std::pow(real(order), 3));  // LAPACK itself cannot be stopped.
  return call_lapack(order);
}

template <class Scalar>
bool Spectrum<Scalar>::decompose_graded() {
  const Index order = matrix_.rows();
  const auto sizes = matrix_.diagonal().real().cwiseAbs();
  if (order <= 2 || order > largest_rotated_order || !matrix_.allFinite() ||
      sizes.maxCoeff() <= least_grading * sizes.minCoeff()) {
    return decompose();
  }
  checkpoint(100 * std::pow(real(order), 3));
  MatrixOf<Scalar> basis = MatrixOf<Scalar>::Identity(order, order);
  for (int sweep = 0; sweep < most_jacobi_sweeps; ++sweep) {
    if (!rotate_all_pairs(matrix_, basis)) break;
  }
  const Vector diagonal = matrix_.diagonal().real();
  for (Index place = 0; const Index i : sorted_order(diagonal)) {
    values_[place] = diagonal[i];
    matrix_.col(place++) = basis.col(i);
  }
  return true;
}

// Returns nothing if the matrix is one part.
template <class Scalar>
std::vector<std::vector<Index>> Spectrum<Scalar>::find_parts() const {
  const Index order = matrix_.rows();
  const double noise = round_off_of(matrix_.norm());
  if (order <= 2 || matrix_.col(0).cwiseAbs2().minCoeff() > noise * noise) return {};
  // If the small entries together exceed round-off, only exact zeros count.
  for (const double threshold : {noise * noise, 0.0}) {
    DisjointSets rows(order);
    for (Index j = 0; j < order && rows.count() > 1; ++j) {
      for (Index i = j + 1; i < order; ++i) {
        if (!(Eigen::numext::abs2(matrix_(i, j)) <= threshold)) rows.unite(i, j);
      }
    }
    if (rows.count() == 1) break;
    double dropped = 0;
    for (Index j = 0; j < order; ++j) {
      for (Index i = j + 1; i < order; ++i) {
        const double square = Eigen::numext::abs2(matrix_(i, j));
        if (square > 0 && rows.leader(i) != rows.leader(j)) dropped += 2 * square;
      }
    }
    if (dropped <= noise * noise) return rows.sets();
  }
  return {};
}

template <class Scalar>
bool Spectrum<Scalar>::decompose_by_parts() {
  const auto parts = find_parts();
  if (parts.empty()) return decompose();
  const Index order = matrix_.rows();
  MatrixOf<Scalar> vectors =
      MatrixOf<Scalar>::Zero(wanted_ == Eigenvectors::yes ? order : 0, order);
  Vector values(order);
  Index first = 0;
  for (const auto& rows : parts) {
    const Index size = std::ssize(rows);
    Spectrum part(size, wanted_);
    part.matrix() = matrix_(rows, rows);
    if (!part.decompose()) return false;
    values.segment(first, size) = part.values();
    if (vectors.size() > 0) vectors(rows, Eigen::seqN(first, size)) = part.matrix();
    first += size;
  }
  std::vector<Index> increasing(order);
  std::iota(increasing.begin(), increasing.end(), 0);
  std::ranges::sort(increasing, {}, [&](Index i) { return std::pair(values[i], i); });
  values_ = values(increasing);
  if (vectors.size() > 0) matrix_ = vectors(Eigen::seqN(0, order), increasing);
  return true;
}

template class Spectrum<double>;
template class Spectrum<Complex>;

}  // namespace barrier_ot::detail
