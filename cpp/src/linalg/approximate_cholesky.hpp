// A preconditioner for a graph Laplacian plus a non-negative diagonal.
//
// Eliminating a vertex joins all its neighbours to each other. Here a random tree with the same
// expected weights takes the place of that clique, so the graph never gains edges (Gao, Kyng and
// Spielman, "Robust and practical solution of Laplacian equations by approximate elimination",
// 2023). No step subtracts, so the weights may differ by any number of orders of magnitude.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "linalg/types.hpp"
#include "runtime/random.hpp"

namespace barrier_ot::detail {

class ApproximateCholesky {
 public:
  /// Edge e joins the vertices ends[2 e] and ends[2 e + 1]. `excess` is the diagonal that is added.
  ApproximateCholesky(std::span<const std::int32_t> ends, const Vector& weights,
                      const Vector& excess);

  /// Multiplies by the approximate inverse.
  void solve(Vector& vector) const;

 private:
  struct Edge {
    double weight;
    std::int32_t other;
  };
  /// Each edge is kept by the end that is eliminated first.
  using Graph = std::vector<std::vector<Edge>>;

  void eliminate(std::vector<Edge>& edges, Graph& graph, Vector& excess, Random& random);

  std::vector<Index> order_;  // The members below number the vertices in this order.
  std::vector<double> inverse_pivots_;
  // Column k of the factor has these neighbours and shares, from starts_[k] on.
  std::vector<Index> starts_{0};
  std::vector<std::int32_t> neighbours_;
  std::vector<double> shares_;
  std::vector<double> tails_;  // For one vertex, the sum of its weights from each one on.
};

}  // namespace barrier_ot::detail
