#pragma once

#include "methods/methods.hpp"

namespace barrier_ot::detail {

/// Centres `point` at or just below the task's warm-start potentials. Returns false if they are too
/// far from this problem's central path to beat a cold start.
bool start_warm(const Task& task, InteriorPoint& point);

}  // namespace barrier_ot::detail
