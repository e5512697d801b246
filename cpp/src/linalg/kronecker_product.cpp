#include "linalg/kronecker_product.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/entries.hpp"
#include "linalg/kronecker.hpp"

namespace barrier_ot::detail {

template <class Scalar>
KroneckerProduct<Scalar>::KroneckerProduct(double weight, std::vector<MatrixOf<Scalar>> factors,
                                           std::vector<Index> sizes, Swap swap)
    : weight_(weight),
      factors_(std::move(factors)),
      sizes_(std::move(sizes)),
      swap_(swap),
      operands_(factors_.size()) {
  for (const Index size : sizes_) columns_ *= size;
  Index length = longest_ = columns_;
  operations_ = operations_per_move * real(length);
  for (Index k = 0; k < std::ssize(factors_); ++k) {
    if (factors_[k].size() == 0) continue;
    operands_[k] = (last_operand_ < 0 ? weight_ : 1) * factors_[k];
    if (k + 1 < std::ssize(factors_)) operands_[k].transposeInPlace();
    last_operand_ = k;
    operations_ += operations_per_term<Scalar> * real(length * rows_of(k));
    length = length / columns_of(k) * rows_of(k);
    longest_ = std::max(length, longest_);
  }
}

template <class Scalar>
Index KroneckerProduct<Scalar>::source_of(Index k) const {
  if (!swap_) return k;
  const auto [one, other] = *swap_;
  if (k == one) return other;
  return k == other ? one : k;
}

// An index is (high, a, middle, b, low), where a and b belong to the two swapped sites.
template <class Scalar>
void KroneckerProduct<Scalar>::exchange(const Scalar* vector, Scalar* out) const {
  Index first = 0;
  while (source_of(first) == first) ++first;
  const Index second = source_of(first);
  Index middles = 1;
  Index lows = 1;
  for (Index k = first + 1; k < std::ssize(sizes_); ++k) {
    if (k != second) (k < second ? middles : lows) *= sizes_[k];
  }
  const Index stride = middles * sizes_[second] * lows;  // The distance from one a to the next.
  for (const Scalar* high = vector; high < vector + columns_; high += sizes_[first] * stride) {
    for (Index b = 0; b < sizes_[second]; ++b) {
      for (Index middle = 0; middle < middles; ++middle) {
        const Scalar* from = high + (middle * sizes_[second] + b) * lows;
        for (Index low = 0; low < lows; ++low) {
          for (Index a = 0; a < sizes_[first]; ++a) out[a * lows + low] = from[a * stride + low];
        }
        out += sizes_[first] * lows;
      }
    }
  }
}

template <class Scalar>
void KroneckerProduct<Scalar>::apply(const Scalar* vector, Scalar* out, double kept,
                                     Scratch& scratch) const {
  if (scratch.rows() < longest_) scratch.resize(longest_, 2);
  const auto spare = [&] { return &scratch(0, vector == scratch.data() ? 1 : 0); };
  if (swap_) {
    exchange(vector, scratch.data());
    vector = scratch.data();
  }
  if (last_operand_ < 0) {
    auto sum = as_matrix(out, columns_, 1);
    if (kept == 0) sum.setZero();
    sum += weight_ * as_matrix(vector, columns_, 1);
  }
  for (Index k = 0, outer = 1, inner = columns_; k <= last_operand_; outer *= rows_of(k++)) {
    inner /= columns_of(k);
    if (operands_[k].size() == 0) continue;
    Scalar* next = k == last_operand_ ? out : spare();
    const double next_kept = k == last_operand_ ? kept : 0;
    if (k + 1 < std::ssize(operands_)) {
      multiply_along(vector, inner, outer, operands_[k], next, next_kept);
    } else {
      multiply<Scalar>(operands_[k], as_matrix(vector, columns_of(k), outer),
                       as_matrix(next, rows_of(k), outer), Adjoint::neither, 1, next_kept);
    }
    vector = next;
  }
}

// The column is a Kronecker product of the factors' columns, and grows by one of them at a time.
template <class Scalar>
void KroneckerProduct<Scalar>::add_column(Index column, Scalar* out, Scratch& scratch) const {
  if (scratch.rows() < longest_) scratch.resize(longest_, 2);
  const Index count = std::ssize(factors_);
  scratch(0, 0) = weight_;
  for (Index k = 0, length = 1; k < count; length *= rows_of(k++)) {
    Index inner = 1;
    for (Index l = source_of(k) + 1; l < count; ++l) inner *= sizes_[l];
    const Index digit = column / inner % columns_of(k);
    auto grown = as_matrix(k + 1 < count ? &scratch(0, 1 - k % 2) : out, rows_of(k), length);
    if (k + 1 < count) grown.setZero();
    for (Index i = 0; i < length; ++i) {
      const Scalar entry = scratch(i, k % 2);
      if (factors_[k].size() == 0) {
        grown(digit, i) += entry;
      } else if (entry != Scalar(0)) {
        grown.col(i) += entry * factors_[k].col(digit);
      }
    }
  }
}

template <class Scalar>
KroneckerProduct<Scalar> KroneckerProduct<Scalar>::adjoint() const {
  std::vector<MatrixOf<Scalar>> factors(factors_.size());
  for (Index k = 0; k < std::ssize(factors); ++k) factors[k] = factors_[source_of(k)].adjoint();
  return {weight_, std::move(factors), sizes_, swap_};
}

template <class Scalar>
KroneckerProduct<Scalar> KroneckerProduct<Scalar>::in_bases(
    const std::vector<MatrixOf<Scalar>>& bases, double scale) const {
  std::vector<MatrixOf<Scalar>> factors(factors_.size());
  std::vector<Index> sizes(factors_.size());
  for (Index k = 0; k < std::ssize(factors); ++k) {
    sizes[k] = bases[k].cols();
    if (factors_[k].size() == 0 && source_of(k) == k) continue;
    MatrixOf<Scalar> half = bases[source_of(k)];
    if (factors_[k].size() > 0) multiply<Scalar>(factors_[k], bases[source_of(k)], half);
    factors[k].resize(sizes[k], half.cols());
    multiply<Scalar>(bases[k], half, factors[k], Adjoint::left);
  }
  return {scale * weight_, std::move(factors), std::move(sizes), swap_};
}

// On two swapped sites, Tr (A (x) B) P (rho (x) sigma) = Tr A sigma B rho.
template <class Scalar>
Scalar KroneckerProduct<Scalar>::expectation(const std::vector<MatrixOf<Scalar>>& states) const {
  const auto times_state = [&](Index k) {
    MatrixOf<Scalar> product = states[source_of(k)];
    if (factors_[k].size() > 0) multiply<Scalar>(factors_[k], states[source_of(k)], product);
    return product;
  };
  Scalar trace = weight_;
  for (Index k = 0; k < std::ssize(factors_); ++k) {
    if (source_of(k) == k) trace *= times_state(k).trace();
    if (source_of(k) > k)
      trace *= times_state(k).transpose().cwiseProduct(times_state(source_of(k))).sum();
  }
  return trace;
}

template <class Scalar>
bool KroneckerProduct<Scalar>::is_diagonal() const {
  return !swap_ && std::ranges::all_of(factors_, [](auto& factor) { return factor.isDiagonal(0); });
}

template <class Scalar>
double KroneckerProduct<Scalar>::largest() const {
  double size = std::abs(weight_);
  for (const auto& factor : factors_) size *= factor.size() == 0 ? 1 : factor.cwiseAbs().maxCoeff();
  return size;
}

template <class Scalar>
double KroneckerProduct<Scalar>::norm_bound() const {
  double norm = std::abs(weight_);
  for (const auto& factor : factors_)
    norm *= factor.size() == 0 ? 1 : largest_line_sum<Scalar>(factor);
  return norm;
}

template class KroneckerProduct<double>;
template class KroneckerProduct<Complex>;

}  // namespace barrier_ot::detail
