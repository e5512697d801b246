// The search in a tree of points, against a pass over all of them.
#include "harness.hpp"
#include "instances.hpp"
#include "search/point_tree.hpp"

namespace barrier_ot::testing {
namespace {

void check_tree_search(const Matrix& points, const Vector& potentials, Metric metric,
                       Random& random) {
  const PointTree tree(points, metric);
  const PointTree::Planes planes = tree.cover(potentials);
  for (int query = 0; query < 10; ++query) {
    const Vector from = 1.5 * random_matrix<double>(points.rows(), 1, random);
    const Matrix differences = points.colwise() - from;
    Vector distances = differences.colwise().squaredNorm();
    if (metric == Metric::euclidean) distances = distances.cwiseSqrt();
    if (metric == Metric::cityblock) distances = differences.cwiseAbs().colwise().sum();
    const double cutoff = (distances - potentials).minCoeff() + 0.05;
    Eigen::ArrayX<bool> is_visited = Eigen::ArrayX<bool>::Constant(points.cols(), false);
    tree.search(from.data(), planes, cutoff, [&](Index index, double distance) {
      expect_near(distance, distances[index], 1e-14);
      is_visited[index] = true;
    });
    expect((is_visited == ((distances - potentials).array() < cutoff)).all());
  }
}

const Test point_tree_test("the tree finds exactly the points below the cutoff", [] {
  Random random;
  for (const Metric metric : {Metric::sqeuclidean, Metric::euclidean, Metric::cityblock}) {
    for (const auto& [dimension, count] :
         {std::pair(1, 17), std::pair(2, 300), std::pair(3, 100)}) {
      const Matrix points = random_matrix<double>(dimension, count, random);
      Vector potentials = 0.8 * points.row(0) + 0.02 * random_matrix<double>(1, count, random);
      check_tree_search(points, potentials, metric, random);
      check_tree_search((3 * points).array().round() / 3, potentials, metric,
                        random);  // With repeats.
      potentials = (points.row(0).transpose().array() < 0).select(potentials, -infinity);
      check_tree_search(points, potentials, metric, random);
    }
  }
});

}  // namespace
}  // namespace barrier_ot::testing
