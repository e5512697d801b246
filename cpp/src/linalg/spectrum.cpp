#include "linalg/spectrum.hpp"

#include <cmath>
#include <utility>

#include "linalg/products.hpp"
#include "runtime/blas.hpp"

namespace barrier_ot::detail {
namespace {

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
  if (order == 2) return;
  work_.setZero(1);
  real_work_.setZero(1);
  integer_work_.resize(1);
  call_lapack(order, -1, -1, -1);  // Asks for the workspace lengths.
  // LAPACK's own figure leaves no room to transform the eigenvectors back in blocks, which is
  // faster.
  constexpr Index block = 64;
  work_.resize(std::lround(std::real(work_[0])) +
               (2 * order > block ? block * (order + block + 1) : 0));
  real_work_.resize(std::lround(real_work_[0]));
  integer_work_.resize(integer_work_[0]);
}

template <class Scalar>
bool Spectrum<Scalar>::call_lapack(Index order, int work_length, int real_length,
                                   int integer_length) {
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
  return call_lapack(order, static_cast<int>(work_.size()), static_cast<int>(real_work_.size()),
                     static_cast<int>(integer_work_.size()));
}

template class Spectrum<double>;
template class Spectrum<Complex>;

}  // namespace barrier_ot::detail
