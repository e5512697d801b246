// From the Python layer's checked arrays and options to the core's types.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <span>
#include <vector>

#include "barrier_ot/barrier_ot.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::bindings {

namespace py = pybind11;
using detail::Complex;
using detail::Index;

/// A float64 or complex128 array, which can also offer itself as the other type.
class Array {
 public:
  /// `pair` is (array, precision).
  explicit Array(py::handle pair);

  [[nodiscard]] bool has_complex_type() const { return has_complex_type_; }
  [[nodiscard]] bool has_imaginary_part() const { return has_imaginary_part_; }
  [[nodiscard]] double precision() const { return precision_; }

  /// Converts if need be, so it needs the GIL.
  template <class Scalar>
  void prepare();
  template <class Scalar>
  [[nodiscard]] std::span<const Scalar> values() const;

 private:
  py::array source_;
  double precision_;
  bool has_complex_type_;
  bool has_imaginary_part_ = false;
  std::vector<double> real_;
  std::vector<Complex> complex_;
};

/// Problems with one cost, each with some of a list of marginals. Reading them needs no GIL.
class Problems {
 public:
  /// `job` is the Python layer's Job.
  explicit Problems(py::handle job);

  [[nodiscard]] bool quantum() const { return quantum_; }
  [[nodiscard]] Index count() const { return std::ssize(choices_); }
  [[nodiscard]] bool has_complex_type(Index index) const;
  /// Real data in a complex array is solved in real arithmetic, at a quarter of the work.
  [[nodiscard]] bool has_imaginary_part(Index index) const;

  template <class Scalar>
  [[nodiscard]] Problem<Scalar> get(Index index) const;

 private:
  template <class Scalar>
  void prepare(Index index);

  bool quantum_;
  Array cost_;
  std::vector<Array> marginals_;
  std::vector<Array> warm_start_;
  std::vector<std::vector<Index>> choices_;
};

/// `settings` is the Python layer's Settings. It must outlive the result, which also checks for
/// Ctrl-C.
Options read_options(py::handle settings);

}  // namespace barrier_ot::bindings
