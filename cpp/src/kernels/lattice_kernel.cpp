#include "kernels/lattice_kernel.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <optional>
#include <vector>

#include "kernels/axis_kernel.hpp"
#include "kernels/exponentials.hpp"
#include "kernels/tiled_kernel.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

// A sum by axes cannot cancel the anchors against the cost first. So an exponent has the round-off
// of the greatest cost over epsilon, which may be at most this share of the marginal error. Up to
// the second ratio, it is no more than other round-off.
constexpr double largest_share_of_the_error = 0.02;
constexpr double harmless_cost_over_epsilon = 100;
// Terms below 1e-300 of the largest weight are lost, which is less than a rounding of such a sum.
constexpr double least_plain_sum = 1e-270;
constexpr double sweeps_in_a_lattice_newton_step = 60;  // This is measured on 512 x 512 images.

class LatticeKernel final : public ComputedKernel {
 public:
  LatticeKernel(const Geometry& geometry, const Selection& selection, CostUnits units,
                double greatest)
      : ComputedKernel(selection.grid().constraints(), units),
        geometry_(geometry),
        selection_(selection),
        greatest_(greatest) {
    for (Index k = 0; k < 2; ++k) {
      for (const Index i : selection.indices(k))
        places_[k].push_back(geometry.places[selection.axis_in_whole(k)][i]);
      is_whole_[k] =
          std::ssize(places_[k]) == geometry.lattice->size() && std::ranges::is_sorted(places_[k]);
    }
  }

  [[nodiscard]] double sweeps_per_newton_step() const override {
    return sweeps_in_a_lattice_newton_step;
  }

  [[nodiscard]] double marginal_noise() const override {
    return machine_epsilon * greatest_ / epsilon();
  }

  void offer_cells(HeavyCells& cells) override { placed_tiles().offer_cells(cells); }

  Matrix means(const Matrix& values) override {
    Matrix found(constraints().size(0), values.cols());
    for (Index c = 0; c < values.cols(); ++c)
      found.col(c) = carry(1, {log_weights(1), values.col(c)}).values;
    return found;
  }

 private:
  void forget_cells() override {
    axes_.clear();
    is_plain_.fill(std::ranges::all_of(geometry_.lattice->axes(), [](const Vector& axis) {
      return real(axis.size()) <= thresholds.longest_plain_axis;
    }));
    for (const Vector& axis : geometry_.lattice->axes())
      axes_.emplace_back(axis, geometry_.distance, geometry_.unit, exponents().epsilon);
  }

  Vector sum_rows() override {
    return carry(1, {constraints().block(exponents().log_scales, 1)}).log_weights;
  }

  /// Gives the entries of one marginal's points their places on the whole lattice.
  [[nodiscard]] Vector spread(Index k, const Vector& own, double missing) const {
    if (is_whole_[k]) return own;
    Vector all = Vector::Constant(geometry_.lattice->size(), missing);
    all(std::span(places_[k])) = own;
    return all;
  }

  [[nodiscard]] Vector multiply_plainly(Index from, const Vector& weights) const {
    Vector sums = spread(from, weights, 0);
    for (const AxisKernel& axis : axes_) sums = axis.multiply_plainly(sums);
    if (is_whole_[1 - from]) return sums;
    return sums(std::span(places_[1 - from]));
  }

  /// It gives nothing if underflow may have changed a sum.
  [[nodiscard]] std::optional<Field> carry_plainly(Index from, const Field& given) const {
    const DenormalMode flush(true);
    const double top = given.log_weights.maxCoeff();
    const Vector weights = exponentials_below(top, given.log_weights);
    const Vector sums = multiply_plainly(from, weights);
    if (!(sums.minCoeff() > least_plain_sum)) return std::nullopt;
    Field found{logarithms_above(top, sums)};
    if (given.values.size() == 0) return found;
    const double size = given.values.cwiseAbs().maxCoeff() + std::numeric_limits<double>::min();
    found.values =
        size *
        multiply_plainly(from, weights.cwiseProduct(given.values / size)).cwiseQuotient(sums);
    return found;
  }

