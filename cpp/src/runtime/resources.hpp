// The memory claim, the BLAS setting and the threads that a computation holds from start to end.
#pragma once

#include <optional>

#include "runtime/memory.hpp"
#include "runtime/serial_blas.hpp"
#include "runtime/team.hpp"

namespace barrier_ot::detail {

struct Resources {
  explicit Resources(std::optional<int> threads) : team(threads) {}

  MemoryClaim claim;
  SerialBlas serial_blas;
  Team team;
};

}  // namespace barrier_ot::detail
