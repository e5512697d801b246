// The search in a tree of points, against a pass over all of them.
#include "harness.hpp"
#include "instances.hpp"
#include "search/embedding.hpp"
#include "search/point_tree.hpp"

namespace barrier_ot::testing {
namespace {

/// The first tile of `given` has the points that are searched for.
void check_tree_search(const Matrix& given, const Vector& potentials, Metric metric, double power) {
  const PointClouds clouds{{std::span(given.data(), given.size())}, given.rows(), metric, power};
  const Distance distance = Embedding(clouds).distance();
  const Matrix all = Embedding(clouds).cloud(0);
  const Matrix points = all.rightCols(potentials.size());
  const PointTiles queries(all.leftCols(PointTiles::size), distance);
  Matrix values(points.cols(), PointTiles::size);
  PointTree::Query query{.tile = queries.tile(0), .cutoffs = {}};
  for (Index lane = 0; lane < PointTiles::size; ++lane) {
    for (Index i = 0; i < points.cols(); ++i)
      values(i, lane) =
          distance_between(distance, &all(0, lane), &points(0, i), all.rows()) - potentials[i];
    query.cutoffs[lane] = values.col(lane).minCoeff() + 0.05;
  }
  const PointTree tree(points, distance);
  tree.search(query, tree.cover(potentials), [&](Index lane, Index index, double length) {
    expect_near(length - potentials[index], std::exchange(values(index, lane), infinity), 0);
  });
  for (Index lane = 0; lane < PointTiles::size; ++lane)
    expect(values.col(lane).minCoeff() >= query.cutoffs[lane]);
}

const Test point_tree_test("the tree finds every point below the cutoff, in every metric", [] {
  Random random;
  for (const auto& [metric, power] :
       {std::pair(Metric::sqeuclidean, 2.0), std::pair(Metric::euclidean, 2.0),
        std::pair(Metric::cityblock, 2.0), std::pair(Metric::cosine, 2.0),
        std::pair(Metric::chebyshev, 2.0), std::pair(Metric::minkowski, 3.0),
        std::pair(Metric::minkowski, 0.5), std::pair(Metric::haversine, 2.0)}) {
    for (const auto& [dimension, count] :
         {std::pair(1, 17), std::pair(2, 300), std::pair(3, 100)}) {
      if (metric == Metric::haversine && dimension != 2) continue;
      Matrix points = random_matrix<double>(dimension, PointTiles::size + count, random);
      const Vector first = points.row(0).tail(count);
      const Vector potentials = 0.8 * first + 0.02 * random_matrix<double>(count, 1, random);
      check_tree_search(points, potentials, metric, power);
      check_tree_search(((3 * points).array().round() + 0.5) / 3, potentials, metric, power);
      check_tree_search(points, (first.array() < 0).select(potentials, -infinity), metric, power);
      points.row(dimension - 1).tail(count) = 0.6 * first.array() + 0.1;  // This turns the boxes.
      check_tree_search(points, potentials, metric, power);
    }
  }
});

}  // namespace
}  // namespace barrier_ot::testing
