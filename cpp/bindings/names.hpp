// Python strings that are made once. Making one for each use is a large part of a qubit solve.
#pragma once

#include <pybind11/pybind11.h>

#include <algorithm>
#include <array>
#include <cstddef>

namespace barrier_ot::bindings {

template <std::size_t length>
struct Literal {
  constexpr Literal(const char (&text)[length]) { std::copy_n(text, length, letters.begin()); }

  std::array<char, length> letters{};
};

/// The interned string, which lives as long as the process. It needs the GIL.
template <Literal literal>
pybind11::handle operator""_name() {
  static const pybind11::handle name = PyUnicode_InternFromString(literal.letters.data());
  return name;
}

}  // namespace barrier_ot::bindings