  /// Applies the kernel to a field on the points of one marginal, and gives it on the other's.
  [[nodiscard]] Field carry(Index from, const Field& given, bool adds_cost = false) {
    if (is_plain_[from] && !adds_cost) {
      if (std::optional<Field> found = carry_plainly(from, given)) return std::move(*found);
      is_plain_[from] = false;
    }
    const bool has_values = given.values.size() > 0;
    Field field{spread(from, given.log_weights, Field::empty),
                has_values ? spread(from, given.values, 0) : Vector()};
    for (const AxisKernel& axis : axes_) field = axis.apply(field, adds_cost);
    const std::span to(places_[1 - from]);
    return {field.log_weights(to), has_values ? Vector(field.values(to)) : Vector()};
  }

  void sweep(Eigen::Ref<Vector> first_log_scales, Vector& marginals) override {
    const Constraints& all = constraints();
    const Vector columns = log_weights(1);
    Vector rows =
        all.block(all.target(), 0).array().log() - carry(1, {columns}).log_weights.array();
    first_log_scales = rows - all.block(exponents().anchors, 0) / exponents().epsilon;
    if (!matches_first_target()) {
      for (Index i = 0; i < rows.size(); ++i) respond_in_scale(i, first_log_scales[i]);
      rows = first_log_scales + all.block(exponents().anchors, 0) / exponents().epsilon;
    }
    all.block(marginals, 1) = (columns + carry(0, {rows}).log_weights).array().exp();
  }

  double plan_cost() override {
    const Field costs = carry(1, {log_weights(1), Vector::Zero(constraints().size(1))}, true);
    return costs.values.dot(constraints().block(marginals(), 0));
  }

  void multiply(const Vector& change, Vector& out) override {
    const Vector own = constraints().block(change, 1);
    const Vector there = carry(1, {log_weights(1), own}).values.cwiseProduct(responses());
    const Vector back = carry(0, {log_weights(0), there}).values;
    constraints().block(out, 1) = constraints().block(marginals(), 1).cwiseProduct(own - back);
  }

  /// Newton's method is needed only at a small epsilon, where the tiles that matter are few.
  TiledKernel& placed_tiles() {
    if (!tiles_) {
      tiles_ = std::make_unique<TiledKernel>(constraints(), units(),
                                             select_clouds(geometry_, selection_));
    }
    tiles_->place(exponents());
    return *tiles_;
  }

  CellPreconditioner precondition(const Vector& excess) override {
    placed_tiles().weigh_rows(constraints().block(marginals(), 0));
    return tiles_->precondition(excess);
  }

  Geometry geometry_;
  const Selection& selection_;
  double greatest_;
  std::array<std::vector<Index>, 2> places_;
  std::array<bool, 2> is_whole_{};
  std::array<bool, 2> is_plain_{};  // A stage tries plain products until they have failed once.
  std::vector<AxisKernel> axes_;
  std::unique_ptr<TiledKernel> tiles_;
};

}  // namespace

std::unique_ptr<ComputedKernel> make_lattice_kernel(const Geometry& geometry,
                                                    const Selection& selection, CostUnits units,
                                                    double epsilon, double error) {
  if (geometry.lattice == nullptr || !is_sum_over_axes(geometry.distance)) return nullptr;
  double terms = 0;
  double greatest = 0;
  for (const Vector& axis : geometry.lattice->axes()) {
    terms += real(axis.size()) * real(geometry.lattice->size());
    greatest +=
        geometry.unit * distance_between(geometry.distance, axis.data(), &axis[axis.size() - 1], 1);
  }
  const double largest_ratio =
      std::max(largest_share_of_the_error * error / machine_epsilon, harmless_cost_over_epsilon);
  if (greatest > std::min(largest_ratio, thresholds.largest_lattice_exponent) * epsilon ||
      real(selection.grid().cells()) < thresholds.least_cells_per_lattice_term * terms) {
    return nullptr;
  }
  return std::make_unique<LatticeKernel>(geometry, selection, units, greatest);
}

}  // namespace barrier_ot::detail
