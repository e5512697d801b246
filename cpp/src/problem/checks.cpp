#include "problem/checks.hpp"

#include <array>
#include <cmath>

namespace barrier_ot::detail {
namespace {

void check_method(const Options& options, std::optional<Kind> kind) {
  const auto require = [&](bool condition, const char* rule) {
    if (!condition) refuse("method: '", name_of(options.method), "' ", rule);
  };
  if (options.method == Method::newton || options.method == Method::sinkhorn) {
    require(options.epsilon.has_value(), "solves a relaxation, so it needs epsilon");
  } else if (options.method != Method::automatic) {
    require(!options.epsilon, "solves the exact problem, so epsilon must be left out");
  }
  require(kind != Kind::classical || options.method != Method::low_rank,
          "is for quantum problems only");
  if (kind == Kind::quantum) {
    require(options.method != Method::working_set, "is for classical problems only");
    require(options.method != Method::sinkhorn || is_entropic(options),
            "does not solve the quantum barrier; use 'newton', or regularizer 'entropy'");
  }
}

}  // namespace

std::string_view name_of(Method method) {
  constexpr std::array names{"auto",     "primal-dual", "short-step", "newton",
                             "sinkhorn", "working-set", "low-rank"};
  return names.at(static_cast<std::size_t>(method));
}

std::string_view name_of(Regularizer regularizer) {
  constexpr std::array names{"barrier", "entropy", "kl"};
  return names.at(static_cast<std::size_t>(regularizer));
}

void check_options(const Options& options, std::optional<Kind> kind) {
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
  check_method(options, kind);
}

}  // namespace barrier_ot::detail
