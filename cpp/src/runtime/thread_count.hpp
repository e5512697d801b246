// Chooses the number of threads.
#pragma once

#include <optional>

namespace barrier_ot::detail {

/// The number of threads to use when the caller asks for `requested`. By default that is the cores
/// that the process may use, or OMP_NUM_THREADS if that is fewer.
int thread_count(std::optional<int> requested);

/// How many of `wanted` new threads the limits of the process have room for.
int affordable_threads(int wanted);

}  // namespace barrier_ot::detail
