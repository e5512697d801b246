#pragma once

#include <optional>

#include "runtime/memory.hpp"
#include "runtime/serial_blas.hpp"
#include "runtime/team.hpp"

namespace barrier_ot::detail {

/// What a computation holds of the machine, from its start to its end.
struct Resources {
  explicit Resources(std::optional<int> threads) : team(threads) {}

  MemoryClaim claim;
  SerialBlas serial_blas;
  Team team;
};

}  // namespace barrier_ot::detail
