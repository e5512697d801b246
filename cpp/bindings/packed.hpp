// Views of what the Python layer has packed. They trust no length, since a caller's own object can
// change between the time that it is described and the time that it is read.
#pragma once

#include <pybind11/numpy.h>

#include <cstdint>
#include <span>
#include <utility>

#include "runtime/message.hpp"

namespace barrier_ot::bindings {

/// Something else must keep the array alive.
inline std::span<const std::int64_t> view_indices(const pybind11::object& indices) {
  if (!pybind11::array_t<std::int64_t, pybind11::array::c_style>::check_(indices))
    throw pybind11::type_error("the core takes contiguous int64 indices");
  const auto array = indices.cast<pybind11::array>();
  return {static_cast<const std::int64_t*>(array.data()), static_cast<std::size_t>(array.size())};
}

/// Hands out the numbers of a cost part by part.
template <class Scalar>
class Packed {
 public:
  explicit Packed(std::span<const Scalar> numbers) : rest_(numbers) {}

  /// The next `rows` times `columns` numbers. The product may be too large for an integer.
  std::span<const Scalar> take(std::size_t rows, std::size_t columns = 1) {
    if (columns > 0 && rows > rest_.size() / columns) refuse_length();
    return std::exchange(rest_, rest_.subspan(rows * columns)).first(rows * columns);
  }

  void require_all_taken() const {
    if (!rest_.empty()) refuse_length();
  }

 private:
  [[noreturn]] static void refuse_length() {
    detail::refuse("cost: its numbers do not fit its shape; make the cost again");
  }

  std::span<const Scalar> rest_;
};

}  // namespace barrier_ot::bindings
