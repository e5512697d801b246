// State that every thread of the process shares, under a lock that survives a fork.
#pragma once

#include <mutex>

#include "runtime/os.hpp"

namespace barrier_ot::detail {

/// Locks, for a scope, the one `State` that all threads share. Never hold two kinds at once, since
/// a fork takes their locks in an order of its own.
///
/// A forked child has only the thread that forked. So the lock is held across a fork, and the child
/// calls `forget_other_threads()` on the state. The state is never destroyed, since threads may
/// still use it while the process exits.
template <class State>
class ProcessWide {
 public:
  State* operator->() const { return &shared().state; }

 private:
  struct Shared {
    std::mutex mutex;
    State state;
  };

  static Shared& shared() {
    static Shared* const made = [] {
      os::on_fork([] { shared().mutex.lock(); }, [] { shared().mutex.unlock(); },
                  [] {
                    shared().state.forget_other_threads();
                    shared().mutex.unlock();
                  });
      return new Shared;
    }();
    return *made;
  }

  std::scoped_lock<std::mutex> lock_{shared().mutex};
};

}  // namespace barrier_ot::detail
