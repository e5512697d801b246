// Solves many problems, each on one thread.
#pragma once

#include "barrier_ot/options.hpp"
#include "runtime/function_ref.hpp"
#include "runtime/interface.hpp"
#include "runtime/team.hpp"

namespace barrier_ot::detail {

/// The problems of a batch, and the program that runs it.
class Batch : public Interface {
 public:
  [[nodiscard]] virtual Index count() const = 0;
  virtual void solve(Index index, const Options& options) = 0;

  /// This is called while an exception from that problem is being handled. If it returns, the batch
  /// goes on.
  virtual void handle_failure(Index /*index*/) { throw; }
  /// This is called many times a second on the calling thread, after the options' `interrupt`.
  virtual void report(Index /*finished*/) {}
  /// Runs all the work of one of the batch's threads, on that thread.
  virtual void host(FunctionRef<void()> work) { work(); }
  /// This is called often during a solve, on its thread.
  virtual void checkpoint() {}
};

/// Solves every problem, while the calling thread watches. The time limit is for the whole batch.
/// The first exception ends every solve, and is rethrown.
///
/// Problems that do not fit in memory side by side are put off, and tried again on half as many
/// threads.
void run_batch(Batch& batch, const Options& options);

}  // namespace barrier_ot::detail
