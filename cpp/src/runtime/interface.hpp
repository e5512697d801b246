#pragma once

namespace barrier_ot::detail {

/// The base of a class with virtual functions, which is never copied.
class Interface {
 public:
  Interface() = default;
  Interface(const Interface&) = delete;
  Interface& operator=(const Interface&) = delete;
  virtual ~Interface() = default;
};

}  // namespace barrier_ot::detail
