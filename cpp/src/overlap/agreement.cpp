// Each overlap has a multiplier. A marginal b sees the signed sum L of the lifts of those of its
// overlaps, and becomes b (1 + L) if it is a table, or (I + L/2) b (I + L/2) if it is a state.
// Newton's method finds the multipliers for which the marginals agree.
#include "overlap/agreement.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/conjugate_gradients.hpp"
#include "overlap/arrays.hpp"
#include "problem/admission.hpp"

namespace barrier_ot::detail {
namespace {

// Weights below this are round-off. It keeps the multipliers finite where both marginals vanish.
constexpr double ridge_of_agreement = 1e-15;
// An eigenvalue that must vanish falls only fourfold in a round, so it needs about twenty.
constexpr int most_agreement_rounds = 40;
constexpr double accuracy_of_a_round = 1e-5;
constexpr Index most_steps_in_a_round = 500;
// A repair moves a marginal by about the disagreement, or by a hundred times that if it is nearly
// singular. A round that has moved one by far more has gone astray, and is not kept.
constexpr double largest_move_over_disagreement = 1e4;

struct Overlap {
  Index first;
  Index second;
  Fibres in_first;
  Fibres in_second;
  Index offset = 0;  ///< Where its array starts in a flat vector of real numbers.
};

template <class Scalar>
class Overlaps {
 public:
  using Array = MatrixOf<Scalar>;
  using Arrays = std::vector<Array>;

  Overlaps(const SiteSets& sets, const std::vector<Index>& equal, const Arrays& marginals)
      : is_classical_(
            std::ranges::all_of(marginals, [](const Array& b) { return b.cols() == 1; })) {
    for (const Index second : equal) {
      for (const Index first : equal) {
        const auto sites = first < second ? sets.shared(first, second) : std::vector<Index>();
        if (sites.empty()) continue;
        checkpoint(operations_per_move * real(marginals[first].rows()));
        list_.push_back({first, second, sets.fibres_within(first, sites),
                         sets.fibres_within(second, sites), length_});
        length_ += (is_complex<Scalar> ? 2 : 1) * rows(list_.back()) * columns(list_.back());
      }
    }
  }

  [[nodiscard]] const std::vector<Overlap>& list() const { return list_; }

  /// The norm that the differences have if the marginals agree as well as they can.
  [[nodiscard]] double round_off() const {
    return round_off_of(std::sqrt(real(std::ssize(list_))));
  }

  [[nodiscard]] auto array_in(Vector& flat, const Overlap& overlap) const {
    return as_matrix(reinterpret_cast<Scalar*>(&flat[overlap.offset]), rows(overlap),
                     columns(overlap));
  }

  /// On each overlap, the marginal of the first array plus `sign` times that of the second.
  [[nodiscard]] Vector combine(const Arrays& arrays, double sign) const {
    Vector flat(length_);
    for (const Overlap& overlap : list_) {
      array_in(flat, overlap) =
          reduce_onto<Scalar>(overlap.in_first, arrays[overlap.first]) +
          sign * reduce_onto<Scalar>(overlap.in_second, arrays[overlap.second]);
    }
    return flat;
  }

  /// The L of each marginal.
  [[nodiscard]] Arrays lifts(Vector multipliers, Arrays like) const {
    for (Array& array : like) array.setZero();
    for (const Overlap& overlap : list_) {
      const Array own = array_in(multipliers, overlap);
      add_lift(overlap.in_first, own, 1, like[overlap.first]);
      add_lift(overlap.in_second, own, -1, like[overlap.second]);
    }
    return like;
  }

  /// The marginals after one Newton step.
  [[nodiscard]] Arrays step(const Arrays& marginals) const {
    Arrays moved = lifts(solve(marginals), marginals);
    for (std::size_t k = 0; k < moved.size(); ++k) {
      Array& own = moved[k];
      if (!is_classical_) own /= 2;
      add_constant(1, own);
      if (is_classical_) {
        own = own.real().cwiseMax(0).asDiagonal() * marginals[k];
      } else {
        own = product_of_arrays(product_of_arrays(own, marginals[k]), own);
        make_hermitian<Scalar>(own);
      }
      own /= mass_in(own);
    }
    return moved;
  }

 private:
  static Index rows(const Overlap& overlap) { return std::ssize(overlap.in_first.inner); }
  [[nodiscard]] Index columns(const Overlap& overlap) const {
    return is_classical_ ? 1 : rows(overlap);
  }

