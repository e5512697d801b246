#include "inputs.hpp"

#include <pybind11/stl.h>

#include <algorithm>
#include <chrono>
#include <string>
#include <string_view>

#include "names.hpp"
#include "results.hpp"
#include "runtime/thread_count.hpp"
#include "shutdown.hpp"
#include "solve/solver_table.hpp"

namespace barrier_ot::bindings {
namespace {

template <class Scalar>
std::span<const Scalar> view(const py::array& array) {
  return {static_cast<const Scalar*>(array.data()), static_cast<std::size_t>(array.size())};
}

bool is_bare(py::handle operand) {
  return py::isinstance<py::array>(operand);
}

Regularizer regularizer_named(std::string_view name) {
  for (const auto known : {Regularizer::barrier, Regularizer::entropy, Regularizer::kl}) {
    if (detail::name_of(known) == name) return known;
  }
  detail::refuse("regularizer: found '", name,
                 "', but it must be one of 'barrier', 'entropy', 'kl'");
}

}  // namespace

Array::Array(py::handle operand)
    : source_(is_bare(operand) ? py::reinterpret_borrow<py::object>(operand)
                               : operand.attr("array"_name)),
      precision_(is_bare(operand) ? detail::machine_epsilon
                                  : operand.attr("precision"_name).cast<double>()),
      has_complex_type_(py::array_t<Complex, py::array::c_style>::check_(source_)) {
  if (source_.size() == 0)
    free_size_ = py::getattr(operand, "free_size", py::int_(0)).cast<Index>();
  if (has_complex_type_) {
    has_imaginary_part_ = std::ranges::any_of(view<Complex>(source_),
                                              [](Complex entry) { return entry.imag() != 0; });
  } else if (!py::array_t<double, py::array::c_style>::check_(source_)) {
    throw py::type_error("the core takes contiguous float64 or complex128 arrays");
  }
}

void Array::prepare(bool as_complex) {
  if (has_complex_type_ == as_complex || !real_.empty() || !complex_.empty()) return;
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

template std::span<const double> Array::values() const;
template std::span<const Complex> Array::values() const;

Matrices::Matrices(const py::list& operands, Index deciding) {
  for (const py::handle operand : operands) {
    const Array& array = arrays_.emplace_back(operand);
    if (std::ssize(arrays_) > deciding) continue;
    has_complex_type |= array.has_complex_type();
    has_imaginary_part |= array.has_imaginary_part();
  }
  for (Array& array : arrays_) array.prepare(has_imaginary_part);
}

Problems::Problems(const py::list& problems) {
  const bool may_share = problems.size() > 1;
  entries_.reserve(problems.size());
  arrays_.reserve(3);  // The commonest problem has three arrays.
  for (const py::handle problem : problems) {
    Entry entry{.source = problem, .cost = std::ssize(uses_)};
    entry.quantum = py::object(problem.attr("kind"_name)).equal("quantum"_name);
    const py::object cost = problem.attr("cost"_name);
    entry.has_new_cost = use(cost, may_share);
    if (entry.has_new_cost && !cost.attr("parts"_name).is_none())
      layouts_.emplace(uses_.back(),
                       cost.attr("parts"_name).attr("_layout"_name)().cast<CostLayout>());
    for (const py::handle operand : py::list(problem.attr("marginals"_name)))
      use(operand, may_share);
    entry.warm_start = std::ssize(uses_);
    for (const py::handle operand : py::list(problem.attr("warm_start"_name)))
      use(operand, may_share);
    entry.warm_factor = std::ssize(uses_);
    if (entry.warm_factor > entry.warm_start && !problem.attr("warm_factor"_name).is_none())
      use(problem.attr("warm_factor"_name), may_share);
    entry.end = std::ssize(uses_);
    if (const py::object order = problem.attr("order"_name); !order.is_none())
      entry.order = order.cast<std::vector<Index>>();
    if (const py::object sets = problem.attr("overlaps"_name); !sets.is_none()) {
      entry.sites = sets.attr("keys"_name).cast<std::vector<std::vector<int>>>();
      entry.dims = sets.attr("dims"_name).cast<std::vector<std::int64_t>>();
    }

    for (Index i = entry.cost; i < entry.warm_start; ++i) {
      entry.has_complex_type |= arrays_[uses_[i]].has_complex_type();
      entry.has_imaginary_part |= arrays_[uses_[i]].has_imaginary_part();
    }
    for (Index i = entry.cost; i < entry.end; ++i)
      arrays_[uses_[i]].prepare(entry.has_imaginary_part);
    entries_.push_back(std::move(entry));
  }
}

bool Problems::use(py::handle operand, bool may_be_shared) {
  const Index next = std::ssize(arrays_);
  uses_.push_back(may_be_shared ? places_.try_emplace(operand.ptr(), next).first->second : next);
  if (uses_.back() < next) return false;
  arrays_.emplace_back(operand);
  return true;
}

template <class Scalar>
Problem<Scalar> Problems::get(Index index) const {
  const Entry& entry = entries_[index];
  const Array& cost = arrays_[uses_[entry.cost]];
  Problem<Scalar> problem{
      .cost = cost.values<Scalar>(), .marginals = {}, .cost_precision = cost.precision()};
  problem.marginal_sites = entry.sites;
  problem.dims = entry.dims;
  problem.marginals.reserve(entry.warm_start - entry.cost - 1);
  for (Index i = entry.cost + 1; i < entry.warm_start; ++i) {
    const Array& marginal = arrays_[uses_[i]];
    problem.marginals.push_back(
        {marginal.values<Scalar>(), marginal.precision(), marginal.free_size()});
  }
  for (Index i = entry.warm_start; i < entry.warm_factor; ++i) {
    problem.warm_start.push_back(arrays_[uses_[i]].values<Scalar>());
  }
  if (entry.warm_factor < entry.end)
    problem.warm_start_factor = arrays_[uses_[entry.warm_factor]].values<Scalar>();
  if (const auto layout = layouts_.find(uses_[entry.cost]); layout != layouts_.end())
    unpack(layout->second, problem);
  return problem;
}

std::optional<Options> Problems::reordered(Index index, const Options& options) const {
  const std::vector<Index>& order = entries_[index].order;
  if (order.empty() || order.size() != options.unbalanced.size()) return std::nullopt;
  Options own = options;
  for (std::size_t k = 0; k < order.size(); ++k)
    own.unbalanced[k] = options.unbalanced.at(order[k]);
  return own;
}

template Problem<double> Problems::get(Index) const;
template Problem<Complex> Problems::get(Index) const;

std::function<void()> make_interrupt(py::handle settings) {
  // Taking the GIL can mean waiting for another thread's turn, so it is taken sparingly.
  static constexpr std::chrono::milliseconds signal_interval(20);
  return [settings, checked = std::chrono::steady_clock::now()]() mutable {
    // The exit must not go ahead while workers are still in the BLAS.
    if (!detail::Team::is_sharing_work()) sleep_if_exiting();
    if (std::chrono::steady_clock::now() - checked < signal_interval) return;
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    const py::object interrupt =
        settings.is_none() ? py::none() : py::object(settings.attr("interrupt"_name));
    if (!interrupt.is_none()) call_back(interrupt, py::tuple());
    checked = std::chrono::steady_clock::now();
  };
}

Options read_options(py::handle settings) {
  Options options;
  options.epsilon = settings.attr("epsilon"_name).cast<std::optional<double>>();
  options.regularizer =
      regularizer_named(settings.attr("regularizer"_name).cast<std::string_view>());
  options.method = detail::method_named(settings.attr("method"_name).cast<std::string_view>());
  options.tol = settings.attr("tol"_name).cast<double>();
  options.input_tol = settings.attr("input_tol"_name).cast<double>();
  options.max_iter = settings.attr("max_iter"_name).cast<std::optional<std::int64_t>>();
  options.time_limit = settings.attr("time_limit"_name).cast<std::optional<double>>();
  options.threads = settings.attr("threads"_name).cast<std::optional<int>>();
  options.compact_plan = true;
  if (const py::object mass = settings.attr("mass"_name); py::isinstance<py::str>(mass)) {
    options.mass = max_mass;
  } else if (!mass.is_none()) {
    options.mass = mass.cast<double>();
  }
  if (const py::object strengths = settings.attr("unbalanced"_name); !strengths.is_none())
    options.unbalanced = strengths.cast<std::vector<double>>();
  // The default comes from the environment, which other threads may change once the GIL is free.
  if (!options.threads) options.threads = detail::thread_count(std::nullopt);
  if (!settings.attr("callback"_name).is_none()) {
    options.callback = [settings](const IterationRecord& record) {
      const py::gil_scoped_acquire gil;
      const py::tuple arguments = py::make_tuple(to_python(std::span(&record, 1)));
      return call_back(settings.attr("callback"_name), arguments).cast<bool>();
    };
  }
  if (!settings.attr("log"_name).is_none()) {
    options.log = [settings](const std::string& line) {
      const py::gil_scoped_acquire gil;
      call_back(settings.attr("log"_name), py::make_tuple(line));
    };
  }
  options.interrupt = make_interrupt(settings);
  return options;
}

}  // namespace barrier_ot::bindings
