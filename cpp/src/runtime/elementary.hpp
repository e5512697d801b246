// Elementary functions that vectorise, unlike those of the standard library.
//
// With `fused`, every a * b + c is one instruction, so two loops give the same bits. Without it,
// the compiler may fuse some of them if the processor can.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {

template <bool fused>
BARRIER_OT_INLINE double multiply_add(double a, double b, double c) {
  if constexpr (fused) return std::fma(a, b, c);
  return a * b + c;
}

/// A polynomial that is within 2e-17 of exp(r) for |r| <= log(2) / 2, from its highest power down.
/// It is 1 + r + r^2 q(r), where q interpolates at the Chebyshev points.
inline constexpr std::array<double, 12> exponential_coefficients{0x1.af38a9b0ec855p-26,
                                                                 0x1.289185613a3d6p-22,
                                                                 0x1.71de0dae63bb3p-19,
                                                                 0x1.a019b90d2ae7ap-16,
                                                                 0x1.a01a01a7c41d5p-13,
                                                                 0x1.6c16c1788bd90p-10,
                                                                 0x1.11111111109b3p-7,
                                                                 0x1.5555555553d63p-5,
                                                                 0x1.5555555555556p-3,
                                                                 0x1.0000000000001p-1,
                                                                 1,
                                                                 1};

/// exp(x) for x < 700, to an ulp or two, and 0 below 1e-300. It writes x = k log 2 + r, takes the
/// polynomial at r, and puts k into the exponent's bits.
template <bool fused = false>
BARRIER_OT_INLINE double exponential(double x) {
  constexpr double rounder = 0x1.8p52;  // Adding it leaves the nearest integer in the low bits.
  constexpr double least = -690;        // The logarithm of 1e-300.
  const double clamped = x > least ? x : least;
  const double shifted = multiply_add<fused>(clamped, std::numbers::log2e, rounder);
  const double power = shifted - rounder;
  const double rest = multiply_add<fused>(power, -0x1.a39ef35793c76p-33,
                                          multiply_add<fused>(power, -0x1.62e42feep-1, clamped));
  double series = exponential_coefficients[0];
  BARRIER_OT_UNROLL(11)
  for (std::size_t k = 1; k < exponential_coefficients.size(); ++k)
    series = multiply_add<fused>(series, rest, exponential_coefficients[k]);
  const auto scale = std::bit_cast<double>((std::bit_cast<std::uint64_t>(shifted) + 1023) << 52U);
  return series * (x > least ? scale : 0);
}

/// The sum of x^k / (2k + 1) over k < terms. It is the series of atanh(t) / t at x = t^2, and of
/// atan(t) / t at x = -t^2.
template <bool fused, int terms>
BARRIER_OT_INLINE double odd_reciprocal_series(double x) {
  double series = 0;
  BARRIER_OT_UNROLL(24)
  for (int k = terms - 1; k >= 0; --k) series = multiply_add<fused>(series, x, 1.0 / (2 * k + 1));
  return series;
}

/// log(x) for a positive normal number, to an ulp or two. It writes x = 2^k m with m within a
/// factor of sqrt(2) of 1, where log m = 2 atanh((m - 1) / (m + 1)).
template <bool fused>
BARRIER_OT_INLINE double logarithm(double x) {
  constexpr auto one = std::bit_cast<std::uint64_t>(1.0);
  constexpr auto least_mantissa = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  const auto bits = std::bit_cast<std::uint64_t>(x);
  const std::uint64_t exponent = (bits + (one - least_mantissa)) >> 52U;
  const auto mantissa = std::bit_cast<double>(bits - (exponent << 52U) + one);
  const double power =
      std::bit_cast<double>(exponent | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
  const double ratio = (mantissa - 1) / (mantissa + 1);
  const double rest = 2 * ratio * odd_reciprocal_series<fused, 11>(ratio * ratio);
  return multiply_add<fused>(power, std::numbers::ln2, rest);
}

/// x^exponent, for x >= 0 and a result below 1e300. It is 0 at x = 0.
template <bool fused>
BARRIER_OT_INLINE double power_of(double x, double exponent) {
  const double power = exponential<fused>(exponent * logarithm<fused>(x));
  return x > 0 ? power : 0;
}

/// The angle between two unit vectors, from the lengths of their difference and of their sum. The
/// shorter of those gives the tangent of a quarter of the angle, or of its supplement.
template <bool fused>
BARRIER_OT_INLINE double angle_between(double difference, double sum) {
  const bool is_acute = difference < sum;
  const double tangent = (is_acute ? difference : sum) / (2 + (is_acute ? sum : difference));
  const double series = odd_reciprocal_series<fused, 20>(-tangent * tangent);
  return multiply_add<fused>((is_acute ? 4 : -4) * tangent, series,
                             is_acute ? 0 : std::numbers::pi);
}

}  // namespace barrier_ot::detail
