// Solves W1 by Douglas-Rachford splitting (Lions and Mercier, "Splitting algorithms for the sum of
// two nonlinear operators", 1979).
//
// A step projects onto the constraints, reflects there, and shrinks the eigenvalues of each part
// towards zero, which is the proximal step of the trace norm. The iterate is primal - step * dual,
// and Anderson's method accelerates it. Splitting is fast on generic states. It is slow if the
// optimal parts have eigenvalues of many sizes, as for Gibbs states, and it then hands over.
#include "linalg/anderson.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "methods/forecast.hpp"
#include "methods/stall.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index steps_per_round = 10;  // The bounds after a round take about as long as one step.
// The next step, those bounds and the result together take about this many steps.
constexpr double steps_to_finish = 2.3;
// A gap within this many times its round-off may never close. It then gets this many rounds without
// progress.
constexpr double gap_near_round_off = 1000;
constexpr int idle_rounds = 20;

template <class Scalar>
class Splitting {
 public:
  Splitting(const Program& program, const Bracket& start)
      : program_(program),
        anderson_(Vector::Ones(start.primal.size()), splitting_memory),
        step_(step_over_eigenvalue * start.primal.norm() /
              std::sqrt(real(program.parts() * program.basis().order()))),
        point_((start.primal - step_ * start.dual).reshaped()),
        image_(point_.size()) {
    for (Index i = 0; i < program.parts(); ++i)
      spectra_.emplace_back(program.basis().order(), Eigenvectors::yes);
  }

  void take_step() {
    project();
    auto image = as_matrix(image_.data(), feasible_.rows(), feasible_.cols());
    parallel_for(program_.parts(), program_.operations(), [&](Index i) {
      image.col(i) = feasible_.col(i) + normal_.col(i);
      shrink(spectra_[i], &image(0, i));
      image.col(i) -= normal_.col(i);
    });
    image_ = point_ + relaxation * (image_ - point_);
    const double residual = (image_ - point_).norm();
    // A plain step never increases the residual. An accelerated step that does is undone.
    if (is_mixed_ && !(residual <= worst_growth * residual_)) {
      point_.swap(plain_image_);
      anderson_.forget();
      is_mixed_ = false;
      return;
    }
    residual_ = residual;
    plain_image_ = image_;
    anderson_.mix(point_, image_);
    // Where the residual is flat, acceleration can jump far without increasing it, so the check
    // above would miss that.
    is_mixed_ = (image_ - plain_image_).norm() < plain_image_.norm();
    point_.swap(is_mixed_ ? image_ : plain_image_);
  }

  bool offer_to(W1Job<Scalar>& job) {
    project();
    return job.offer(feasible_, normal_);
  }

 private:
  // The step is this share of a typical eigenvalue of the first primal point. Mixed states converge
  // faster with more, and pure ones with less.
  static constexpr double step_over_eigenvalue = 0.7;
  static constexpr double relaxation = 1.7;
  static constexpr double worst_growth = 2;

  void project() {
    program_.project(point_.reshaped(program_.basis().dimension(), program_.parts()), feasible_,
                     normal_);
  }

  void shrink(Spectrum<Scalar>& spectrum, double* coordinates) const {
    MatrixOf<Scalar>& vectors = spectrum.matrix();
    program_.basis().template take_matrix<Scalar>(coordinates, vectors);
    const Index order = vectors.rows();
    MatrixOf<Scalar> shrunk = MatrixOf<Scalar>::Zero(order, order);
    if (spectrum.decompose()) {
      const auto values = spectrum.values().array();
      vectors *= (values.abs() - step_).max(0.0).sqrt().matrix().asDiagonal();
      const Index negative = (values < -step_).count();
      const Index positive = (values > step_).count();
      if (negative > 0) add_gram<Scalar>(vectors.leftCols(negative), Adjoint::neither, -1, shrunk);
      if (positive > 0) add_gram<Scalar>(vectors.rightCols(positive), Adjoint::neither, 1, shrunk);
      mirror_lower<Scalar>(shrunk);
    }
    program_.basis().template to_coordinates<Scalar>(shrunk, coordinates);
  }

  const Program& program_;
  Anderson anderson_;
  double step_;
  Vector point_;
  Vector image_;
  Vector plain_image_;
  Matrix feasible_;
  Matrix normal_;
  std::vector<Spectrum<Scalar>> spectra_;
  double residual_ = infinity;
  bool is_mixed_ = false;
};

struct W1Splitting {
  /// The entry point has checked the memory. The unit of work for W1 is one step of splitting.
  template <class Scalar>
  static Needs needs(W1Job<Scalar>& /*job*/) {
    return {.least_operations = 0};
  }

  template <class Scalar>
  static Next run(W1Job<Scalar>& job, double rival_steps) {
    job.monitor.limit_iterations(most_w1_iterations);
    const Bracket& bracket = job.bracket;
    const SteadyWork steady(job.program.operations());
    Splitting<Scalar> splitting(job.program, bracket);
    Forecast forecast;
    Stall stall(idle_rounds);
    forecast.observe(0, bracket.upper - bracket.lower);
    for (Index round = 1; job.monitor.may_continue(); ++round) {
      for (Index step = 0; step < steps_per_round && has_time(); ++step) {
        splitting.take_step();
        job.monitor.reserve(0, steps_to_finish);
      }
      if (!splitting.offer_to(job)) break;
      job.monitor.reserve(0, steps_to_finish);
      const double gap = bracket.upper - bracket.lower + bracket.round_off;
      if (gap < gap_near_round_off * bracket.round_off) {
        if (stall.observe(gap, false)) break;
        continue;
      }
      forecast.observe(real(round * steps_per_round), gap);
      if (forecast.loses_to(rival_steps, job.options.tol * bracket.upper)) return Next::hand_over;
    }
    return Next::finish;
  }
};

}  // namespace

Solver w1_splitting_solver() {
  return solver_from<W1Splitting>();
}

}  // namespace barrier_ot::detail
