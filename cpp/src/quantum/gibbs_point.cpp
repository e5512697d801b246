// With lift(v) - R / epsilon = V diag(h) V^H and p = exp(h) / sum exp(h), the plan is V diag(p)
// V^H. Its derivative along a Hermitian D is V (G o V^H D V) V^H, where G_ij = (p_i - p_j) / (h_i -
// h_j).
//
// At small epsilon few p_i are noticeable. G vanishes outside their rows and columns, so a product
// with the Hessian costs N^2 times their number.
#include <algorithm>
#include <cmath>

#include "linalg/conjugate_gradients.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "quantum/space.hpp"

namespace barrier_ot::detail {
namespace {

// The Hessian hardly limits the step in a light eigenvalue's potential, and the line search then
// cuts the whole step. So every eigenvalue is damped as if it were at least this heavy.
constexpr double least_damped_weight = 1e-7;
constexpr double least_exponent = -700;  // Just above underflow.
// An eigenvector is left out of the marginals if its weight is lost in the lightest eigenvalue. It
// is left out of the Hessian, which is at least about epsilon times the metric, far sooner.
constexpr double unseen_in_marginals = 1e-18;
constexpr double unseen_in_hessian = 1e-3;
// The top of the spectrum is decomposed again if the exponents span more than this, and the cost's
// own range explains less than a tenth of that. The top is this share of the span.
constexpr double widest_plain_span = 1e5;
constexpr double top_share = 1e-4;

/// (a - b) / (log a - log b), given the larger of a and b and the distance of their logarithms.
double logarithmic_mean(double larger, double distance) {
  return distance > 0 ? -larger * std::expm1(-distance) / distance : larger;
}

template <class Scalar>
class QuantumGibbsPoint final : public GibbsPoint {
 public:
  explicit QuantumGibbsPoint(QuantumSpace<Scalar>& space)
      : space_(space),
        constraints_(space.constraints()),
        order_(constraints_.cells()),
        lift_(constraints_),
        spectrum_(order_, Eigenvectors::yes),
        metric_(pairwise_means<Scalar>(constraints_,
                                       [](double a, double b) {
                                         return logarithmic_mean(std::max(a, b),
                                                                 std::abs(std::log(a / b)));
                                       })),
        least_weight_(1 / constraints_.of_target([](double b) { return 1 / b; }).maxCoeff()),
        solver_(metric_),
        weights_(order_),
        differences_(order_, order_),
        right_side_(metric_.size()) {
    for (auto* matrix : {&reduced_cost_, &rows_, &work_, &more_work_}) {
      *matrix = allocate<Scalar>(order_, order_);
    }
  }

  void absorb(const Vector& potentials, double epsilon, bool afresh) override {
    if (afresh) reduced_cost_ = space_.cost();
    lift_.set(potentials);
    lift_.add_to(reduced_cost_, -1);
    epsilon_ = epsilon;
  }

  double evaluate(const Vector& v, Vector& marginals) override {
    lift_.set(v);
    form_exponent(spectrum_.matrix());
    if (!spectrum_.decompose() || !refine_top()) return infinity;
    const double top = exponents_[order_ - 1];
    weights_ = (exponents_.array() - top).max(least_exponent).exp();
    const double partition = weights_.sum();
    weights_ /= partition;

    const Index active = weigh_rows(unseen_in_marginals * least_weight_);
    lift_.marginals_of_product(rows_.data(), work_.data(), active, marginals);
    return top + std::log(partition);
  }

  [[nodiscard]] const Vector& metric() const override { return metric_; }

  bool newton_direction(const NewtonRequest& request, const Vector& gradient,
                        Vector& direction) override {
    const Index active = select_rows(unseen_in_hessian * epsilon_ * least_weight_);
    form_divided_differences(active);
    const auto restrict_to_factor = [&](Vector& vector) {
      for (Index k = 0; request.factor && k < constraints_.factors(); ++k) {
        if (k != *request.factor) constraints_.block(vector, k).setZero();
      }
    };
    const auto apply = [&](const Vector& in, Vector& out) {
      apply_hessian(active, in, out);
      out += request.damping * metric_.cwiseMax(least_damped_weight).cwiseProduct(in);
      restrict_to_factor(out);
      return space_.has_time();
    };
    right_side_ = gradient;
    restrict_to_factor(right_side_);
    solver_.solve(apply, right_side_, request.accuracy, direction);
    return direction.allFinite();
  }

  void write_plan() override {
    const Index active = weigh_rows(0);
    multiply<Scalar>(wide(rows_, active), wide(work_, active), space_.plan(), Adjoint::left);
    make_hermitian<Scalar>(space_.plan());
  }

