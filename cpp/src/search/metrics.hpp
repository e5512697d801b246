// The metrics. Each is written once, for several points at a time, and the scans, the trees and the
// gradients all use it from here.
//
// A metric measures from one point to `width` points, whose coordinates lie `width` apart. It has:
//
// - `lengths`, the distances. They come from differences of coordinates, so a cloud far from the
//   origin loses no digits. They have the same bits at any width, or else a search could find the
//   same basic cell negative in every round.
// - `tangents`, which also writes the gradient in each of the `width` points. At a kink that is the
//   shortest subgradient. If the metric is convex, the distance lies above these tangent planes.
// - `curvature`, which is c if the metric is c times the squared Euclidean distance, and else 0.
//
// The coordinates are those of `embedding.hpp`.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "barrier_ot/problem.hpp"
#include "linalg/types.hpp"
#include "runtime/elementary.hpp"

namespace barrier_ot::detail {

/// A metric with its parameter.
struct Distance {
  Metric metric = Metric::sqeuclidean;
  double power = 2;  ///< The exponent p of the Minkowski distance.
};

namespace metrics {

template <Index count, bool is_fused>
struct Pairs {
  static constexpr Index width = count;
  static constexpr bool fused = is_fused;
  using Lanes = std::array<double, count>;

  const double* from;
  const double* to;
  Index dimension;

  [[nodiscard]] BARRIER_OT_INLINE double difference(Index d, Index lane) const {
    return to[d * width + lane] - from[d];
  }
};

BARRIER_OT_INLINE double sign_of(double x) {
  return (x > 0 ? 1.0 : 0.0) - (x < 0 ? 1.0 : 0.0);
}

template <int divisor>
struct Square {
  static constexpr double curvature = 1.0 / divisor;

  template <class P>
  BARRIER_OT_INLINE static auto lengths(const P& pairs) {
    typename P::Lanes sums{};
    for (Index d = 0; d < pairs.dimension; ++d) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j)
        sums[j] = multiply_add<P::fused>(pairs.difference(d, j), pairs.difference(d, j), sums[j]);
    }
    for (double& sum : sums) sum *= curvature;
    return sums;
  }

  template <class P>
  BARRIER_OT_INLINE static auto tangents(const P& pairs, double* slopes) {
    for (Index d = 0; d < pairs.dimension; ++d) {
      for (Index j = 0; j < P::width; ++j)
        slopes[d * P::width + j] = 2 * curvature * pairs.difference(d, j);
    }
    return lengths(pairs);
  }
};

using SquaredEuclidean = Square<1>;
/// One less the cosine of the angle between unit vectors is half their squared distance.
using Cosine = Square<2>;

struct Euclidean {
  static constexpr double curvature = 0;

  template <class P>
  BARRIER_OT_INLINE static auto lengths(const P& pairs) {
    auto sums = SquaredEuclidean::lengths(pairs);
    BARRIER_OT_SIMD()
    for (Index j = 0; j < P::width; ++j) sums[j] = std::sqrt(sums[j]);
    return sums;
  }

  template <class P>
  BARRIER_OT_INLINE static auto tangents(const P& pairs, double* slopes) {
    const auto found = lengths(pairs);
    typename P::Lanes inverses{};
    BARRIER_OT_SIMD()
    for (Index j = 0; j < P::width; ++j) inverses[j] = found[j] > 0 ? 1 / found[j] : 0;
    for (Index d = 0; d < pairs.dimension; ++d) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j)
        slopes[d * P::width + j] = pairs.difference(d, j) * inverses[j];
    }
    return found;
  }
};

struct Cityblock {
  static constexpr double curvature = 0;

  template <class P>
  BARRIER_OT_INLINE static auto lengths(const P& pairs) {
    typename P::Lanes sums{};
    for (Index d = 0; d < pairs.dimension; ++d) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j) sums[j] += std::abs(pairs.difference(d, j));
    }
    return sums;
  }

  template <class P>
  BARRIER_OT_INLINE static auto tangents(const P& pairs, double* slopes) {
    for (Index d = 0; d < pairs.dimension; ++d) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j)
        slopes[d * P::width + j] = sign_of(pairs.difference(d, j));
    }
    return lengths(pairs);
  }
};

