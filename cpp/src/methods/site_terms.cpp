#include "methods/site_terms.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problem/duality.hpp"

namespace barrier_ot::detail {
namespace {

// Each update of a quantum limit's slack cuts its error by at least this factor. A larger one would
// magnify the round-off of the potential, and sharpen the kink that Newton's method must cross.
constexpr double augmentation = 30;
// The slack is updated once the gradient is below this share of the slack's last move.
constexpr double gradient_over_move = 0.5;
// This multiplies the damping of a potential that is one epsilon below its level. On bands and in
// the plane at a small epsilon, any factor from 10 to 1000 at least halves the slowest solves.
constexpr double damping_of_depth = 10;

/// A penalty. The strength of a free marginal is zero, and its potential stays constant.
class PenaltyTerm final : public SiteTerm {
 public:
  PenaltyTerm(const Constraints& constraints, Index site, bool is_classical)
      : SiteTerm(constraints, site), is_classical_(is_classical) {}

  void restart(Vector base, double strength) override {
    strength_ = strength;
    Vector centre = target();
    if (strength > 0) {
      start_ = Distribution::of_exponent(all_.algebra(), site_,
                                         all_.log_target(site_) - base / strength);
      log_start_ = start_.logarithm->compose(start_.logarithm->values);
      centre = start_.coordinates();
    }
    base_ = base - base.dot(centre) * unit();
    if (is_classical_) scaling_.emplace(all_.requirement(site_), strength, target(), base_);
  }

  void respond(Eigen::Ref<Vector> v) override {
    if (scaling_) {
      scaling_->respond(v);
    } else {
      v = (strength_ * v - base_) / (1 + strength_);
    }
  }

  void confine(Eigen::Ref<Vector> v) override {
    if (strength_ == 0) v = (v + base_).dot(target()) * unit() - base_;
  }

  // The marginal that v = 0 asks for takes the place of the target, so a large base costs no
  // digits.
  double evaluate(const SiteView& v) override {
    if (strength_ == 0) return v.dot(target());
    preferred_ = Distribution::of_exponent(all_.algebra(), site_, log_start_ - v / strength_);
    wanted_ = preferred_.coordinates();
    const double penalty = strength_ * preferred_.relative_entropy(start_);
    size_ = penalty + wanted_.cwiseAbs().dot(v.cwiseAbs());
    return wanted_.dot(v) + penalty;
  }

  [[nodiscard]] Vector gradient(const SiteView& marginal) const override {
    return strength_ > 0 ? Vector(wanted_ - marginal) : Vector::Zero(marginal.size());
  }

  [[nodiscard]] double residual(const SiteView& marginal) override {
    const double distance = gradient(marginal).lpNorm<1>();
    // Without a closed form, a weak penalty that asks for another marginal is far from solved.
    return std::max(strength_ / (1 + strength_), is_classical_ ? 0 : distance / 2) * distance;
  }

  [[nodiscard]] Vector curvature(double damping) const override {
    if (strength_ == 0) return rigid_curvature * target();
    return (wanted_.cwiseProduct(unit()) + damping * target()) / strength_;
  }

  [[nodiscard]] Vector multiply(const SiteView& change, double damping) const override {
    if (strength_ == 0) return rigid_curvature / real(all_.size(site_)) * change;
    const Vector& logarithms = preferred_.logarithm->values;
    const auto mean = [&](Index i, Index j) {
      return logarithmic_mean(std::max(preferred_.masses[i], preferred_.masses[j]),
                              std::abs(logarithms[i] - logarithms[j])) +
             damping / real(all_.size(site_)) * least_damped_share;
    };
    return preferred_.logarithm->weigh(change, mean) / strength_;
  }

 private:
  static constexpr double least_damped_share = 1e-3;

  bool is_classical_;
  double strength_ = 0;
  Vector base_;
  Distribution start_;
  Vector log_start_;
  Distribution preferred_;
  Vector wanted_;
};

/// A classical limit. The potentials at the level stay there during a Newton step, and the sweeps
/// decide which those are.
class ClampedLimitTerm final : public SiteTerm {
 public:
  using SiteTerm::SiteTerm;

  void restart(Vector base, double /*strength*/) override {
    base_ = std::move(base);
    base_.array() -= level_at(Vector::Zero(base_.size()));
    scaling_.emplace(all_.requirement(site_), 0, target(), base_);
  }

  void respond(Eigen::Ref<Vector> v) override { scaling()->respond(v); }

  void confine(Eigen::Ref<Vector> v) override { v = v.array().min(level_at(v) - base_.array()); }

  double evaluate(const SiteView& v) override {
    v_ = v;
    const double level = level_at(v);
    depths_ = level - (base_ + v).array();
    const auto depths = depths_.array();
    const auto noise = round_off_of(1) * (1 + std::abs(level) + base_.array().abs());
    allowed_ = (depths > noise).select(all_.requirement(site_).limit * target(), 0);
    size_ = std::abs(level) + (allowed_.array() * depths).sum();
    return level - (allowed_.array() * depths).sum();
  }

