#pragma once

#include <pybind11/pybind11.h>

namespace barrier_ot::bindings {

/// The functions that change a quantum plan from one form to another, when it is first read.
void define_plans(pybind11::module_& module);

}  // namespace barrier_ot::bindings
