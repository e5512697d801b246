#include "problem/checks.hpp"

#include <array>
#include <cmath>

namespace barrier_ot::detail {
namespace {

void check_strengths(const Options& options) {
  for (const double strength : options.unbalanced) {
    if (!(strength >= 0))
      refuse("unbalanced: found the strength ", strength, ", but it must be a non-negative number");
  }
  if (has_partial_mass(options)) {
    refuse(
        "mass and unbalanced: found both, but a marginal is either a limit or a penalty; pass "
        "mass alone, or unbalanced with the strength inf for a marginal that sets the mass");
  }
  if (!options.epsilon || !is_entropic(options)) {
    refuse(
        "unbalanced: it needs epsilon and the regularizer 'kl' or 'entropy'; for unequal masses "
        "in an exact or a barrier solve, pass mass instead");
  }
}

}  // namespace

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
  if (const double* mass = std::get_if<double>(&options.mass)) require_positive("mass", *mass);
  if (!options.unbalanced.empty()) check_strengths(options);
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
