// The messages are on the axes and indices of the whole problem, and an index that the selection
// leaves out has no weight.
#include "kernels/tree_kernel.hpp"

#include <algorithm>
#include <utility>

#include "kernels/axis_kernel.hpp"
#include "kernels/conditional.hpp"
#include "kernels/exponentials.hpp"
#include "kernels/markov_gluing.hpp"
#include "kernels/tree_system.hpp"
#include "search/tree_messages.hpp"

namespace barrier_ot::detail {
namespace {

// This is measured on stars and chains of clouds of 200 points.
constexpr double sweeps_in_a_tree_newton_step = 30;
// The preconditioner leaves out the cells that the damping outweighs, within these shares.
constexpr double least_heavy_share = 1e-12;
constexpr double greatest_light_share = 1e-4;
// A larger potential belongs to an index that has no allowed cell.
constexpr double largest_potential = 1e200;

std::vector<Branch> branches_of(const ClassicalCost& cost, Index root) {
  return spanning_branches(cost.grid.constraints().sites(), axes_of_parts(cost.pairs()), root);
}

std::unique_ptr<Conditional> conditional_of(const ClassicalCost& cost, Arc arc, double epsilon,
                                            double error) {
  if (arc.pair < 0) return make_independent(cost.grid.axis(arc.to).size);
  const PairPart& part = *cost.pairs()[arc.pair];
  return make_conditional(part, part.side_of(arc.to), epsilon, error);
}

class TreeKernel final : public ComputedKernel {
 public:
  TreeKernel(const ClassicalCost& cost, const Selection& selection, CostUnits units, double epsilon,
             double error)
      : ComputedKernel(selection.grid().constraints(), units),
        cost_(cost),
        whole_(cost.grid.constraints()),
        selection_(selection),
        branches_(branches_of(cost, selection.axis_in_whole(0))),
        sites_(whole_.sites()),
        log_target_(constraints().log_target(0)),
        sums_(whole_.sizes(), branches_,
              [this](Index arc, const Vector& source) {
                return conditionals_[arc]->log_sums(source.cwiseMax(Field::empty));
              }),
        means_(whole_.sizes(), branches_, [this](Index arc, const Vector& source) {
          return conditionals_[arc]->means(source);
        }) {
    for (Index k = 0; k < whole_.sites(); ++k) sites_[selection.axis_in_whole(k)] = k;
    for (const Arc arc : sums_.arcs())
      conditionals_.push_back(conditional_of(cost, arc, epsilon, error));
  }

  [[nodiscard]] double sweeps_per_newton_step() const override {
    return sweeps_in_a_tree_newton_step;
  }
  [[nodiscard]] const PlanTree* finished_tree() const override { return &finished_tree_; }

  /// A message cannot cancel the anchors against the costs first.
  [[nodiscard]] double marginal_noise() const override {
    return round_off_of(1 + constraints().weighted_size(centred_anchors_) +
                        std::abs(log_constant_));
  }

  bool scale_in_turn(const Vector& v, Vector& marginals, FunctionRef<void(Index)> scale) override {
    const Constraints& all = constraints();
    for (Index k = 0; k < all.sites(); ++k) follow(v, k);
    const auto visit = [&](Index k) {
      if (k + 1 == all.sites() || all.demand(k) == Demand::free) return;
      all.block(marginals, k) = shares_of(centred(k) + arriving(sums_, k));
      scale(k);
      follow(v, k);
    };
    visit(0);
    for (const Branch& branch : branches_) visit(sites_[branch.child]);
    return true;
  }

  Matrix means(const Matrix& values) override {
    return means_from_lifts(values, [this](const Vector& flat) { return first_means(flat); });
  }

 private:
  static Vector shares_of(const Vector& logarithms) {
    const Vector masses = exponentials_below(logarithms.maxCoeff(), logarithms);
    return masses / masses.sum();
  }