struct Chebyshev {
  static constexpr double curvature = 0;

  template <class P>
  BARRIER_OT_INLINE static auto lengths(const P& pairs) {
    typename P::Lanes greatest{};
    for (Index d = 0; d < pairs.dimension; ++d) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j) {
        const double size = std::abs(pairs.difference(d, j));
        greatest[j] = size > greatest[j] ? size : greatest[j];
      }
    }
    return greatest;
  }

  template <class P>
  BARRIER_OT_INLINE static auto tangents(const P& pairs, double* slopes) {
    const auto found = lengths(pairs);
    typename P::Lanes ties{};
    for (Index d = 0; d < pairs.dimension; ++d) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j)
        ties[j] += std::abs(pairs.difference(d, j)) == found[j] ? 1.0 : 0.0;
    }
    for (Index d = 0; d < pairs.dimension; ++d) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j) {
        const double share = sign_of(pairs.difference(d, j)) / ties[j];
        slopes[d * P::width + j] = std::abs(pairs.difference(d, j)) == found[j] ? share : 0;
      }
    }
    return found;
  }
};

/// The differences are divided by the greatest of them, so that no power overflows or underflows.
/// It is convex if the power is at least 1.
struct Minkowski {
  static constexpr double curvature = 0;
  double power;

  template <class P>
  [[nodiscard]] BARRIER_OT_INLINE auto lengths(const P& pairs) const {
    using Lanes = typename P::Lanes;
    Lanes found = Chebyshev::lengths(pairs);
    // The greatest difference adds 1. So each step takes the lesser of a difference and the
    // greatest before it, which saves one power.
    Lanes sums{};
    Lanes greatest{};
    for (Index j = 0; j < P::width; ++j) {
      sums[j] = 1;
      greatest[j] = std::abs(pairs.difference(0, j));
    }
    for (Index d = 1; d < pairs.dimension; ++d) {
      Lanes shares{};
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j) {
        const double size = std::abs(pairs.difference(d, j));
        shares[j] = found[j] > 0 ? (size < greatest[j] ? size : greatest[j]) / found[j] : 0;
        greatest[j] = size < greatest[j] ? greatest[j] : size;
      }
      const Lanes raised = slopes_at<P>(shares);
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j)
        sums[j] = multiply_add<P::fused>(raised[j], shares[j], sums[j]);
    }
    BARRIER_OT_SIMD()
    for (Index j = 0; j < P::width; ++j) found[j] *= power_of<P::fused>(sums[j], 1 / power);
    return found;
  }

  template <class P>
  BARRIER_OT_INLINE auto tangents(const P& pairs, double* slopes) const {
    auto found = Chebyshev::lengths(pairs);
    typename P::Lanes sums{};
    for (Index d = 0; d < pairs.dimension; ++d) {
      typename P::Lanes shares{};
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j)
        shares[j] = found[j] > 0 ? std::abs(pairs.difference(d, j)) / found[j] : 0;
      const auto raised = slopes_at<P>(shares);
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j) {
        slopes[d * P::width + j] = std::copysign(raised[j], pairs.difference(d, j));
        sums[j] += raised[j] * shares[j];
      }
    }
    BARRIER_OT_SIMD()
    for (Index j = 0; j < P::width; ++j) {
      const double root = power_of<P::fused>(sums[j], 1 / power);
      found[j] *= root;
      sums[j] = sums[j] > 0 ? root / sums[j] : 0;
    }
    for (Index d = 0; d < pairs.dimension; ++d) {
      for (Index j = 0; j < P::width; ++j) slopes[d * P::width + j] *= sums[j];
    }
    return found;
  }

 private:
  /// Raises each share to the power less 1, and leaves 0 as it is.
  template <class P>
  [[nodiscard]] BARRIER_OT_INLINE auto slopes_at(const typename P::Lanes& shares) const {
    constexpr double most_factors = 16;     // So many products take less time than the two series.
    constexpr double least_share = 1e-300;  // For p < 1, the slope at a smaller one overflows.
    auto raised = shares;
    if (power > 1 && power <= most_factors && power == static_cast<int>(power)) {
      for (int factors = 2; factors < static_cast<int>(power); ++factors) {
        for (Index j = 0; j < P::width; ++j) raised[j] *= shares[j];
      }
      return raised;
    }
    BARRIER_OT_SIMD()
    for (Index j = 0; j < P::width; ++j)
      raised[j] = power_of<P::fused>(shares[j] > least_share ? shares[j] : 0, power - 1);
    return raised;
  }
};

