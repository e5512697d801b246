#include "kernels/lattice_kernel.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "kernels/axis_kernel.hpp"
#include "kernels/tiled_kernel.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

// A sum by axes cannot cancel the anchors against the cost first. So an exponent has the round-off
// of the greatest cost over epsilon, which may be at most this share of the marginal error. Up to
// the second ratio, it is no more than other round-off.
constexpr double largest_share_of_the_error = 0.02;
constexpr double harmless_cost_over_epsilon = 100;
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
    }
  }

  [[nodiscard]] double sweeps_per_newton_step() const override {
    return sweeps_in_a_lattice_newton_step;
  }

  [[nodiscard]] double marginal_noise() const override {
    return machine_epsilon * greatest_ / finished().epsilon;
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
    for (const Vector& axis : geometry_.lattice->axes())
      axes_.emplace_back(axis, geometry_.distance, geometry_.unit, exponents().epsilon);
  }

  Vector sum_rows() override { return carry(1, {log_weights(1)}).log_weights; }

  /// Applies the kernel to a field on the points of one marginal, and gives it on the other's.
  [[nodiscard]] Field carry(Index from, const Field& given, bool adds_cost = false) const {
    const Index size = geometry_.lattice->size();
    const bool has_values = given.values.size() > 0;
    Field field{Vector::Constant(size, Field::empty), Vector::Zero(has_values ? size : 0)};
    field.log_weights(std::span(places_[from])) = given.log_weights;
    if (has_values) field.values(std::span(places_[from])) = given.values;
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
