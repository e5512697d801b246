// The single-precision metrics of the low-rank method, against their definitions.
#include "harness.hpp"
#include "instances.hpp"
#include "low_rank/barrier_metric.hpp"
#include "quantum/column_traces.hpp"
#include "quantum/job.hpp"
#include "runtime/resources.hpp"

namespace barrier_ot::testing {
namespace {

void check_single_inverse(Index order) {
  Random random;
  const Vector scales = Vector::LinSpaced(order, -14, 0).array().exp();
  const Matrix matrix =
      scales.asDiagonal() * random_state<double>(order, random) * scales.asDiagonal();
  SingleInverse inverse;
  expect(inverse.invert(matrix.cast<float>()));
  const Matrix solutions =
      scales.cwiseInverse().asDiagonal() * random_matrix<double>(order, 2, random);
  Vector first = matrix.lazyProduct(solutions.col(0));
  Vector second = matrix.lazyProduct(solutions.col(1));
  inverse.apply(first, second);
  expect_near((first - solutions.col(0)).cwiseProduct(scales).cwiseAbs().maxCoeff(), 0, 1e-4);
  expect_near((second - solutions.col(1)).cwiseProduct(scales).cwiseAbs().maxCoeff(), 0, 1e-4);
}

const Test single_inverse_test("a graded matrix is inverted in single precision", [] {
  for (Index order = 1; order < 42; ++order) check_single_inverse(order);
  const Resources resources(3);
  const SteadyWork steady(infinity);
  check_single_inverse(531);
  SingleInverse inverse;
  expect(inverse.invert(MatrixOf<float>::Ones(40, 40)));
  expect(!inverse.invert(MatrixOf<float>::Constant(2, 2, 2) - MatrixOf<float>::Identity(2, 2)));
  expect(!inverse.invert(MatrixOf<float>::Zero(2, 2)));
});

/// P inverts the slack, and the move P lift(M^-1 r) V changes the marginals by 2 r.
template <class Scalar>
void check_metric(const Instance<Scalar>& instance, Index blocks) {
  const Options options;
  Monitor monitor(options);
  const Problem<Scalar> problem = instance.view();
  QuantumJob<Scalar> job(problem, options, monitor);
  const Frame<Scalar>& frame = job.blocks();
  expect(frame.blocks().count() == blocks);
  SlackOperator<Scalar> slack(job.presolve().rotated(), frame);
  BarrierMetric<Scalar> metric(frame.blocks());
  Vector potentials = Vector::Zero(frame.constraints().dimension());
  slack.set(potentials);
  expect(!metric.invert_slack(slack));
  frame.constraints().raise(potentials, -slack.norm());
  slack.set(potentials);
  expect(metric.invert_slack(slack));

  Random random;
  const auto factor = random_matrix<Scalar>(slack.order(), 6, random);
  MatrixOf<Scalar> product = factor;
  MatrixOf<Scalar> image = factor;
  slack.rotated().multiply(factor, product);
  for (Index j = 0; j < factor.cols(); ++j)
    slack.apply(&factor(0, j), &product(0, j), &image(0, j));
  metric.precondition(image);
  expect_near((image - factor).norm() / factor.norm(), 0, 1e-5);

  ColumnTraces<Scalar> traces(frame.blocks());
  const auto half_change_along = [&](const MatrixOf<Scalar>& move) {
    for (Index j = 0; j < move.cols(); ++j) traces.add(0, &move(0, j), &factor(0, j));
    Vector change(potentials.size());
    traces.collect(change);
    return change;
  };
  const Vector wanted = half_change_along(random_matrix<Scalar>(slack.order(), 6, random));
  expect(metric.invert_newton_matrix(factor, 0 * wanted, Vector::Ones(wanted.size())));
  Vector multipliers = wanted;
  metric.newton_inverse().apply(multipliers);
  Lift<Scalar> lift(frame.blocks());
  lift.set(multipliers);
  for (Index j = 0; j < factor.cols(); ++j) lift.apply(&factor(0, j), &image(0, j));
  metric.precondition(image);
  expect_near((half_change_along(image) - wanted).norm() / wanted.norm(), 0, 1e-4);
}

const Test barrier_metric_test("the barrier's metrics invert the slack and the Newton matrix", [] {
  check_metric(quantum_instance<double>({7, 6}), 1);
  check_metric(quantum_instance<Complex>({7, 6}), 1);
  check_metric(quantum_instance<Complex>({2, 3, 4}), 1);
  check_metric(parity_instance<double>({5, 4, 3}), 2);
  check_metric(parity_instance<Complex>({9, 8}), 2);
});

}  // namespace

}  // namespace barrier_ot::testing
