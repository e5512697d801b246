// Pricing by a scan of all cells. Each index keeps a short list of its best cells. A cell matters
// only if it is better than the worst in one of its lists. Few are, so a vector loop filters each
// row before any list is touched.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>

#include "costs/scanned_cost.hpp"
#include "runtime/random.hpp"
#include "runtime/vectorize.hpp"
#include "search/shortlists.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index lanes = 32;  // So many running minima fill the widest vector unit several times.
// Each row starts at another place in the noise. Both numbers are prime, so the places do not soon
// repeat.
constexpr Index jitter_period = 1021;
constexpr Index jitter_stride = 389;
constexpr double golden_section = 0.618;

struct Row {
  const double* cost;
  const double* inner;
  const double* jitter;
  double base;
  double outer;
  double tolerance;
  Index length;
};

/// Writes the keys, and returns the least reduced cost.
BARRIER_OT_VECTORIZED
double rank_row(Row row, double* keys) {
  double least = infinity;
  BARRIER_OT_SIMD(reduction(min : least))
  for (Index j = 0; j < row.length; ++j) {
    const double reduced = (row.cost[j] - row.base) - (row.outer + row.inner[j]);
    least = reduced < least ? reduced : least;
    keys[j] = key_of(reduced, row.jitter[j], row.tolerance);
  }
  return least;
}

/// Finds the least of every 32nd key, for each of the 32 offsets.
BARRIER_OT_VECTORIZED
void find_lane_minima(const double* keys, Index length, double* minima) {
  for (Index lane = 0; lane < lanes; ++lane) minima[lane] = infinity;
  for (Index first = 0; first + lanes <= length; first += lanes) {
    BARRIER_OT_SIMD()
    for (Index lane = 0; lane < lanes; ++lane) {
      minima[lane] = keys[first + lane] < minima[lane] ? keys[first + lane] : minima[lane];
    }
  }
}

BARRIER_OT_VECTORIZED
void flag_row(const double* keys, const double* cutoffs, double row_cutoff, Index length,
              std::uint8_t* flags) {
  BARRIER_OT_SIMD()
  for (Index j = 0; j < length; ++j) {
    flags[j] = keys[j] < (cutoffs[j] > row_cutoff ? cutoffs[j] : row_cutoff) ? 1 : 0;
  }
}

/// One thread's share of the pass. Lists 0 to width - 1 belong to the positions in a row, and the
/// rest to the outer coordinates.
class alignas(64) RowPricer {
 public:
  RowPricer(const Grid& grid, const PricingRequest& request)
      : grid_(grid),
        request_(request),
        lists_(grid.width() + grid.constraints().offset(grid.first_inner_axis()), request.per_index,
               request.threshold),
        keys_(grid.width()),
        flags_(grid.width() + 8) {}

  void price_row(Index row, const double* cost, const Vector& inner, const Vector& jitter) {
    const Index width = grid_.width();
    const double outer = grid_.outer_sum(request_.potentials, row);
    if (outer == -infinity) return;
    const double least = rank_row({cost, inner.data(), &jitter[row * jitter_stride % jitter_period],
                                   request_.base, outer, request_.tolerance, width},
                                  keys_.data());
    least_ = std::min(least_, least);
    if (!(least < request_.threshold)) return;

    flag_row(keys_.data(), lists_.cutoffs(), row_cutoff(row), width, flags_.data());
    for (Index first = 0; first < width; first += 8) {
      std::uint64_t any = 0;
      std::memcpy(&any, &flags_[first], sizeof any);
      for (; any != 0; any &= any - 1) {
        const Index byte = std::countr_zero(any) / 8;
        const Index j = first + (std::endian::native == std::endian::little ? byte : 7 - byte);
        lists_.offer(j, keys_[j], row * width + j);
        for (const auto coordinate : grid_.coordinates(row)) {
          lists_.offer(width + coordinate, keys_[j], row * width + j);
        }
      }
    }
  }

  Shortlists& lists() { return lists_; }
  [[nodiscard]] double least() const { return least_; }

 private:
  /// No key above this can join the list of one of the row's outer coordinates.
  [[nodiscard]] double row_cutoff(Index row) const {
    double key_cutoff = -infinity;
    for (const auto coordinate : grid_.coordinates(row)) {
      key_cutoff = std::max(key_cutoff, lists_.cutoffs()[grid_.width() + coordinate]);
    }
    if (grid_.width() < 4 * lanes || request_.per_index >= lanes) return key_cutoff;
    std::array<double, lanes> minima{};
    find_lane_minima(keys_.data(), grid_.width(), minima.data());
    std::ranges::nth_element(minima, minima.begin() + request_.per_index);
    return std::min(key_cutoff, std::nextafter(minima[request_.per_index], infinity));
  }

  const Grid& grid_;
  const PricingRequest& request_;
  Shortlists lists_;
  Vector keys_;
  std::vector<std::uint8_t> flags_;
  double least_ = infinity;
};

}  // namespace

Priced ScannedCost::price(const PricingRequest& request) const {
  Vector inner;
  grid.inner_sums(request.potentials, inner);
  Random random;
  Vector jitter(grid.width() + jitter_period);
  for (double& entry : jitter) entry = random.uniform();
  std::vector<RowPricer> pricers(grid.parts(), RowPricer(grid, request));
  grid.for_each_part([&](Index part, Index first, Index end) {
    // Taken in order, each row of a smooth cost would displace the last one from the lists. A
    // stride near the golden section visits them in a well-spread order.
    const Index count = end - first;
    Index stride = std::lround(golden_section * real(count));
    while (std::gcd(stride, count) != 1) ++stride;
    scan(first, end, stride, [&](Index row, const double* cells) {
      pricers[part].price_row(row, cells, inner, jitter);
    });
  });

  double least = infinity;
  for (RowPricer& pricer : pricers) {
    least = std::min(least, pricer.least());
    if (&pricer != pricers.data()) pricers[0].lists().merge(pricer.lists());
  }
  return {pricers[0].lists().cells(), least};
}

}  // namespace barrier_ot::detail
