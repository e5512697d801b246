// The work between two calls of the interrupt hook. The tests count that work themselves, in the
// BLAS or in a visitor, so they depend neither on a clock nor on the estimates that loops report.
#include <atomic>
#include <stdexcept>
#include <utility>

#include "costs/scanned_cost.hpp"
#include "harness.hpp"
#include "instances.hpp"
#include "runtime/blas.hpp"
#include "search/pair_search.hpp"
#include "search/point_tree.hpp"

namespace barrier_ot::testing {
namespace {

struct WorkCounter {
  WorkCounter() {
    options.threads = 1;
    options.interrupt = [this] { end_stretch(); };
  }
  void end_stretch() {
    total += stretch;
    longest = std::max(longest, std::exchange(stretch, 0));
  }
  /// The work must be many times the limit, or the test would pass without any check.
  void expect_stretches_below(double limit) {
    end_stretch();
    expect(total > 5 * limit);
    expect_near(longest, 0, limit);
  }

  Options options;
  double stretch = 0;
  double longest = 0;
  double total = 0;
};

/// While it exists, the real matrix products of the BLAS add their terms to a counter.
class CountedProducts {
 public:
  CountedProducts(WorkCounter& work, bool computes) {
    counter = &work;
    original = computes ? saved_ : nullptr;
    table().gemm = [](auto left, auto right, auto rows, auto columns, auto depth, auto... rest) {
      counter->stretch += real(*rows) * real(*columns) * real(*depth);
      if (original != nullptr) original(left, right, rows, columns, depth, rest...);
    };
  }
  ~CountedProducts() { table().gemm = saved_; }
  CountedProducts(const CountedProducts&) = delete;
  CountedProducts& operator=(const CountedProducts&) = delete;

 private:
  using Gemm = decltype(Blas<double>::gemm);
  static Blas<double>& table() { return const_cast<Blas<double>&>(blas<double>()); }

  inline static WorkCounter* counter = nullptr;
  inline static Gemm original = nullptr;
  Gemm saved_ = table().gemm;
};

const Test large_product_test("a large product is cut into pieces", [] {
  WorkCounter work;
  const Deadline deadline(work.options);
  const CountedProducts counted(work, false);
  const Matrix operand(3000, 3000);  // It is never read, since the counter computes nothing.
  Matrix product(3000, 3000);
  multiply<double>(operand, operand, product);
  work.expect_stretches_below(3e9);
});

const Test quantum_stretch_test("no quantum method takes two products without a check", [] {
  const auto instance = quantum_instance<double>({11, 11});
  for (const Method method :
       {Method::primal_dual, Method::short_step, Method::low_rank, Method::newton}) {
    WorkCounter work;
    work.options.method = method;
    work.options.max_iter = 60;
    work.options.tol = 1e-11;  // Otherwise low rank ends with too little work to count.
    if (method == Method::newton) {
      work.options.epsilon = 0.02;
      work.options.regularizer = Regularizer::entropy;
    }
    const CountedProducts counted(work, true);
    solve_quantum(instance.view(), work.options);
    work.expect_stretches_below(1.5 * std::pow(121, 3));
  }
});

Constraints uniform_weights(const std::vector<Index>& sizes) {
  Constraints all;
  for (const Index size : sizes)
    all.add_site(Vector::Constant(size, 1 / real(size)), Vector::Ones(size));
  return all;
}

/// A cost of zero that counts the cells which a search reads.
class CountedCells final : public ScannedCost {
 public:
  CountedCells(const Grid& cells, WorkCounter& work) : ScannedCost(cells), work_(work) {}
  void read(Index /*first*/, std::span<const Index> /*offsets*/, double* /*out*/) const override {}
  [[nodiscard]] CostSummary summarize() const override { return {0, 0}; }
  [[nodiscard]] std::unique_ptr<ClassicalCost> select(
      const Selection& /*selection*/) const override {
    return nullptr;
  }

 private:
  void visit_rows(std::span<const Index> rows, Vector& scratch, RowVisitor visit) const override {
    scratch.setZero(grid.width());
    work_.stretch += real(std::ssize(rows) * grid.width());
    for (const Index row : rows) visit(row, scratch.data());
  }

  WorkCounter& work_;
};

const Test scan_stretch_test("a scan of the cost checks the clock as it goes", [] {
  const Constraints all = uniform_weights({600, 600});
  const Grid grid(all);
  WorkCounter work;
  const Deadline deadline(work.options);
  const CountedCells cost(grid, work);
  const Vector potentials = Vector::Zero(all.dimension());
  expect(cost.price({0, potentials, -1, 0, 1}).cells.empty());
  expect(cost.slice_minima(potentials, 0).isZero());
  work.expect_stretches_below(1e5);
});

const Test tree_stretch_test("so does a tree search that can skip nothing", [] {
  const Matrix points = Vector::LinSpaced(2000, 0, 1).transpose();
  const PointTree tree(points, {Metric::euclidean});
  const auto planes = tree.cover(Vector::Zero(points.cols()));
  WorkCounter work;
  const Deadline deadline(work.options);
  for (Index tile = 0; tile < 20; ++tile) {
    PointTree::Query query{.tile = tree.tiles().tile(tile), .cutoffs = {}};
    query.cutoffs.fill(infinity);
    tree.search(query, planes, [&](Index, Index, double) { ++work.stretch; });
  }
  work.expect_stretches_below(1e5);
});

const Test pair_stretch_test("so does one slice of a search over pairs", [] {
  const Constraints all = uniform_weights({20, 20, 20, 20, 20});
  const std::vector<PairTable> tables{{{0, 1}, Matrix::Zero(20, 20)},
                                      {{1, 0}, Matrix::Zero(20, 20)}};
  const PairSearch search(all, tables, Vector::Zero(all.dimension()), 0, 0);
  PairSearch::State state(all);
  WorkCounter work;
  const Deadline deadline(work.options);
  search.visit_slice(0, infinity, 0, state, [&](std::span<const Index> /*indices*/) {
    ++work.stretch;
    return infinity;
  });
  work.expect_stretches_below(2e4);
});

const Test waiting_thread_test("an interrupt reaches a worker while the caller only waits", [] {
  std::atomic<bool> is_idle = false;
  Options options;
  options.interrupt = [&] {
    if (is_idle) throw std::range_error("");
  };
  const Deadline deadline(options);
  const Team team(2);
  const auto caller = std::this_thread::get_id();
  std::atomic<int> started = 0;
  const auto task = [&](Index /*task*/) {
    for (++started; started < 2;) std::this_thread::yield();  // So each thread takes one.
    if (std::this_thread::get_id() == caller) is_idle = true;
    while (std::this_thread::get_id() != caller) checkpoint(infinity);
  };
  expect(throws<std::range_error>([&] { parallel_parts(2, task); }));
});

const Test protected_scope_test("the time limit ends only the work that can be abandoned", [] {
  Options options;
  options.time_limit = -1;  // The limit and its grace period are both over.
  const Deadline deadline(options);
  checkpoint(infinity);
  expect(!has_time());
  expect(!completes_in_time([] { checkpoint(infinity); }));
  expect(completes_in_time([] {
    const MustFinish protection;
    checkpoint(infinity);
    expect(!completes_in_time([] { checkpoint(infinity); }));
  }));
});

}  // namespace
}  // namespace barrier_ot::testing
