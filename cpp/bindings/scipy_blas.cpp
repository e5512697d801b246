// The BLAS and LAPACK that SciPy exports to Cython, as capsules named by their C signatures.
#include <pybind11/pybind11.h>

#include <string>
#include <string_view>

#include "runtime/blas.hpp"

namespace py = pybind11;

namespace barrier_ot::detail {

void* find_blas_routine(const char* name) {
  for (const char* module : {"scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"}) {
    const py::dict routines = py::module_::import(module).attr("__pyx_capi__");
    if (!routines.contains(name)) continue;
    const py::capsule routine = routines[name];
    if (std::string_view(routine.name()).find(", int *") == std::string_view::npos) {
      throw py::import_error(
          std::string("barrier_ot needs a SciPy with 32-bit LAPACK indices, but ") + name + " is " +
          routine.name());
    }
    return routine.get_pointer();
  }
  throw py::import_error(std::string("SciPy does not export ") + name);
}

}  // namespace barrier_ot::detail
