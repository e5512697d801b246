#include "problem/checks.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace barrier_ot::detail {
namespace {

void check_method(const Options& options, Kind kind) {
  const auto require = [&](bool condition, const char* rule) {
    if (!condition) refuse("method: '", name_of(options.method), "' ", rule);
  };
  if (options.method == Method::newton || options.method == Method::sinkhorn) {
    require(options.epsilon.has_value(), "solves a relaxation, so it needs epsilon");
  } else if (options.method != Method::automatic) {
    require(!options.epsilon, "solves the exact problem, so epsilon must be left out");
  }
  if (kind == Kind::quantum) {
    require(options.method != Method::working_set, "is for classical problems only");
    require(options.method != Method::sinkhorn || options.regularizer == Regularizer::entropy,
            "does not solve the quantum barrier; use 'newton', or regularizer 'entropy'");
  }
}

}  // namespace

std::string_view name_of(Method method) {
  constexpr std::array names{"auto",   "primal-dual", "short-step",
                             "newton", "sinkhorn",    "working-set"};
  return names.at(static_cast<std::size_t>(method));
}

void check_options(const Options& options, Kind kind) {
  const auto require_positive = [](const char* name, double value) {
    if (!(value > 0 && std::isfinite(value))) {
      refuse(name, ": found ", value, ", but it must be positive and finite");
    }
  };
  require_positive("tol", options.tol);
  if (options.epsilon) require_positive("epsilon", *options.epsilon);
  if (options.regularizer == Regularizer::entropy && !options.epsilon) {
    refuse("epsilon: found none, but regularizer 'entropy' needs one");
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

double round_off_allowance(double precision, Index terms) {
  return std::max(1e-12, precision * (4 + std::sqrt(real(terms))));
}

double common_mass(std::span<const Total> totals, Kind kind) {
  const char* noun = kind == Kind::classical ? "total mass" : "trace";
  const auto reference = std::ranges::min_element(totals, {}, &Total::allowance);
  for (Index k = 0; k < std::ssize(totals); ++k) {
    if (!(std::isnormal(totals[k].mass) && totals[k].mass > 0)) {
      refuse("marginals[", k, "]: found ", noun, " ", totals[k].mass,
             ", but it must be positive and finite");
    }
  }
  for (Index k = 0; k < std::ssize(totals); ++k) {
    const double allowance = totals[k].allowance + reference->allowance;
    if (std::abs(totals[k].mass - reference->mass) > allowance * reference->mass) {
      refuse("marginals: marginals[", reference - totals.begin(), "] has ", noun, " ",
             reference->mass, " and marginals[", k, "] has ", totals[k].mass,
             ", but they must be equal");
    }
  }
  return reference->mass;
}

}  // namespace barrier_ot::detail