/// The angle between points on the unit sphere whose centre is (0, 0, 1). As a function of the
/// chord it is 2 asin(chord / 2), which is convex.
struct Haversine {
  static constexpr double curvature = 0;

  /// Near the antipode the chord hardly changes, so the sum of the two vectors is needed too.
  template <class P>
  BARRIER_OT_INLINE static auto lengths(const P& pairs) {
    auto found = Euclidean::lengths(pairs);
    typename P::Lanes sums{};
    for (Index d = 0; d < 3; ++d) {
      const double twice_centre = d == 2 ? 2 : 0;
      BARRIER_OT_SIMD()
      for (Index j = 0; j < P::width; ++j) {
        const double sum = (pairs.to[d * P::width + j] + pairs.from[d]) - twice_centre;
        sums[j] = multiply_add<P::fused>(sum, sum, sums[j]);
      }
    }
    BARRIER_OT_SIMD()
    for (Index j = 0; j < P::width; ++j)
      found[j] = angle_between<P::fused>(found[j], std::sqrt(sums[j]));
    return found;
  }

  /// These hold off the sphere too. The slope grows without limit at the antipode, so the planes
  /// stop getting steeper just before it, and are lowered by the round-off that a slope magnifies.
  template <class P>
  BARRIER_OT_INLINE static auto tangents(const P& pairs, double* slopes) {
    constexpr double longest_chord = 2 - 1e-12;
    auto found = Euclidean::tangents(pairs, slopes);
    typename P::Lanes rates{};
    BARRIER_OT_SIMD()
    for (Index j = 0; j < P::width; ++j) {
      const double chord = found[j] < longest_chord ? found[j] : longest_chord;
      const double sum = std::sqrt((2 - chord) * (2 + chord));
      rates[j] = 2 / sum;
      found[j] = angle_between<P::fused>(chord, sum) - round_off_of(rates[j] * chord);
    }
    for (Index d = 0; d < pairs.dimension; ++d) {
      for (Index j = 0; j < P::width; ++j) slopes[d * P::width + j] *= rates[j];
    }
    return found;
  }
};

template <bool fused, class Kernel>
BARRIER_OT_INLINE void run_with(Distance distance, const Kernel& kernel) {
  switch (distance.metric) {
    case Metric::sqeuclidean:
      return kernel.template run<fused>(SquaredEuclidean{});
    case Metric::euclidean:
      return kernel.template run<fused>(Euclidean{});
    case Metric::cityblock:
      return kernel.template run<fused>(Cityblock{});
    case Metric::cosine:
      return kernel.template run<fused>(Cosine{});
    case Metric::chebyshev:
      return kernel.template run<fused>(Chebyshev{});
    case Metric::minkowski:
      return kernel.template run<fused>(Minkowski{distance.power});
    case Metric::haversine:
      return kernel.template run<fused>(Haversine{});
  }
}

/// Calls kernel.run<fused>(metric). Call it from a function that is marked BARRIER_OT_VECTORIZED,
/// and mark `run` as BARRIER_OT_INLINE.
template <class Kernel>
BARRIER_OT_INLINE void run(Distance distance, const Kernel& kernel) {
  if (has_fused_multiply_add()) {
    run_with<true>(distance, kernel);
  } else {
    run_with<false>(distance, kernel);
  }
}

}  // namespace metrics
}  // namespace barrier_ot::detail
