// The quantum entropic plan. Its blocks share only the partition function and the marginals.
#include <algorithm>
#include <atomic>
#include <cmath>
#include <vector>

#include "linalg/conjugate_gradients.hpp"
#include "quantum/gibbs_block.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::detail {
namespace {

// The Hessian hardly limits the step in the potential of a small eigenvalue, and the line search
// then cuts the whole step. So every eigenvalue is damped as if it were at least this large.
constexpr double least_damped_weight = 1e-7;
// Eigenvectors are left out of the marginals if their total weight is below the first share of the
// least eigenvalue. The Hessian is at least about epsilon times the metric, so it can leave out far
// more.
constexpr double unseen_in_marginals = 1e-18;
constexpr double unseen_in_hessian = 1e-3;
// The preconditioner follows a marginal down to this share of its target.
constexpr double least_preconditioned_share = 1e-3;

template <class Scalar>
class QuantumGibbsPoint final : public GibbsPoint {
 public:
  explicit QuantumGibbsPoint(BlockSpace<Scalar>& space)
      : space_(space),
        constraints_(space.constraints()),
        blocks_(space.blocks()),
        schedule_(blocks_.template schedule<Scalar>()),
        map_(space.make_map(schedule_.runs(), MapUse::gibbs_point)),
        metric_(logarithmic_means(constraints_.target())),
        least_weight_(1 / constraints_.of_target([](double b) { return 1 / b; }).maxCoeff()),
        solver_(metric_),
        right_side_(metric_.size()) {
    parts_.reserve(blocks_.count());
    for (Index block = 0; block < blocks_.count(); ++block)
      parts_.emplace_back(block, blocks_[block].order);
  }

  void absorb(const Vector& potentials, double epsilon, bool afresh) override {
    if (afresh) reduced_cost_ = space_.cost();
    map_->set(potentials);
    map_->add_to(reduced_cost_, -1);
    epsilon_ = epsilon;
  }

  double evaluate(Vector& v, Vector& marginals) override {
    map_->set(v);
    std::atomic<bool> failed = false;
    schedule_.run([&](Index block, Index /*run*/) {
      if (!parts_[block].decompose(blocks_.of(reduced_cost_, block), epsilon_, *map_))
        failed = true;
    });
    if (failed) return infinity;
    const double top = std::ranges::max_element(parts_, {}, &GibbsBlock<Scalar>::top)->top();
    double partition = 0;
    for (auto& part : parts_) partition += part.exponentiate(top);
    map_->clear();  // The time limit may have cut a Hessian product short.
    schedule_.run([&](Index block, Index run) {
      parts_[block].normalize(partition);
      parts_[block].add_marginals(unseen_in_marginals * least_weight_, run, *map_);
    });
    map_->collect(marginals);
    if (!constraints_.is_balanced()) marginals_ = marginals;
    return top + std::log(partition);
  }

  [[nodiscard]] const Vector& metric() const override { return metric_; }

  bool newton_direction(const NewtonRequest& request, const Vector& gradient,
                        Vector& direction) override {
    schedule_.run([&](Index block, Index /*run*/) {
      parts_[block].linearize(unseen_in_hessian * epsilon_ * least_weight_);
    });
    const bool has_curvature = request.curvature.size() > 0;
    if (has_curvature) {
      solver_.precondition_by(logarithmic_means(
          marginals_.cwiseMax(least_preconditioned_share * constraints_.target()) +
          request.curvature));
    }
    const auto restrict_to_site = [&](Vector& vector) {
      for (Index k = 0; request.site && k < constraints_.sites(); ++k) {
        if (k != *request.site) constraints_.block(vector, k).setZero();
      }
    };
    const auto apply = [&](const Vector& in, Vector& out) {
      map_->set(in);
      schedule_.run([&](Index block, Index run) { parts_[block].add_derivative(run, *map_); });
      map_->collect(out);
      out += request.damping * metric_.cwiseMax(least_damped_weight).cwiseProduct(in);
      if (has_curvature) request.add_curvature(in, out);
      if (request.mean.size() > 0) out -= request.mean.dot(in) * request.mean;
      restrict_to_site(out);
      return true;
    };
    right_side_ = gradient;
    restrict_to_site(right_side_);
    solver_.solve(apply, right_side_, request.accuracy, direction);
    return direction.allFinite();
  }

  double finish_plan(Vector& marginals) override {
    schedule_.run(
        [&](Index block, Index /*run*/) { parts_[block].write(blocks_.of(space_.plan(), block)); });
    return space_.measure_plan(marginals);
  }

 private:
  [[nodiscard]] Vector logarithmic_means(const Vector& diagonals) const {
    return pairwise_means<Scalar>(diagonals, space_.sectors(), logarithmic_mean_of);
  }

  BlockSpace<Scalar>& space_;
  const Constraints& constraints_;
  const Blocks& blocks_;
  Schedule schedule_;
  std::unique_ptr<QuantumMap<Scalar>> map_;
  Vector metric_;
  double least_weight_;
  ConjugateGradients solver_;
  double epsilon_ = 1;
  Vector right_side_;
  Vector marginals_;  // They are kept only if they need not equal the targets.
  BlockMatrix<Scalar> reduced_cost_;
  std::vector<GibbsBlock<Scalar>> parts_;
};

}  // namespace

template <class Scalar>
std::unique_ptr<GibbsPoint> make_gibbs_point(BlockSpace<Scalar>& space) {
  return std::make_unique<QuantumGibbsPoint<Scalar>>(space);
}

template std::unique_ptr<GibbsPoint> make_gibbs_point(BlockSpace<double>&);
template std::unique_ptr<GibbsPoint> make_gibbs_point(BlockSpace<Complex>&);

}  // namespace barrier_ot::detail
