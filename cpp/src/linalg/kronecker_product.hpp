#pragma once

#include <array>
#include <optional>
#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

/// weight * (A_1 (x) ... (x) A_d) * P, where P exchanges two factors of a vector, or does nothing.
template <class Scalar>
class KroneckerProduct {
 public:
  using Swap = std::optional<std::array<int, 2>>;
  /// Room for the products on the way. Each thread needs its own.
  using Scratch = MatrixOf<Scalar>;

  /// An empty factor is an identity. `sizes` are those of the vectors that it multiplies.
  KroneckerProduct(double weight, std::vector<MatrixOf<Scalar>> factors, std::vector<Index> sizes,
                   Swap swap = std::nullopt);

  /// out = product * vector + kept * out, where `kept` is 0 or 1.
  void apply(const Scalar* vector, Scalar* out, double kept, Scratch& scratch) const;
  /// out += one column.
  void add_column(Index column, Scalar* out, Scratch& scratch) const;

  /// For square factors.
  [[nodiscard]] KroneckerProduct adjoint() const;
  /// scale * W^H * product * W, where W is the Kronecker product of the isometries `bases`.
  [[nodiscard]] KroneckerProduct in_bases(const std::vector<MatrixOf<Scalar>>& bases,
                                          double scale) const;

  [[nodiscard]] bool is_diagonal() const;
  /// The size of its largest entry.
  [[nodiscard]] double largest() const;
  [[nodiscard]] double operations() const { return operations_; }

 private:
  /// The factor of the vector that A_k acts on.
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
  // What `apply` multiplies by: the last factor as it is and the others transposed, with the weight
  // in the first that is there.
  std::vector<MatrixOf<Scalar>> operands_;
  Index last_operand_ = -1;
  Index columns_ = 1;
  Index longest_ = 1;  // Of the vectors on the way.
  double operations_ = 0;
};

}  // namespace barrier_ot::detail
