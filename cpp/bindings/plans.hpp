// Defines the module's functions that convert a quantum plan to another form, when it is first
// read.
#pragma once

#include <pybind11/pybind11.h>

namespace barrier_ot::bindings {

void define_plans(pybind11::module_& module);

}  // namespace barrier_ot::bindings
