// Threads, batches and memory.
#include <atomic>
#include <filesystem>
#include <functional>
#include <future>
#include <set>
#include <utility>

#include "harness.hpp"
#include "instances.hpp"
#include "runtime/blas.hpp"
#include "runtime/resources.hpp"
#include "solve/batch.hpp"

namespace barrier_ot::testing {
namespace {

class Tasks : public Batch {
 public:
  explicit Tasks(std::function<void(Index)> task) : task_(std::move(task)) {}
  [[nodiscard]] Index count() const override { return 100; }
  void solve(Index index, const Options& /*options*/) override { task_(index); }

 private:
  std::function<void(Index)> task_;
};

void run_on_four_threads(std::function<void(Index)> task) {
  Tasks tasks(std::move(task));
  Options options;
  options.threads = 4;
  run_batch(tasks, options);
}

const Test batch_test("a batch runs each index once, and passes on an exception", [] {
  std::atomic<Index> sum = 0;
  run_on_four_threads([&](Index index) { sum += index; });
  expect(sum == 4950);
  expect(throws<std::range_error>(
      [] { run_on_four_threads([](Index /*index*/) { throw std::range_error(""); }); }));
});

const Test crowded_batch_test("a batch puts off what does not fit, until it runs alone", [] {
  std::vector<int> attempts(100);
  std::atomic<Index> sum = 0;
  run_on_four_threads([&](Index index) {
    if (index % 10 == 0 && ++attempts[index] < 3) throw CrowdedOut("");
    sum += index;
  });
  expect(sum == 4950);
  expect(throws<MemoryError>(
      [] { run_on_four_threads([](Index /*index*/) { throw CrowdedOut(""); }); }));
});

const Test claim_test("what one solve has claimed is kept from another", [] {
  const double room = std::min(os::free_memory(), os::mappable_memory());
  skip_if(std::isinf(room), "the free memory is unknown");
  const auto is_crowded_out = [&] {
    const auto ask = [&] { return throws<CrowdedOut>([&] { require_memory(0.6 * room); }); };
    return std::async(std::launch::async, ask).get();
  };
  {
    const MemoryClaim claim;
    require_memory(0.6 * room);
    expect(fits_in_memory(0.7 * room));
    expect(is_crowded_out());
  }
  expect(!is_crowded_out());
});

const Test taken_test("memory that a solve has taken does not count twice", [] {
  skip_if(os::resident_memory() == 0, "the resident memory is unknown");
  constexpr double claimed = 256 * mebibyte;
  const MemoryClaim claim;
  require_memory(claimed);
  const auto fits = [] {
    return fits_in_memory(std::min(os::free_memory(), os::mappable_memory()) - claimed / 2);
  };
  expect(!std::async(std::launch::async, fits).get());
  std::vector<char> taken(static_cast<std::size_t>(claimed), 1);
  [[maybe_unused]] char* volatile escaped = taken.data();  // So the compiler must allocate it.
  expect(std::async(std::launch::async, fits).get());
});

const Test mkl_test("MKL's count for this thread is 1 during a solve, and then comes back", [] {
  auto* routine = reinterpret_cast<void*>(blas<double>().gemm);
  const auto exchange =
      reinterpret_cast<int (*)(int)>(os::find_function(routine, "MKL_Set_Num_Threads_Local"));
  skip_if(exchange == nullptr, "the BLAS is not MKL");
  const auto count = reinterpret_cast<int (*)()>(os::find_function(routine, "MKL_Get_Max_Threads"));
  for (const int before : {2, 0}) {
    exchange(before);
    {
      const SerialBlas serial_blas;
      expect(count() == 1);
    }
    expect(exchange(0) == before);
  }
});

#if defined(__linux__) && !defined(BARRIER_OT_PLAIN)
std::set<std::filesystem::path> threads_of_process() {
  return {std::filesystem::directory_iterator("/proc/self/task"), {}};
}

// An OpenMP build of the BLAS would start a pool for each new thread that calls it.
const Test serial_blas_test("the BLAS starts no threads of its own", [] {
  std::async(std::launch::async, [] {
    const auto before = threads_of_process();
    const Resources resources(2);
    std::atomic<int> started = 0;
    parallel_for(2, infinity, [&](Index /*task*/) {
      for (++started; started < 2;) std::this_thread::yield();  // So each thread takes one.
      const Matrix ones = Matrix::Ones(200, 200);
      Matrix square(200, 200);
      multiply<double>(ones, ones, square);
    });
    const auto is_new = [&](const auto& thread) { return !before.contains(thread); };
    expect_near(real(std::ranges::count_if(threads_of_process(), is_new)), 1, 0);
  }).get();
});
#endif

}  // namespace
}  // namespace barrier_ot::testing
