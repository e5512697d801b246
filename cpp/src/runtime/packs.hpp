// Two or four doubles in a vector register, with arithmetic entry by entry.
#pragma once

#include <array>
#include <cstddef>

#include "runtime/vectorize.hpp"

namespace barrier_ot::detail::packs {

#ifdef BARRIER_OT_HAS_EXTENSIONS

using Two = double __attribute__((vector_size(16)));
using Four = double __attribute__((vector_size(32)));

#else

template <std::size_t width>
struct Plain {
  std::array<double, width> entries;

  double operator[](std::size_t i) const { return entries[i]; }

  Plain& operator+=(const Plain& other) {
    for (std::size_t i = 0; i < width; ++i) entries[i] += other[i];
    return *this;
  }
  friend Plain operator+(Plain left, const Plain& right) { return left += right; }
  friend Plain operator*(Plain left, const Plain& right) {
    for (std::size_t i = 0; i < width; ++i) left.entries[i] *= right[i];
    return left;
  }
  friend Plain operator*(Plain pack, double factor) {
    for (double& entry : pack.entries) entry *= factor;
    return pack;
  }
  friend Plain operator*(double factor, const Plain& pack) { return pack * factor; }
  Plain operator-() const { return *this * -1.0; }
};

using Two = Plain<2>;
using Four = Plain<4>;

#endif

}  // namespace barrier_ot::detail::packs