 private:
  template <class Entry>
  Eigen::Map<MatrixOf<Entry>> wide(MatrixOf<Entry>& storage, Index rows) const {
    return as_matrix(storage.data(), rows, order_);
  }

  void form_exponent(MatrixOf<Scalar>& matrix) const {
    matrix = (-1 / epsilon_) * reduced_cost_;
    lift_.add_to(matrix, 1);
  }

  /// A tiny eigenvalue of a marginal has a huge potential, whose round-off blurs the eigenvectors
  /// that carry the weight. They hardly overlap with its direction, so a second decomposition on
  /// their own span recovers them.
  bool refine_top() {
    exponents_ = spectrum_.values();
    const double range = exponents_[order_ - 1] - exponents_[0];
    if (range < widest_plain_span || range * epsilon_ < 10) return true;
    const Index count = (exponents_.array() >= exponents_[order_ - 1] - top_share * range).count();
    MatrixOf<Scalar>& vectors = rows_;
    vectors = spectrum_.matrix();
    auto corner = spectrum_.matrix().topLeftCorner(count, count);
    form_exponent(work_);
    multiply<Scalar>(work_, vectors.rightCols(count), more_work_.leftCols(count));
    multiply<Scalar>(vectors.rightCols(count), more_work_.leftCols(count), corner, Adjoint::left);
    if (!spectrum_.decompose_corner(count)) return false;
    exponents_.tail(count) = spectrum_.values().head(count);
    multiply<Scalar>(vectors.rightCols(count), corner, more_work_.leftCols(count));
    vectors.rightCols(count) = more_work_.leftCols(count);
    spectrum_.matrix().swap(vectors);
    return true;
  }

  /// Puts the eigenvectors of weight above `threshold` in `rows_`, as adjoints, and counts them.
  Index select_rows(double threshold) {
    const Index active = std::max<Index>((weights_.array() > threshold).count(), 1);
    adjoint_of<Scalar>(spectrum_.matrix().rightCols(active), wide(rows_, active));
    return active;
  }

  /// The same, with those rows times their weights in `work_`.
  Index weigh_rows(double threshold) {
    const Index active = select_rows(threshold);
    wide(work_, active) = weights_.tail(active).asDiagonal() * wide(rows_, active);
    return active;
  }

  /// The active rows of G. Entries whose mirror image is not formed are doubled, since taking the
  /// Hermitian part later halves them.
  void form_divided_differences(Index active) {
    const Index first = order_ - active;
    auto differences = wide(differences_, active);
    for (Index j = 0; j < order_; ++j) {
      for (Index i = first; i < order_; ++i) {
        differences(i - first, j) =
            (j < first ? 2 : 1) *
            logarithmic_mean(weights_[std::max(i, j)], std::abs(exponents_[i] - exponents_[j]));
      }
    }
  }

  void apply_hessian(Index active, const Vector& in, Vector& out) {
    lift_.set(in);
    lift_.multiply_from_right(rows_.data(), active, work_.data(), 0);
    multiply<Scalar>(wide(work_, active), spectrum_.matrix(), wide(more_work_, active));
    wide(more_work_, active).array() *= wide(differences_, active).array();
    multiply<Scalar>(wide(more_work_, active), spectrum_.matrix(), wide(work_, active),
                     Adjoint::right);
    lift_.marginals_of_product(rows_.data(), work_.data(), active, out);
  }

  QuantumSpace<Scalar>& space_;
  const Constraints& constraints_;
  Index order_;
  Lift<Scalar> lift_;
  Spectrum<Scalar> spectrum_;
  Vector metric_;
  double least_weight_;
  ConjugateGradients solver_;
  double epsilon_ = 1;
  Vector exponents_;
  Vector weights_;
  Matrix differences_;
  Vector right_side_;
  MatrixOf<Scalar> reduced_cost_;
  MatrixOf<Scalar> rows_;
  MatrixOf<Scalar> work_;
  MatrixOf<Scalar> more_work_;
};

}  // namespace

template <class Scalar>
std::unique_ptr<GibbsPoint> make_gibbs_point(QuantumSpace<Scalar>& space) {
  return std::make_unique<QuantumGibbsPoint<Scalar>>(space);
}

template std::unique_ptr<GibbsPoint> make_gibbs_point(QuantumSpace<double>&);
template std::unique_ptr<GibbsPoint> make_gibbs_point(QuantumSpace<Complex>&);

}  // namespace barrier_ot::detail
