#include "search/line_search.hpp"

#include <bit>

namespace barrier_ot::detail {
namespace {

struct LineSearch {
  std::span<const double> from;
  std::span<const double> to;
  const double* potentials;
  double* minima;
  Index* best;

  /// Each pass halves the spacing of the points that are done, so it searches `to` about once.
  template <bool fused, class Law>
  void run(const Law& law) const {
    const Index count = std::ssize(from);
    for (auto step = static_cast<Index>(std::bit_floor(from.size())); step > 0; step /= 2) {
      checkpoint(operations_per_move * real(std::ssize(to)));
      for (Index i = step - 1; i < count; i += 2 * step) {
        const Index first = i >= step ? best[i - step] : 0;
        const Index last = i + step < count ? best[i + step] : std::ssize(to) - 1;
        double least = infinity;
        Index found = first;
        for (Index j = first; j <= last; ++j) {
          const double value =
              law.lengths(metrics::Pairs<1, false>{&from[i], &to[j], 1})[0] - potentials[j];
          found = value < least ? j : found;
          least = value < least ? value : least;
        }
        minima[i] = least;
        best[i] = found;
      }
    }
  }
};

}  // namespace

void search_line(Distance distance, std::span<const double> from, std::span<const double> to,
                 const double* potentials, double* minima, Index* best) {
  metrics::run_with<false>(distance, LineSearch{from, to, potentials, minima, best});
}

}  // namespace barrier_ot::detail
