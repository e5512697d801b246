// Converts the Python layer's checked arrays and options to the core's types.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <memory>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "barrier_ot/barrier_ot.hpp"
#include "cost_layouts.hpp"
#include "linalg/types.hpp"

namespace barrier_ot::bindings {

namespace py = pybind11;
using detail::Complex;
using detail::Index;

/// A float64 or complex128 array, which can also be read as the other type.
class Array {
 public:
  /// `operand` is the Python layer's Operand, or a bare array of double precision.
  explicit Array(py::handle operand);

  [[nodiscard]] bool has_complex_type() const { return has_complex_type_; }
  [[nodiscard]] bool has_imaginary_part() const { return has_imaginary_part_; }
  [[nodiscard]] double precision() const { return precision_; }
  /// It is zero unless the operand stands for a free marginal, whose array is empty.
  [[nodiscard]] Index free_size() const { return free_size_; }
  /// Converts the entries if necessary, so it needs the GIL.
  void prepare(bool as_complex);
  template <class Scalar>
  [[nodiscard]] std::span<const Scalar> values() const;

 private:
  py::array source_;
  double precision_;
  bool has_complex_type_;
  bool has_imaginary_part_ = false;
  Index free_size_ = 0;

  std::vector<double> real_;
  std::vector<Complex> complex_;
};

/// Square matrices that are solved in one arithmetic, as the arguments of W1 are.
class Matrices {
 public:
  /// Only the first `deciding` operands decide whether that arithmetic is complex.
  Matrices(const py::list& operands, Index deciding);

  template <class Scalar>
  [[nodiscard]] std::vector<Marginal<Scalar>> get() const {
    std::vector<Marginal<Scalar>> matrices;
    matrices.reserve(arrays_.size());
    for (const Array& array : arrays_)
      matrices.push_back({array.values<Scalar>(), array.precision()});
    return matrices;
  }

  bool has_complex_type = false;
  bool has_imaginary_part = false;

 private:
  std::vector<Array> arrays_;
};

/// Problems that may share arrays. Reading them needs no GIL.
class Problems {
 public:
  /// `problems` holds the Python layer's Problem objects, which must outlive this.
  explicit Problems(const py::list& problems);

  [[nodiscard]] Index count() const { return std::ssize(entries_); }
  [[nodiscard]] py::handle source(Index index) const { return entries_[index].source; }
  [[nodiscard]] bool quantum(Index index) const { return entries_[index].quantum; }
  [[nodiscard]] bool has_complex_type(Index index) const {
    return entries_[index].has_complex_type;
  }
  /// Real data in a complex array is solved in real arithmetic, at a quarter of the work.
  [[nodiscard]] bool has_imaginary_part(Index index) const {
    return entries_[index].has_imaginary_part;
  }
  /// Whether no earlier problem has this cost.
  [[nodiscard]] bool has_new_cost(Index index) const { return entries_[index].has_new_cost; }

  template <class Scalar>
  [[nodiscard]] Problem<Scalar> get(Index index) const;
  /// A copy of the options, if the strengths must follow marginals that named dimensions have
  /// moved.
  [[nodiscard]] std::optional<Options> reordered(Index index, const Options& options) const;

 private:
  /// A problem's arrays are a run of `uses_`: its cost, its marginals, its warm start, and the
  /// factor that may go with that.
  struct Entry {
    py::handle source;
    Index cost = 0;
    Index warm_start = 0;
    Index warm_factor = 0;
    Index end = 0;
    bool quantum = false;
    bool has_complex_type = false;
    bool has_imaginary_part = false;
    bool has_new_cost = false;
    std::vector<Index> order{};
    std::vector<std::vector<int>> sites{};
    std::vector<std::int64_t> dims{};
  };

  /// Returns true if the operand is new.
  bool use(py::handle operand, bool may_be_shared);

  std::vector<Array> arrays_;
  std::unordered_map<PyObject*, Index> places_;    // The position of each operand in `arrays_`.
  std::unordered_map<Index, CostLayout> layouts_;  // By the place of the cost in `arrays_`.
  std::vector<Index> uses_;
  std::vector<Entry> entries_;
};

/// The hook that checks for Ctrl-C, and calls that of the settings unless those are None.
std::function<void()> make_interrupt(py::handle settings);

/// `settings` is the Python layer's Settings. It must outlive the result, which also checks for
/// Ctrl-C.
Options read_options(py::handle settings);

}  // namespace barrier_ot::bindings