  [[nodiscard]] Vector gradient(const SiteView& marginal) const override {
    return (allowed_.array() > 0).select(allowed_ - marginal, 0);
  }

  [[nodiscard]] double residual(const SiteView& marginal) override {
    Vector v = v_ + log_ratios(target(), marginal);
    scaling()->respond(v);
    return (scaling()->marginal() - marginal).lpNorm<1>();
  }

  // A step that crosses the level is clipped, which spoils it. So the damping grows near the level,
  // as the Hessian of a barrier would.
  [[nodiscard]] Vector curvature(double damping) const override {
    const auto near_level = damping_of_depth * damping / depths_.array().square();
    return (allowed_.array() > 0).select(near_level.min(rigid_curvature), rigid_curvature) *
           target().array();
  }

  [[nodiscard]] Vector multiply(const SiteView& change, double damping) const override {
    return curvature(damping).cwiseProduct(change);
  }

 private:
  [[nodiscard]] double level_at(const SiteView& v) const {
    return level_of(all_, site_, *all_.algebra().decompose(site_, base_ + v));
  }

  Vector base_;
  Vector v_;
  Vector depths_;   // How far each potential is below the level.
  Vector allowed_;  // It is zero at the level.
};

/// A quantum limit, by the method of multipliers. Its term would have a kink where an eigenvalue of
/// the potential reaches the level, and the eigenvectors there are not known. So the slack s may
/// leave its last value only at a quadratic price, in the norm of B^-1 s B^-1 with B = b^(1/4).
class AugmentedLimitTerm final : public SiteTerm {
 public:
  AugmentedLimitTerm(const Constraints& constraints, Index site)
      : SiteTerm(constraints, site),
        root_(target().cwiseSqrt().cwiseSqrt()),
        limit_(constraints.requirement(site).limit * target()),
        centre_((constraints.requirement(site).limit - 1) * target().cwiseSqrt()) {}

  void restart(Vector base, double /*strength*/) override {
    base_ = base - level_of(all_, site_, *all_.algebra().decompose(site_, base)) * unit();
  }

  void respond(Eigen::Ref<Vector> /*v*/) override {}

  double evaluate(const SiteView& v) override {
    const Vector potential = base_ + v;
    spectrum_ = all_.algebra().decompose(site_, centre_ + augmentation * scaled(potential, root_));
    slack_ = spectrum_->compose(spectrum_->values.cwiseMax(0));
    wanted_ = limit_ - scaled(slack_, root_);
    size_ = (limit_.norm() + augmentation) * potential.norm() / real(all_.size(site_));
    return wanted_.dot(potential) + (slack_ - centre_).squaredNorm() / (2 * augmentation);
  }

  [[nodiscard]] Vector gradient(const SiteView& marginal) const override {
    return wanted_ - marginal;
  }

  [[nodiscard]] double residual(const SiteView& marginal) override {
    return std::max(gradient(marginal).lpNorm<1>(), move() / augmentation);
  }

  [[nodiscard]] Vector curvature(double /*damping*/) const override {
    return Vector::Zero(root_.size());
  }

  [[nodiscard]] Vector multiply(const SiteView& change, double /*damping*/) const override {
    const auto slope = [&](Index i, Index j) {
      const auto [low, high] = std::minmax(spectrum_->values[i], spectrum_->values[j]);
      if (high <= 0) return 0.0;
      return low > 0 ? 1 : high / (high - low);
    };
    return augmentation * scaled(spectrum_->weigh(scaled(change, root_), slope), root_);
  }

  bool update(const SiteView& marginal, bool afresh) override {
    if (afresh) {
      const Vector inverse = (unit().array() != 0).select(root_.cwiseInverse(), 0);
      const auto room = all_.algebra().decompose(site_, scaled(limit_ - marginal, inverse));
      centre_ = room->compose(room->values.cwiseMax(0));
    } else if (gradient(marginal).lpNorm<1>() < gradient_over_move * move()) {
      centre_ = slack_;
    } else {
      return false;
    }
    return true;
  }

 private:
  [[nodiscard]] Vector scaled(const Vector& x, const Vector& by) const {
    return all_.algebra().product(site_, by, x, by);
  }
  [[nodiscard]] double move() const { return scaled(slack_ - centre_, root_).lpNorm<1>(); }

  Vector root_;
  Vector limit_;
  Vector centre_;  // This and `slack_` are B^-1 s B^-1.
  Vector slack_;
  Vector base_;
  std::unique_ptr<SiteSpectrum> spectrum_;
  Vector wanted_;
};

}  // namespace

std::unique_ptr<SiteTerm> make_site_term(const Constraints& constraints, Index site,
                                         bool is_classical) {
  if (constraints.demand(site) == Demand::equal) return nullptr;
  if (constraints.demand(site) != Demand::at_most)
    return std::make_unique<PenaltyTerm>(constraints, site, is_classical);
  if (is_classical) return std::make_unique<ClampedLimitTerm>(constraints, site);
  return std::make_unique<AugmentedLimitTerm>(constraints, site);
}

}  // namespace barrier_ot::detail
