#include "batches.hpp"

#include <pybind11/stl.h>

#include <optional>
#include <thread>
#include <utility>
#include <vector>

#include "dispatch.hpp"
#include "shutdown.hpp"
#include "solve/batch.hpp"

namespace barrier_ot::bindings {
namespace {

class PythonBatch final : public detail::Batch {
 public:
  /// keep(index, result) is called from the batch's threads.
  using Keep = detail::FunctionRef<void(Index, AnyResult&&)>;
  using Refusals = std::vector<std::optional<Refusal>>;

  /// Without `refusals`, the first refused problem ends the batch.
  PythonBatch(const Problems& problems, py::handle progress, Keep keep, Refusals* refusals)
      : problems_(problems), progress_(progress), keep_(keep), refusals_(refusals) {}

  void run(py::handle settings) {
    const Options options = read_options(settings);
    const py::gil_scoped_release released;
    detail::run_batch(*this, options);
  }

  [[nodiscard]] Index count() const override { return problems_.count(); }

  void solve(Index index, const Options& options) override {
    keep_(index, solve_one(problems_, index, options));
  }

  void handle_failure(Index index) override {
    try {
      explaining_refusals(problems_.source(index), [] { throw; });
    } catch (const Refusal& refusal) {
      if (refusals_ == nullptr) throw;
      (*refusals_)[index] = refusal;
    }
  }

  void report(Index finished) override {
    const py::gil_scoped_acquire gil;
    call_back(progress_, py::make_tuple(finished));
  }

  void host(detail::FunctionRef<void()> work) override {
    const CoreCall call(caller_);
    work();
  }

  void checkpoint() override { sleep_if_exiting(); }

 private:
  const Problems& problems_;
  py::handle progress_;
  Keep keep_;
  Refusals* refusals_;
  std::thread::id caller_ = std::this_thread::get_id();
};

py::list solve_all(const py::list& list, py::handle settings, py::handle progress,
                   bool return_refusals) {
  const Problems problems(list);
  std::vector<AnyResult> results(problems.count());
  PythonBatch::Refusals refusals(problems.count());
  const auto keep = [&](Index index, AnyResult&& result) { results[index] = std::move(result); };
  PythonBatch(problems, progress, keep, return_refusals ? &refusals : nullptr).run(settings);
  py::list answers;
  for (Index index = 0; index < problems.count(); ++index) {
    if (const auto& refusal = refusals[index]) {
      answers.append(refusal->value());
    } else {
      answers.append(to_python(std::move(results[index]), presentation_of(problems, index)));
    }
  }
  return answers;
}

std::vector<std::pair<double, int>> values_of_all(const py::list& list, py::handle settings,
                                                  py::handle progress) {
  const Problems problems(list);
  std::vector<std::pair<double, int>> values(problems.count());
  const auto brief = [](const Summary& summary) {
    return std::pair(summary.value, static_cast<int>(summary.status));
  };
  const auto keep = [&](Index index, AnyResult&& result) {
    values[index] = std::visit(brief, result);
  };
  PythonBatch(problems, progress, keep, nullptr).run(settings);
  return values;
}

}  // namespace

void define_batches(py::module_& module) {
  define_call(module, "solve_all", &solve_all);
  define_call(module, "values_of_all", &values_of_all);
}

}  // namespace barrier_ot::bindings
