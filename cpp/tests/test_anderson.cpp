// Anderson's acceleration on a linear map, whose fixed point is known.
#include "harness.hpp"
#include "instances.hpp"
#include "linalg/anderson.hpp"

namespace barrier_ot::testing {
namespace {

/// Iterates a contraction that has four distinct rates, and returns the distance from its fixed
/// point. The slowest rate is 0.99, so plain steps hardly move.
double error_after(int steps, int memory, bool forgets) {
  const Vector rates = Eigen::Vector4d(0.99, 0.7, 0.2, -0.8).replicate(3, 1);
  const Vector fixed_point = Vector::LinSpaced(rates.size(), 1, 2);
  Anderson anderson(Vector::LinSpaced(rates.size(), 1, 3), memory);
  Vector point = Vector::Zero(rates.size());
  for (int step = 0; step < steps; ++step) {
    Vector image = fixed_point + rates.cwiseProduct(point - fixed_point);
    if (forgets) anderson.forget();
    anderson.mix(point, image);
    point = image;
  }
  return (point - fixed_point).lpNorm<Eigen::Infinity>();
}

// On a linear map it equals GMRES, which needs one step for each distinct eigenvalue.
const Test anderson_test("Anderson's method solves a linear problem in as many steps as GMRES", [] {
  expect(error_after(4, 10, false) > 1e-2);
  expect_near(error_after(6, 10, false), 0, 1e-6);
  expect_near(error_after(30, 4, false), 0, 1e-9);
  const double slowest_entry = 1 + 8.0 / 11;
  expect_near(error_after(30, 10, true), slowest_entry * std::pow(0.99, 30), 1e-12);
});

}  // namespace
}  // namespace barrier_ot::testing
