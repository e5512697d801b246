// Defines the module's functions that solve many problems on this machine's cores.
#pragma once

#include <pybind11/pybind11.h>

namespace barrier_ot::bindings {

void define_batches(pybind11::module_& module);

}  // namespace barrier_ot::bindings