  [[nodiscard]] Vector solve(const Arrays& marginals) const {
    Vector sums = combine(marginals, 1);
    std::vector<ArraySpectrum<Scalar>> spectra;
    spectra.reserve(list_.size());
    for (const Overlap& overlap : list_) spectra.emplace_back(array_in(sums, overlap));
    const auto apply = [&](const Vector& multipliers, Vector& out) {
      Arrays changes = lifts(multipliers, marginals);
      for (std::size_t k = 0; k < changes.size(); ++k) {
        changes[k] = is_classical_ ? Array(changes[k].cwiseProduct(marginals[k]))
                                   : product_of_arrays(changes[k], marginals[k]);
        if (!is_classical_) make_hermitian<Scalar>(changes[k]);
      }
      out = combine(changes, -1) + ridge_of_agreement * multipliers;
      return true;
    };
    const auto precondition = [&](Vector& flat) {
      for (auto spectrum = spectra.begin(); const Overlap& overlap : list_)
        array_in(flat, overlap) = (spectrum++)->divide(array_in(flat, overlap), ridge_of_agreement);
    };
    // Overlaps that imply each other make the system singular, and its round-off inconsistent.
    const Vector residual = -combine(marginals, -1);
    const double accuracy = std::max(accuracy_of_a_round, round_off() / (2 * residual.norm()));
    return solve_preconditioned(apply, precondition, residual, accuracy, most_steps_in_a_round);
  }

  bool is_classical_;
  std::vector<Overlap> list_;
  Index length_ = 0;
};

/// The sign of the difference, lifted to the two marginals with opposite signs, is a witness.
template <class Scalar>
[[noreturn]] void refuse_disagreement(const Overlaps<Scalar>& overlaps, const Overlap& overlap,
                                      const std::vector<MatrixOf<Scalar>>& marginals) {
  Vector flat = overlaps.combine(marginals, -1);
  const ArraySpectrum<Scalar> difference(overlaps.array_in(flat, overlap));
  flat.setZero();
  overlaps.array_in(flat, overlap) = difference.apply([](double x) { return x < 0 ? -1.0 : 1.0; });
  const double distance = difference.values.template lpNorm<1>();
  const bool is_table = marginals[overlap.first].cols() == 1;
  refuse_with_witness(
      overlaps.lifts(flat, marginals), marginal_argument(overlap.first), " and ",
      marginal_argument(overlap.second),
      message_with_digits(3, " differ by ", distance, " of the mass on the sites that they share"),
      ", so no plan has both. For measured marginals, pass error bars: add delta to ",
      is_table ? "every entry" : "every eigenvalue, as in rho + delta * I",
      ", and pass mass=1 or the true mass, which makes each marginal an upper limit. Or fit them "
      "with unbalanced and the entropy. If it is only rounding, raise input_tol above that "
      "distance");
}

}  // namespace

template <class Scalar>
bool make_agree(const SiteSets& sets, const std::vector<Index>& equal, const Vector& round_off,
                double input_tol, std::vector<MatrixOf<Scalar>>& marginals) {
  const Overlaps<Scalar> overlaps(sets, equal, marginals);
  if (overlaps.list().empty()) return false;
  Vector differences = overlaps.combine(marginals, -1);
  const Overlap* worst = nullptr;
  double largest = input_tol;
  for (const Overlap& overlap : overlaps.list()) {
    const double distance =
        levels_of<Scalar>(overlaps.array_in(differences, overlap)).template lpNorm<1>();
    if (distance <= std::max(largest, round_off[overlap.first] + round_off[overlap.second]))
      continue;
    largest = distance;
    worst = &overlap;
  }
  if (worst != nullptr) refuse_disagreement(overlaps, *worst, marginals);

  const double given_error = differences.norm();
  const double enough = overlaps.round_off();
  double error = given_error;
  const std::vector<MatrixOf<Scalar>> given = marginals;
  std::vector<MatrixOf<Scalar>> moved = marginals;
  const auto is_near = [&](Index k) {
    return (moved[k] - given[k]).norm() <= largest_move_over_disagreement * given_error;
  };
  for (int round = 0, idle = 0; round < most_agreement_rounds && idle < 4 && error > enough;
       ++round) {
    moved = overlaps.step(moved);
    const double next = overlaps.combine(moved, -1).norm();
    idle = 2 * next < error ? 0 : idle + 1;
    if (!(next < error) || !std::ranges::all_of(equal, is_near)) continue;
    error = next;
    marginals = moved;
  }
  return error < given_error;
}

template bool make_agree(const SiteSets&, const std::vector<Index>&, const Vector&, double,
                         std::vector<MatrixOf<double>>&);
template bool make_agree(const SiteSets&, const std::vector<Index>&, const Vector&, double,
                         std::vector<MatrixOf<Complex>>&);

}  // namespace barrier_ot::detail
