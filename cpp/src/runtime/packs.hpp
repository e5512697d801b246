// A few real numbers in a vector register, with arithmetic entry by entry.
#pragma once

#include <array>
#include <cstddef>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail::packs {

#ifdef BARRIER_OT_HAS_EXTENSIONS

template <class Real, std::size_t width>
struct Native {
  // NOLINTNEXTLINE(modernize-use-using): GCC ignores a dependent size in an alias.
  typedef Real Type __attribute__((vector_size(width * sizeof(Real))));
};

template <class Real, std::size_t width>
using Pack = typename Native<Real, width>::Type;

#else

template <class Real, std::size_t width>
struct Pack {
  std::array<Real, width> entries;

  Real operator[](std::size_t i) const { return entries[i]; }

  Pack& operator+=(const Pack& other) {
    for (std::size_t i = 0; i < width; ++i) entries[i] += other[i];
    return *this;
  }
  friend Pack operator+(Pack left, const Pack& right) { return left += right; }
  friend Pack operator*(Pack left, const Pack& right) {
    for (std::size_t i = 0; i < width; ++i) left.entries[i] *= right[i];
    return left;
  }
  friend Pack operator*(Pack pack, Real factor) {
    for (Real& entry : pack.entries) entry *= factor;
    return pack;
  }
  friend Pack operator*(Real factor, const Pack& pack) { return pack * factor; }
  Pack operator-() const { return *this * Real{-1}; }
};

#endif

}  // namespace barrier_ot::detail::packs
