// Distances between three or more clouds of points, and the choice of a form for any clouds.
#include <utility>

#include "costs/two_clouds.hpp"
#include "costs/unstored.hpp"

namespace barrier_ot::detail {
namespace {

PairTable table_of(const std::vector<Matrix>& clouds, Index first, Index second,
                   Distance distance) {
  Matrix entries(clouds[second].cols(), clouds[first].cols());
  for (Index i = 0; i < entries.cols(); ++i) {
    count_distances(entries.rows(), distance, clouds[first].rows());
    for (Index j = 0; j < entries.rows(); ++j) {
      entries(j, i) = distance_between(distance, &clouds[first](0, i), &clouds[second](0, j),
                                       clouds[first].rows());
    }
  }
  return {{first, second}, std::move(entries)};
}

/// The sum of the distances over all pairs of three or more clouds. Its searches need a table for
/// each pair, which the first of them computes.
class ManyClouds final : public ClassicalCost {
 public:
  ManyClouds(const Grid& cells, std::vector<Matrix> clouds, Distance distance)
      : ClassicalCost(cells), clouds_(std::move(clouds)), distance_(distance) {}

  void read(Index first, std::span<const Index> offsets, double* out) const override {
    if (tables_) {
      tables_->read(first, offsets, out);
      return;
    }
    count_distances(std::ssize(offsets), distance_, clouds_[0].rows() * std::ssize(clouds_));
    for (const Index offset : offsets) {
      const auto point = [&](Index k) {
        return &clouds_[k](0, grid.axis(k).digit(first + offset));
      };
      *out++ = sum_over_pairs([&](Index k, Index l) {
        return distance_between(distance_, point(k), point(l), clouds_[k].rows());
      });
    }
  }

  [[nodiscard]] CostSummary summarize() const override {
    if (tables_) return tables_->summarize();
    return {0, sum_over_pairs([&](Index k, Index l) {
              return greatest_distance(clouds_[k], clouds_[l], distance_);
            })};
  }
  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    return tables().price(request);
  }
  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    return tables().slice_minima(std::move(potentials), axis);
  }
  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override {
    return tables().select(selection);
  }

 private:
  [[nodiscard]] double sum_over_pairs(FunctionRef<double(Index, Index)> term) const {
    double sum = 0;
    for (Index k = 0; k < std::ssize(clouds_); ++k) {
      for (Index l = k + 1; l < std::ssize(clouds_); ++l) sum += term(k, l);
    }
    return sum;
  }

  const ClassicalCost& tables() const {
    if (tables_) return *tables_;
    std::vector<PairTable> tables;
    for (Index k = 0; k < std::ssize(clouds_); ++k) {
      for (Index l = k + 1; l < std::ssize(clouds_); ++l)
        tables.push_back(table_of(clouds_, k, l, distance_));
    }
    tables_ = make_pair_sum(grid, std::move(tables));
    return *tables_;
  }

  std::vector<Matrix> clouds_;
  Distance distance_;
  mutable std::unique_ptr<ClassicalCost> tables_;
};

}  // namespace

std::unique_ptr<ClassicalCost> make_point_cost(const Grid& grid, std::vector<Matrix> clouds,
                                               Distance distance) {
  if (clouds.size() > 2) return std::make_unique<ManyClouds>(grid, std::move(clouds), distance);
  if (clouds[0].rows() == 1) return make_line_cost(grid, std::move(clouds), distance);
  return std::make_unique<TwoClouds>(grid, std::move(clouds), distance);
}

}  // namespace barrier_ot::detail
