// The lists of cells that a search collects.
#include "harness.hpp"
#include "instances.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::testing {
namespace {

// Among ties, the lists keep the cells of least noise. A hash table that is ordered by the same
// noise would crowd them all into one corner, and take quadratic time.
const Test shortlist_order_test("distinct cells come in an order unrelated to their noise", [] {
  constexpr Index count = 1000;
  Shortlists lists(count, 2, infinity);
  for (Index list = 0; list < count; ++list) {
    lists.offer(list, 0, list);
    lists.offer(list, 1, (list + 1) % count);
  }
  std::vector<Index> cells = lists.cells();
  double rises = 0;
  for (Index i = 1; i < std::ssize(cells); ++i)
    rises += noise_of(cells[i]) > noise_of(cells[i - 1]) ? 1 : 0;
  expect_near(rises / count, 0.5, 0.1);
  std::ranges::sort(cells);
  expect(std::ssize(cells) == count && std::ranges::adjacent_find(cells) == cells.end());
});

}  // namespace
}  // namespace barrier_ot::testing
