// Marginals and potentials of either space as one flat real vector.
//
// Each factor has a block of orthonormal coordinates, so <marginals, potentials> is a dot product.
// Quantum factors are in the eigenbasis of their marginal, which makes the target diagonal.
#pragma once

#include <vector>

#include "linalg/types.hpp"

namespace barrier_ot::detail {

class Constraints {
 public:
  /// Appends a factor, given the coordinates of its marginal and of its identity.
  void add_factor(const Eigen::Ref<const Vector>& marginal, const Eigen::Ref<const Vector>& unit);

  [[nodiscard]] Index factors() const { return std::ssize(sizes_); }
  [[nodiscard]] const std::vector<Index>& sizes() const { return sizes_; }
  [[nodiscard]] Index size(Index factor) const { return sizes_[factor]; }
  /// N, the product of the sizes.
  [[nodiscard]] Index cells() const;
  /// With at most one factor larger than 1, the product is the only coupling.
  [[nodiscard]] bool has_one_coupling() const;

  [[nodiscard]] Index dimension() const { return offsets_.back(); }
  [[nodiscard]] Index offset(Index factor) const { return offsets_[factor]; }
  [[nodiscard]] Index length(Index factor) const { return offsets_[factor + 1] - offsets_[factor]; }
  template <class Flat>
  [[nodiscard]] auto block(Flat& flat, Index factor) const {
    return flat.segment(offset(factor), length(factor));
  }

  [[nodiscard]] const Vector& target() const { return target_; }
  [[nodiscard]] const Vector& identity() const { return identity_; }

  /// function(marginal) for each factor, by the functional calculus.
  template <class Function>
  [[nodiscard]] Vector of_target(const Function& function) const {
    return target_.binaryExpr(identity_, [&](double weight, double on_diagonal) {
      return on_diagonal != 0 ? function(weight) : 0.0;
    });
  }

  /// log(marginal) for each factor. Its lift is the logarithm of the product coupling.
  [[nodiscard]] Vector log_target() const {
    return of_target([](double weight) { return std::log(weight); });
  }

  /// The largest l1 distance of a block from its target.
  [[nodiscard]] double largest_l1_error(const Vector& marginals) const;

  /// One flat vector from one array for each factor, and back.
  template <class Blocks>
  [[nodiscard]] Vector join(const Blocks& blocks) const {
    Vector flat(dimension());
    for (Index k = 0; k < factors(); ++k) block(flat, k) = as_vector<double>(blocks[k]);
    return flat;
  }
  [[nodiscard]] std::vector<std::vector<double>> split(const Vector& flat) const;

  /// The coordinate of the largest weight of each factor but the last. Fixing these potentials
  /// removes the d - 1 constants that a lift does not see.
  [[nodiscard]] std::vector<Index> pinned() const;

  /// Makes the pinned potentials zero, and leaves the lift unchanged.
  void pin(Vector& potentials) const;

  /// Adds `amount` times the identity to lift(potentials).
  void raise(Vector& potentials, double amount) const;

  /// The orthogonal projection onto equal traces, which leaves the lift unchanged.
  void equalize_traces(Vector& potentials) const;

  /// The same, unless that would shift a potential by more than `largest_shift`. The potentials of
  /// vanishing weights can be so large that sharing them out would round the others away.
  void normalize(Vector& potentials, double largest_shift) const;

  /// <target, |potentials|>.
  [[nodiscard]] double weighted_size(const Vector& potentials) const {
    return potentials.cwiseAbs().dot(target_);
  }

  /// How far round-off can move <target, potentials>, or the cost of a plan that goes with them.
  [[nodiscard]] double round_off(const Vector& potentials) const {
    return round_off_of(weighted_size(potentials));
  }

  /// |<marginals - target, potentials>|, less the round-off of <target, potentials> itself.
  [[nodiscard]] double infeasibility_gap(const Vector& marginals, const Vector& potentials) const;

 private:
  [[nodiscard]] double trace(const Vector& flat, Index factor) const;
  [[nodiscard]] double common_trace(const Vector& potentials) const;

  std::vector<Index> sizes_;
  std::vector<Index> offsets_{0};
  Vector target_;
  Vector identity_;
};

}  // namespace barrier_ot::detail
