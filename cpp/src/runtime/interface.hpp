// The base of every class with virtual functions. Such a class is never copied.
#pragma once

namespace barrier_ot::detail {

class Interface {
 public:
  Interface() = default;
  Interface(const Interface&) = delete;
  Interface& operator=(const Interface&) = delete;
  virtual ~Interface() = default;
};

}  // namespace barrier_ot::detail