  void place_in(TreeMessages& messages, Index k, const Eigen::Ref<const Vector>& own,
                double missing) const {
    const Index axis = selection_.axis_in_whole(k);
    if (own.size() == whole_.size(axis)) {
      messages.set(axis, own);
      return;
    }
    Vector all = Vector::Constant(whole_.size(axis), missing);
    all(selection_.indices(k)) = own;
    messages.set(axis, all);
  }
  [[nodiscard]] Vector arriving(TreeMessages& messages, Index k) const {
    Vector sums = messages.incoming(selection_.axis_in_whole(k));
    if (sums.size() == constraints().size(k)) return sums;
    return sums(selection_.indices(k));
  }
  /// The log weights of a site, without the constant part of its anchors, which would cost digits.
  [[nodiscard]] Vector centred(Index k) const {
    return constraints().block(centred_anchors_, k) +
           constraints().block(exponents().log_scales, k);
  }
  void follow(const Vector& v, Index k) {
    move_to(v, k);
    place_in(sums_, k, centred(k), Field::empty);
  }

  void forget_cells() override {
    const Constraints& all = constraints();
    centred_anchors_ = exponents().anchors;
    double level = 0;
    for (Index k = 0; k < all.sites(); ++k) {
      Index heaviest = 0;
      all.block(all.target(), k).maxCoeff(&heaviest);
      const double own = centred_anchors_[all.offset(k) + heaviest];
      all.block(centred_anchors_, k) = (all.block(centred_anchors_, k).array() - own) / epsilon();
      level += own;
    }
    for (const auto& part : cost_.pairs()) level -= part->summary.least;
    log_constant_ = level / epsilon();
    if (epsilon() == carried_epsilon_) return;
    sums_.forget();
    carried_epsilon_ = 0;
    for (const auto& conditional : conditionals_) conditional->set_epsilon(epsilon());
    carried_epsilon_ = epsilon();
  }

  void sweep(Eigen::Ref<Vector> first_log_scales, Vector& marginals) override {
    const Constraints& all = constraints();
    means_.forget();
    for (Index k = 1; k < all.sites(); ++k) place_in(sums_, k, centred(k), Field::empty);
    const auto anchors = all.block(centred_anchors_, 0);
    first_log_scales = (log_target_ - arriving(sums_, 0) - anchors).array() - log_constant_;
    for (Index i = 0; i < anchors.size(); ++i) respond_in_scale(i, first_log_scales[i]);
    place_in(sums_, 0, first_log_scales + anchors, Field::empty);
    const double mass = all.block(marginals, 0).sum();
    for (Index k = 1; k < all.sites(); ++k)
      all.block(marginals, k) = mass * shares_of(centred(k) + arriving(sums_, k));
  }

  /// The plan's mean of a lift over each slice of the first axis.
  Vector first_means(const Vector& flat) {
    for (Index k = 0; k < constraints().sites(); ++k)
      place_in(means_, k, constraints().block(flat, k), 0);
    return constraints().block(flat, 0) + arriving(means_, 0);
  }

  void multiply(const Vector& change, Vector& out) override {
    const Constraints& all = constraints();
    Vector centred = change;
    all.block(centred, 0) -= first_means(change).cwiseProduct(responses());
    place_in(means_, 0, all.block(centred, 0), 0);
    out.resize(all.dimension());
    for (Index k = 0; k < all.sites(); ++k)
      all.block(out, k) =
          all.block(marginals(), k).cwiseProduct(all.block(centred, k) + arriving(means_, k));
  }

  [[nodiscard]] Vector in_whole(const Vector& flat) const {
    Vector all = Vector::Zero(whole_.dimension());
    all(selection_.places()) = flat;
    return all;
  }

  std::optional<CellPreconditioner> factor_pairs(const Vector& excess) {
    const Vector found = in_whole(marginals());
    const Index later = excess.size() - constraints().size(0);  // The first axis has no damping.
    const double share =
        std::clamp(excess.cwiseQuotient(constraints().target()).tail(later).minCoeff(),
                   least_heavy_share, greatest_light_share);
    std::vector<PairCells> pairs;
    for (Index b = 0; b < std::ssize(branches_); ++b) {
      const auto [parent, child, pair] = branches_[b];
      if (pair < 0) continue;
      pairs.push_back(
          {{parent, child}, {whole_.block(found, parent), whole_.block(found, child), share}});
      conditionals_[2 * b + 1]->offer_cells(pairs.back().cells);
      if (!pairs.back().cells.is_complete()) return std::nullopt;
    }
    return precondition_tree(whole_, pairs, found, in_whole(excess), selection_.places());
  }

