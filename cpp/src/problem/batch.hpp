#pragma once

#include "barrier_ot/options.hpp"
#include "runtime/function_ref.hpp"
#include "runtime/team.hpp"

namespace barrier_ot::detail {

/// Runs solve(index, options) for each index below `count`, one problem to a thread.
///
/// The time limit is for the whole batch. The calling thread only watches: many times a second it
/// calls the options' `interrupt`, and `progress` with the number finished. The first exception
/// ends every solve, and is rethrown.
void run_batch(Index count, const Options& options, FunctionRef<void(Index, const Options&)> solve,
               FunctionRef<void(Index)> progress);

}  // namespace barrier_ot::detail
