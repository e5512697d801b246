// Defines the module's functions that convert a quantum plan to another form, when it is first
// read.
#pragma once

#include <pybind11/pybind11.h>

#include "barrier_ot/options.hpp"
#include "runtime/resources.hpp"

namespace barrier_ot::bindings {

/// While this exists, a long pass over a plan has the threads of these options, and Ctrl-C can end
/// it. It has no time limit.
class AfterSolve {
 public:
  explicit AfterSolve(const Options& options) : deadline_(options), resources_(options.threads) {}

 private:
  detail::Deadline deadline_;
  detail::Resources resources_;
};

void define_plans(pybind11::module_& module);

}  // namespace barrier_ot::bindings
