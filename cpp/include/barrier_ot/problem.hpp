// Transport problems, as views of the caller's arrays. Every array is row-major.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <vector>

namespace barrier_ot {

template <class Scalar>
struct Marginal {
  /// The n weights of a classical marginal, or the n * n entries of a quantum one.
  std::span<const Scalar> values;
  /// Machine epsilon of the type that the values came from. It sets what counts as round-off.
  double precision = std::numeric_limits<double>::epsilon();
  /// In place of the values, this gives the size n of a marginal that is not constrained.
  std::int64_t free_size = 0;
};

/// A marginal of n weights or n levels, which the plan may choose.
template <class Scalar = double>
Marginal<Scalar> free_marginal(std::int64_t size) {
  return {.values = {}, .free_size = size};
}

/// A part of a quantum cost: weight * SWAP * (A_1 (x) ... (x) A_d).
template <class Scalar>
struct KroneckerTerm {
  /// One square matrix for each marginal. An empty one is the identity.
  std::vector<std::span<const Scalar>> factors;
  double weight = 1;
  /// The two sites that SWAP exchanges. Without them, the term has no SWAP.
  std::optional<std::array<int, 2>> swap{};
};

/// The entries of a sparse quantum cost, in any order. Entries at the same position are summed.
template <class Scalar>
struct SparseEntries {
  std::span<const std::int64_t> rows;
  std::span<const std::int64_t> columns;
  std::span<const Scalar> values;
};

/// These are as SciPy defines them. `haversine` is the angle between places on a sphere, each of
/// which is a latitude and a longitude in radians.
enum class Metric : std::uint8_t {
  sqeuclidean,
  euclidean,
  cityblock,
  cosine,
  chebyshev,
  minkowski,
  haversine
};

/// A classical cost that is the distance between points, summed over all pairs of marginals.
struct PointClouds {
  /// Each marginal has a cloud, with `dimension` coordinates for each weight.
  std::vector<std::span<const double>> clouds;
  std::int64_t dimension = 1;
  Metric metric = Metric::sqeuclidean;
  double p = 2;       ///< The exponent of `minkowski`, which must be positive.
  double factor = 1;  ///< It multiplies every distance, and must not be negative.
};

/// A classical cost that is the distance between the cells of one regular grid. It takes two
/// marginals, each with a weight for every cell.
struct RegularGrid {
  std::vector<std::int64_t> shape;
  std::vector<double> spacing{};  ///< It has one for each axis. If it is empty, they are all 1.
  Metric metric = Metric::sqeuclidean;  ///< It may not be `cosine` or `haversine`.
  double p = 2;                         ///< The exponent of `minkowski`.
  double factor = 1;                    ///< It multiplies every distance, and must not be negative.
};

/// A classical cost that forbids every cell but these.
struct AllowedCells {
  std::span<const std::int64_t> cells;  ///< Distinct row-major indices, in any order.
  std::span<const double> costs;
};

/// A part of a classical cost, whose rows and columns go with two of the marginals.
struct PairCost {
  std::array<int, 2> axes{};
  std::span<const double> values{};  ///< The entries of a matrix.
  /// In place of `values`, the part may be one of these three.
  PointClouds points{};
  std::optional<RegularGrid> grid{};
  std::optional<AllowedCells> cells{};
};

template <class Scalar>
struct Problem {
  /// Classical: n_1 ... n_d cells, where +inf forbids a cell. Quantum: a Hermitian matrix of that
  /// order, with the factors in Kronecker order.
  std::span<const Scalar> cost;
  std::vector<Marginal<Scalar>> marginals;
  /// The potentials of a nearby problem, shaped like the marginals. It is empty for a cold start.
  std::vector<std::span<const Scalar>> warm_start{};
  double cost_precision = std::numeric_limits<double>::epsilon();
  /// In place of `cost`, a quantum cost may be the sum of these two. Only its blocks are ever
  /// formed.
  std::vector<KroneckerTerm<Scalar>> cost_terms{};
  SparseEntries<Scalar> cost_entries{};
  /// The `plan_factor` that goes with `warm_start`, if there is one.
  std::span<const Scalar> warm_start_factor{};
  /// In place of `cost`, a classical cost may be one of these four. The pairs are summed.
  PointClouds cost_points{};
  std::vector<PairCost> cost_pairs{};
  std::optional<AllowedCells> cost_cells{};
  std::optional<RegularGrid> cost_grid{};
  /// Marginals on sets of sites, which may overlap. For each marginal, this lists its sites in the
  /// order of its own axes or factors. A site in no list is free. Without any cost, the cost is
  /// zero.
  std::vector<std::vector<int>> marginal_sites{};
  /// The sizes of the sites, which `marginal_sites` needs.
  std::vector<std::int64_t> dims{};
};

}  // namespace barrier_ot
