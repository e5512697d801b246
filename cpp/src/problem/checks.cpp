#include "problem/checks.hpp"

#include <array>
#include <cmath>

namespace barrier_ot::detail {

std::string_view name_of(Regularizer regularizer) {
  constexpr std::array names{"barrier", "entropy", "kl"};
  return names.at(static_cast<std::size_t>(regularizer));
}

void check_values(const Options& options) {
  const auto require_positive = [](const char* name, double value) {
    if (!(value > 0 && std::isfinite(value))) {
      refuse(name, ": found ", value, ", but it must be positive and finite");
    }
  };
  require_positive("tol", options.tol);
  if (options.epsilon) require_positive("epsilon", *options.epsilon);
  if (is_entropic(options) && !options.epsilon) {
    refuse("epsilon: found none, but regularizer '", name_of(options.regularizer), "' needs one");
  }
  if (!(options.input_tol >= 0)) {
    refuse("input_tol: found ", options.input_tol, ", but it must be a non-negative number");
  }
  if (options.max_iter && *options.max_iter < 0) {
    refuse("max_iter: found ", *options.max_iter, ", but it must not be negative");
  }
  if (options.time_limit && !(*options.time_limit >= 0)) {
    refuse("time_limit: found ", *options.time_limit, ", but it must be a non-negative number");
  }
  if (options.threads && *options.threads < 1) {
    refuse("threads: found ", *options.threads, ", but it must be at least 1");
  }
}

}  // namespace barrier_ot::detail