  CellPreconditioner precondition(const Vector& excess) override {
    if (unfactored_epsilon_ != epsilon()) {
      if (auto factored = factor_pairs(excess)) return std::move(*factored);
      unfactored_epsilon_ = epsilon();
    }
    return ComputedKernel::precondition(excess);
  }

  double plan_cost() override {
    const Vector found = in_whole(marginals());
    MarkovPlan glued(cost_, branches_, found);
    for (Index b = 0; b < std::ssize(branches_); ++b) {
      if (branches_[b].pair < 0) continue;
      const PairPart& part = *cost_.pairs()[branches_[b].pair];
      Vector both(part.weights.dimension());
      both << whole_.block(found, part.axes[0]), whole_.block(found, part.axes[1]);
      glued.add(branches_[b], conditionals_[2 * b + 1]->plan(both));
    }
    correct_marginals(glued.marginals(selection_.places()));
    finished_tree_ = glued.take_tree();
    return glued.cost;
  }

  const ClassicalCost& cost_;
  const Constraints& whole_;
  const Selection& selection_;
  std::vector<Branch> branches_;
  std::vector<Index> sites_;  // For each axis of the whole problem, its place in the selection.
  Vector log_target_;         // This is the logarithm of the first site's target.
  std::vector<std::unique_ptr<Conditional>> conditionals_;  // There is one for each arc.
  TreeMessages sums_;
  TreeMessages means_;
  Vector centred_anchors_;   // These are divided by epsilon.
  double log_constant_ = 0;  // The messages leave this factor out of the plan.
  double carried_epsilon_ = 0;
  double unfactored_epsilon_ = 0;  // At this epsilon, the couplings are too wide to factor.
  PlanTree finished_tree_;
};

}  // namespace

std::unique_ptr<ComputedKernel> make_tree_kernel(const ClassicalCost& cost,
                                                 const Selection& selection, CostUnits units,
                                                 double epsilon, double error) {
  if (cost.pairs().empty() ||
      !is_forest(cost.grid.constraints().sites(), axes_of_parts(cost.pairs())))
    return nullptr;
  return std::make_unique<TreeKernel>(cost, selection, units, epsilon, error);
}

std::vector<Vector> potentials_of_pairs(const ClassicalCost& cost, const Vector& potentials,
                                        double epsilon) {
  const Constraints& all = cost.grid.constraints();
  TreeMessages messages(
      all.sizes(), branches_of(cost, 0), [&](Index number, const Vector& source) -> Vector {
        const Arc arc = messages.arcs()[number];
        if (arc.pair < 0)
          return Vector::Zero(all.size(arc.to));  // A constant would change nothing.
        if (epsilon == 0) return -cost.pairs()[arc.pair]->minima_from(arc.from, source);
        const auto conditional = conditional_of(cost, arc, epsilon, Options().tol);
        conditional->set_epsilon(epsilon);
        return epsilon * conditional->log_sums((source / epsilon).cwiseMax(Field::empty));
      });
  for (Index k = 0; k < all.sites(); ++k) messages.set(k, all.block(potentials, k));
  std::vector<Vector> found(cost.pairs().size());
  for (Index number = 0; number < std::ssize(messages.arcs()); ++number) {
    const Arc arc = messages.arcs()[number];
    if (arc.pair < 0) continue;
    const PairPart& part = *cost.pairs()[arc.pair];
    const Vector source = messages.source(number);
    found[arc.pair].resize(part.weights.dimension());
    part.weights.block(found[arc.pair], part.side_of(arc.from)) =
        (source.array() > -largest_potential).select(source, 0);
  }
  return found;
}

}  // namespace barrier_ot::detail
