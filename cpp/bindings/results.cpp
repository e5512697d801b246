#include "results.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "problem/checks.hpp"

namespace py = pybind11;

namespace barrier_ot::bindings {
namespace {

/// A large vector gives its storage to the array.
template <class Entry>
py::array to_array(std::vector<Entry> entries, bool square = false) {
  const auto order = std::lround(std::sqrt(static_cast<double>(entries.size())));
  auto shape = square ? std::vector<py::ssize_t>{order, order} : std::vector{std::ssize(entries)};
  if (entries.size() < 4096) {
    py::array_t<Entry> array(std::move(shape));
    std::ranges::copy(entries, array.mutable_data());
    return array;
  }
  auto owned = std::make_unique<std::vector<Entry>>(std::move(entries));
  const py::capsule owner(owned.get(),
                          [](void* vector) { delete static_cast<std::vector<Entry>*>(vector); });
  const auto* kept = owned.release();
  return py::array_t<Entry>(std::move(shape), kept->data(), owner);
}

template <class Scalar>
py::tuple convert(Result<Scalar> result, bool quantum, bool as_complex) {
  const auto typed = [&](std::vector<Scalar>& entries) -> py::object {
    py::object array = to_array(std::move(entries), quantum);
    if (as_complex && !detail::is_complex<Scalar>) return array.attr("astype")("complex128");
    return array;
  };
  const py::tuple potentials(result.potentials.size());
  for (std::size_t k = 0; k < potentials.size(); ++k) potentials[k] = typed(result.potentials[k]);
  const bool sparse = result.plan.size() == result.cells.size();
  return py::make_tuple(result.value, result.value_linear, typed(result.plan), potentials,
                        result.lower_bound, result.upper_bound, result.gap, result.marginal_error,
                        static_cast<int>(result.status), detail::name_of(result.method),
                        result.iterations, result.solve_time, to_python(result.history),
                        sparse ? py::object(to_array(std::move(result.cells))) : py::none());
}

}  // namespace

py::array to_python(std::span<const IterationRecord> records) {
  constexpr py::ssize_t fields = 8;
  py::array_t<double> table({std::ssize(records), fields});
  double* out = table.mutable_data();
  for (const IterationRecord& record : records) {
    const std::array<double, fields> row{static_cast<double>(record.iteration),
                                         record.lower_bound,
                                         record.upper_bound,
                                         record.gap,
                                         record.marginal_error,
                                         record.epsilon,
                                         record.newton_decrement,
                                         record.elapsed};
    out = std::ranges::copy(row, out).out;
  }
  return table;
}

py::tuple to_python(AnyResult&& result, bool quantum, bool as_complex) {
  return std::visit([&](auto held) { return convert(std::move(held), quantum, as_complex); },
                    std::move(result));
}

}  // namespace barrier_ot::bindings
