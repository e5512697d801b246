// Builds error messages, and throws the errors about bad input.
#pragma once

#include <memory>
#include <sstream>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

namespace barrier_ot::detail {

template <class... Parts>
std::string message_with_digits(int digits, const Parts&... parts) {
  std::ostringstream text;
  text.precision(digits);
  (text << ... << parts);
  return text.str();
}

/// Joins the parts into one string.
template <class... Parts>
std::string message(const Parts&... parts) {
  return message_with_digits(13, parts...);
}

/// An argument of the public interface, or one item of it, as an error message names it.
struct Argument {
  const char* name;
  std::ptrdiff_t index = -1;

  friend std::ostream& operator<<(std::ostream& text, const Argument& argument) {
    text << argument.name;
    return argument.index < 0 ? text : text << '[' << argument.index << ']';
  }
};

inline constexpr Argument cost_argument{"cost"};
constexpr Argument marginal_argument(std::ptrdiff_t index) {
  return {"marginals", index};
}

/// An error message in parts. A binding uses them to call each argument by the user's own name.
struct MessageParts {
  using List = std::vector<std::variant<std::string, Argument>>;
  std::shared_ptr<const List> list;  // Shared, so that copying the exception cannot throw.
};

template <class Error>
struct ErrorWithParts : Error, MessageParts {
  ErrorWithParts(const std::string& text, List parts)
      : Error(text), MessageParts{std::make_shared<const List>(std::move(parts))} {}
};

/// Throws an error about the input, whose message is the parts.
template <class Error = std::invalid_argument, class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  const auto kept = []<class Part>(const Part& part) -> MessageParts::List::value_type {
    if constexpr (std::is_same_v<Part, Argument>) {
      return part;
    } else {
      return message(part);
    }
  };
  throw ErrorWithParts<Error>(message(parts...), {kept(parts)...});
}

}  // namespace barrier_ot::detail
