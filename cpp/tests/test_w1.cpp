// The Wasserstein distance of order 1, through the public interface.
#include <cmath>
#include <complex>
#include <vector>

#include "barrier_ot/barrier_ot.hpp"
#include "harness.hpp"
#include "methods/predictor_corrector.hpp"
#include "w1/interior_point.hpp"

namespace barrier_ot::testing {
namespace {

const Test bell_test("a Bell state is 3/4 from the maximally mixed one, cold and warm", [] {
  const std::complex<double> turn(0, 0.5);
  const std::vector<std::complex<double>> bell{0.5, 0, 0, turn, 0,     0, 0, 0,
                                               0,   0, 0, 0,    -turn, 0, 0, 0.5};
  std::vector<std::complex<double>> mixed(16);
  for (int i = 0; i < 16; i += 5) mixed[i] = 0.25;
  W1Problem<std::complex<double>> problem{{bell}, {mixed}};
  const auto cold = solve_w1(problem);
  expect(cold.status == Status::optimal);
  expect_near(cold.value, 0.75, 1e-8);
  problem.warm_start = {cold.parts[0], cold.parts[1], cold.shifts[0], cold.shifts[1],
                        cold.observable};
  expect(solve_w1(problem).iterations == 0);
  problem.dims = {3, 2};
  expect(throws<std::invalid_argument>([&] { solve_w1(problem); }));
});

const Test lipschitz_test(
    "a diagonal observable's constant is its steepest change on one site", [] {
      const std::vector<double> levels{0, 1, 3, 2, 2, 1};
      std::vector<double> observable(36);
      for (std::size_t i = 0; i < levels.size(); ++i) observable[7 * i] = levels[i];
      expect_near(lipschitz_constant(Marginal<double>{observable}, {2, 3}).value, 3, 3e-8);
    });

const Test path_test("the interior point closes the bracket on its own", [] {
  const detail::SiteBasis basis({2, 3});
  detail::Vector data = detail::Vector::LinSpaced(basis.dimension(), 0, 30).array().sin();
  const detail::Program program(basis, {0, 1}, detail::LinearConstraint::sum, data.normalized());
  detail::Bracket bracket;
  const auto point = detail::make_interior_point(program);
  detail::PredictorCorrector stepper(*point, point->target(), 24, 0);
  for (int step = 0; step < 30 && stepper.step(); ++step)
    bracket.improve<detail::Complex>(program, point->primal(), point->dual());
  expect_near(bracket.upper, bracket.lower, 1e-8);
});

}  // namespace
}  // namespace barrier_ot::testing
