#include "inputs.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <chrono>
#include <string>

#include "problem/checks.hpp"
#include "results.hpp"

namespace barrier_ot::bindings {
namespace {

template <class Scalar>
std::span<const Scalar> view(const py::array& array) {
  return {static_cast<const Scalar*>(array.data()), static_cast<std::size_t>(array.size())};
}

std::vector<Array> read_arrays(py::handle pairs) {
  std::vector<Array> arrays;
  arrays.reserve(py::len(pairs));
  for (const py::handle pair : pairs) arrays.emplace_back(pair);
  return arrays;
}

Method read_method(const std::string& name) {
  std::string known;
  for (int value = 0; value <= static_cast<int>(Method::working_set); ++value) {
    const auto method = static_cast<Method>(value);
    if (detail::name_of(method) == name) return method;
    known += detail::message(known.empty() ? "'" : ", '", detail::name_of(method), "'");
  }
  detail::refuse("method: found '", name, "', but it must be one of ", known);
}

Regularizer read_regularizer(const std::string& name) {
  if (name == "barrier") return Regularizer::barrier;
  if (name == "entropy") return Regularizer::entropy;
  detail::refuse("regularizer: found '", name, "', but it must be 'barrier' or 'entropy'");
}

}  // namespace

Array::Array(py::handle pair)
    : source_(py::reinterpret_borrow<py::tuple>(pair)[0]),
      precision_(py::reinterpret_borrow<py::tuple>(pair)[1].cast<double>()),
      has_complex_type_(py::array_t<Complex, py::array::c_style>::check_(source_)) {
  if (has_complex_type_) {
    has_imaginary_part_ = std::ranges::any_of(view<Complex>(source_),
                                              [](Complex entry) { return entry.imag() != 0; });
  } else if (!py::array_t<double, py::array::c_style>::check_(source_)) {
    throw py::type_error("the core takes contiguous float64 or complex128 arrays");
  }
}

template <class Scalar>
void Array::prepare() {
  if (has_complex_type_ == detail::is_complex<Scalar> || !real_.empty() || !complex_.empty())
    return;
  if (has_complex_type_) {
    real_.resize(source_.size());
    std::ranges::transform(view<Complex>(source_), real_.begin(),
                           [](Complex z) { return z.real(); });
  } else {
    const auto entries = view<double>(source_);
    complex_.assign(entries.begin(), entries.end());
  }
}

template <class Scalar>
std::span<const Scalar> Array::values() const {
  if (has_complex_type_ == detail::is_complex<Scalar>) return view<Scalar>(source_);
  if constexpr (detail::is_complex<Scalar>) {
    return complex_;
  } else {
    return real_;
  }
}

Problems::Problems(py::handle job)
    : quantum_(job.attr("quantum").cast<bool>()),
      cost_(job.attr("cost")),
      marginals_(read_arrays(job.attr("marginals"))),
      warm_start_(read_arrays(job.attr("warm_start"))),
      choices_(job.attr("choices").cast<std::vector<std::vector<Index>>>()) {
  for (Index index = 0; index < count(); ++index) {
    if (has_imaginary_part(index)) {
      prepare<Complex>(index);
    } else {
      prepare<double>(index);
    }
  }
}

template <class Scalar>
void Problems::prepare(Index index) {
  cost_.prepare<Scalar>();
  for (const Index choice : choices_[index]) marginals_.at(choice).prepare<Scalar>();
  for (Array& potential : warm_start_) potential.prepare<Scalar>();
}

bool Problems::has_complex_type(Index index) const {
  const auto is_complex = [&](Index choice) { return marginals_[choice].has_complex_type(); };
  return cost_.has_complex_type() || std::ranges::any_of(choices_[index], is_complex);
}

bool Problems::has_imaginary_part(Index index) const {
  const auto is_complex = [&](Index choice) { return marginals_.at(choice).has_imaginary_part(); };
  return cost_.has_imaginary_part() || std::ranges::any_of(choices_[index], is_complex);
}

template <class Scalar>
Problem<Scalar> Problems::get(Index index) const {
  Problem<Scalar> problem{
      .cost = cost_.values<Scalar>(), .marginals = {}, .cost_precision = cost_.precision()};
  problem.marginals.reserve(choices_[index].size());
  for (const Index choice : choices_[index]) {
    problem.marginals.push_back(
        {marginals_[choice].values<Scalar>(), marginals_[choice].precision()});
  }
  for (const Array& potential : warm_start_)
    problem.warm_start.push_back(potential.values<Scalar>());
  return problem;
}

template Problem<double> Problems::get(Index) const;
template Problem<Complex> Problems::get(Index) const;

Options read_options(py::handle settings) {
  Options options;
  options.epsilon = settings.attr("epsilon").cast<std::optional<double>>();
  options.regularizer = read_regularizer(settings.attr("regularizer").cast<std::string>());
  options.method = read_method(settings.attr("method").cast<std::string>());
  options.tol = settings.attr("tol").cast<double>();
  options.max_iter = settings.attr("max_iter").cast<std::optional<std::int64_t>>();
  options.time_limit = settings.attr("time_limit").cast<std::optional<double>>();
  options.threads = settings.attr("threads").cast<std::optional<int>>();
  if (!settings.attr("callback").is_none()) {
    options.callback = [settings](const IterationRecord& record) {
      const py::gil_scoped_acquire gil;
      return settings.attr("callback")(to_python(std::span(&record, 1))).cast<bool>();
    };
  }
  // Taking the GIL can mean waiting for another thread's turn, so it is taken sparingly.
  options.interrupt = [checked = std::chrono::steady_clock::now()]() mutable {
    if (std::chrono::steady_clock::now() - checked < std::chrono::milliseconds(20)) return;
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    checked = std::chrono::steady_clock::now();
  };
  return options;
}

}  // namespace barrier_ot::bindings
