// A test is a function that a static `Test` registers.
#pragma once

#include <cmath>
#include <source_location>
#include <stdexcept>

#include "runtime/message.hpp"

namespace barrier_ot::testing {

struct Test {
  Test(const char* test_name, void (*test_body)()) noexcept
      : name(test_name), body(test_body), next(first) {
    first = this;
  }

  inline static const Test* first = nullptr;
  const char* name;
  void (*body)();
  const Test* next;
};

/// Ends a test that cannot apply to this build or system. It counts as skipped.
struct Skipped : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void skip_if(bool condition, const char* reason) {
  if (condition) throw Skipped(reason);
}

inline void expect_near(double found, double expected, double tolerance,
                        std::source_location place = std::source_location::current()) {
  if (std::abs(found - expected) <= tolerance) return;
  throw std::runtime_error(detail::message(place.file_name(), ":", place.line(), ": found ", found,
                                           ", expected ", expected));
}

inline void expect(bool condition, std::source_location place = std::source_location::current()) {
  expect_near(condition ? 1 : 0, 1, 0, place);
}

template <class Error, class Action>
bool throws(const Action& action) {
  try {
    action();
  } catch (const Error&) {
    return true;
  }
  return false;
}

}  // namespace barrier_ot::testing
