#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace barrier_ot::detail {

template <class... Parts>
std::string message_with_digits(int digits, const Parts&... parts) {
  std::ostringstream text;
  text.precision(digits);
  (text << ... << parts);
  return text.str();
}

/// The parts, written one after another.
template <class... Parts>
std::string message(const Parts&... parts) {
  return message_with_digits(13, parts...);
}

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw std::invalid_argument(message(parts...));
}

}  // namespace barrier_ot::detail
