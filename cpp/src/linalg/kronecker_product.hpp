// A Kronecker product as a linear operator, which is never formed.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// weight * (A_1 (x) ... (x) A_d) * P, where P swaps two sites of a vector, or is the identity.
template <class Scalar>
class KroneckerProduct {
 public:
  using Swap = std::optional<std::array<int, 2>>;
  /// Work space for the intermediate products. Each thread needs its own.
  using Scratch = MatrixOf<Scalar>;

  /// An empty factor is an identity. `sizes` are the sizes of the sites of the vectors that it
  /// multiplies.
  KroneckerProduct(double weight, std::vector<MatrixOf<Scalar>> factors, std::vector<Index> sizes,
                   Swap swap = std::nullopt);

  /// out = product * vector + kept * out, where `kept` is 0 or 1.
  void apply(const Scalar* vector, Scalar* out, double kept, Scratch& scratch) const;
  /// out += one column.
  void add_column(Index column, Scalar* out, Scratch& scratch) const;

  /// The factors must be square.
  [[nodiscard]] KroneckerProduct adjoint() const;
  /// scale * W^H * product * W, where W is the Kronecker product of the isometries `bases`.
  [[nodiscard]] KroneckerProduct in_bases(const std::vector<MatrixOf<Scalar>>& bases,
                                          double scale) const;

  /// The trace of its product with rho_1 (x) ... (x) rho_d.
  [[nodiscard]] Scalar expectation(const std::vector<MatrixOf<Scalar>>& states) const;
  [[nodiscard]] bool is_diagonal() const;
  /// The size of its largest entry.
  [[nodiscard]] double largest() const;
  /// An upper bound on its operator norm.
  [[nodiscard]] double norm_bound() const;
  [[nodiscard]] double operations() const { return operations_; }

 private:
  /// The site of the vector that A_k acts on.
  [[nodiscard]] Index source_of(Index k) const;
  [[nodiscard]] Index columns_of(Index k) const { return sizes_[source_of(k)]; }
  [[nodiscard]] Index rows_of(Index k) const {
    return factors_[k].size() == 0 ? columns_of(k) : factors_[k].rows();
  }
  void exchange(const Scalar* vector, Scalar* out) const;

  double weight_;
  std::vector<MatrixOf<Scalar>> factors_;
  std::vector<Index> sizes_;
  Swap swap_;
  // The matrices that `apply` multiplies by. All factors but the last are transposed, and the first
  // that is not an identity includes the weight.
  std::vector<MatrixOf<Scalar>> operands_;
  Index last_operand_ = -1;
  Index columns_ = 1;
  Index longest_ = 1;  // The greatest length of an intermediate vector.
  double operations_ = 0;
};

}  // namespace barrier_ot::detail
