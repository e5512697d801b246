// Reads the numbers that the Python layer has packed. It trusts no length, since a caller's own
// object can change between the time that it is described and the time that it is read.
#pragma once

#include <pybind11/numpy.h>

#include <cstdint>
#include <span>
#include <utility>

#include "runtime/message.hpp"

namespace barrier_ot::bindings {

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
    detail::refuse(detail::cost_argument,
                   ": its numbers do not fit its shape; make the cost again");
  }

  std::span<const Scalar> rest_;
};

}  // namespace barrier_ot::bindings
