// The kernel of a dense cost. The plan is that stored kernel times one scale for each row and one
// for each position in a row, so most evaluations take no exponential of a cell. Each row of the
// kernel has a largest entry of 1, and the kernel is formed anew once the position scales have
// drifted far from 1.
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "classical/space.hpp"
#include "kernels/kernel.hpp"
#include "runtime/elementary.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

// While the potentials are below this many times epsilon, they cancel no digit of an exponent that
// matters. So they are not subtracted from the cost, which saves an array and a pass.
constexpr double mild_exponent = 25;
// These model the work roughly. Apart from its factorisation, a Newton step costs the first number
// of sweeps. A sweep costs the second number of operations for each cell and axis.
constexpr double sweeps_to_assemble = 6;
constexpr double operations_per_swept_cell = 20;

/// Returns the largest exponent, which it subtracts from the row's exponents.
BARRIER_OT_VECTORIZED
double form_kernel_row(ScaledCells cost, const double* inner, double sharpness, Index length,
                       double* kernel) {
  double top = -infinity;
  BARRIER_OT_SIMD(reduction(max : top))
  for (Index j = 0; j < length; ++j) {
    const double exponent = inner[j] - sharpness * cost[j];
    kernel[j] = exponent;
    top = exponent > top ? exponent : top;
  }
  BARRIER_OT_SIMD(simdlen(16))
  for (Index j = 0; j < length; ++j) kernel[j] = exponential(kernel[j] - top);
  return top;
}

BARRIER_OT_VECTORIZED
double dot(const double* kernel, const double* scales, Index length) {
  double sum = 0;
  BARRIER_OT_SIMD(reduction(+ : sum) simdlen(32))
  for (Index j = 0; j < length; ++j) sum += kernel[j] * scales[j];
  return sum;
}

BARRIER_OT_VECTORIZED
void add_multiple(const double* kernel, double scale, Index length, double* sums) {
  BARRIER_OT_SIMD(simdlen(16))
  for (Index j = 0; j < length; ++j) sums[j] += scale * kernel[j];
}

constexpr Index band = 4;

/// Does `dot` for a band of rows, and `add_multiple` for an earlier band that is still in the
/// cache. The second then takes no time of its own, since the first waits for memory.
BARRIER_OT_VECTORIZED
void dot_and_add(const double* rows, const double* scales, double* totals, const double* earlier,
                 const double* factors, Index length, double* sums) {
  const double a = factors[0];
  const double b = factors[1];
  const double c = factors[2];
  const double d = factors[3];
  double first = 0;
  double second = 0;
  double third = 0;
  double fourth = 0;
  BARRIER_OT_SIMD(reduction(+ : first, second, third, fourth) simdlen(8))
  for (Index j = 0; j < length; ++j) {
    first += rows[j] * scales[j];
    second += rows[length + j] * scales[j];
    third += rows[2 * length + j] * scales[j];
    fourth += rows[3 * length + j] * scales[j];
    sums[j] += (a * earlier[j] + b * earlier[length + j]) +
               (c * earlier[2 * length + j] + d * earlier[3 * length + j]);
  }
  std::ranges::copy(std::array{first, second, third, fourth}, totals);
}

BARRIER_OT_VECTORIZED
void scale_kernel_row(double scale, const double* scales, Index length, double* kernel) {
  BARRIER_OT_SIMD()
  for (Index j = 0; j < length; ++j) kernel[j] *= scale * scales[j];
}

class DenseKernel final : public Kernel {
 public:
  explicit DenseKernel(ClassicalSpace& space)
      : space_(space),
        grid_(space.grid()),
        constraints_(grid_.constraints()),
        kernel_(space.plan()),
        sums_(grid_),
        row_tops_(grid_.rows()),
        row_scales_(grid_.rows()),
        row_totals_(grid_.rows()),
        position_scales_(grid_.width()) {}

  void absorb(const Vector& potentials, double epsilon, bool afresh) override {
    epsilon_ = epsilon;
    kernel_is_current_ = false;
    if (afresh) is_reduced_ = false;
    unabsorbed_ = afresh ? potentials : Vector(unabsorbed_ + potentials);
    if (!is_reduced_ && unabsorbed_.cwiseAbs().maxCoeff() < mild_exponent * epsilon) return;
    if (reduced_cost_.size() == 0) reduced_cost_ = grid_.allocate_cells();
    grid_.inner_sums(unabsorbed_, inner_);
    grid_.for_each_row([&, before = cost()](Index /*part*/, Index row) {
      grid_.row(reduced_cost_, row) =
          before.row(grid_, row) - (grid_.outer_sum(unabsorbed_, row) + inner_.array());
    });
    unabsorbed_.setZero();
    is_reduced_ = true;
  }

  double evaluate(Vector& v, Vector& marginals) override {
    const double constant = pass_until_settled([&] { sweep(v, set_exponents(v)); });
    sums_.collect(marginals);
    if (constant == 0) return 0;
    constraints_.block(v, 0).array() += constant;
    row_scales_ *= std::exp(constant);
    marginals *= std::exp(constant);
    return 0;
  }

  [[nodiscard]] const Constraints& constraints() const override { return constraints_; }

  [[nodiscard]] double sweeps_per_newton_step() const override {
    const Index last = constraints_.sites() - 1;
    const double rest = real(constraints_.offset(last));
    const double operations = rest * rest * (real(constraints_.size(last)) + rest / 3);
    return sweeps_to_assemble +
           operations / (operations_per_swept_cell * real(grid_.cells()) * real(last));
  }

  bool newton_direction(const NewtonRequest& request, const Vector& gradient,
                        Vector& direction) override {
    if (!hessian_) hessian_.emplace(grid_);
    ClassicalHessian& hessian = *hessian_;
    hessian.clear();
    grid_.for_each_row([&](Index part, Index row) {
      as_matrix(hessian.row_weights(part, row), grid_.width(), 1) =
          row_scales_[row] * grid_.row(kernel_, row).cwiseProduct(position_scales_);
      hessian.add_row(part, row);
    });
    hessian.finish();
    direction = gradient;
    const Vector excess = request.excess(constraints_.target());
    if (!hessian.solve(excess, direction)) return false;
    if (Vector solved = request.mean; solved.size() > 0 && hessian.solve(excess, solved)) {
      // This is the formula of Sherman and Morrison.
      const double left = std::max(1 - request.mean.dot(solved), round_off_of(1));
      direction += request.mean.dot(direction) / left * solved;
    }
    return direction.allFinite();
  }

  double finish_plan(Vector& marginals) override {
    kernel_is_current_ = false;
    return space_.measure_plan_after(marginals, [&](Index row) {
      scale_kernel_row(row_scales_[row], position_scales_.data(), grid_.width(),
                       &kernel_[row * grid_.width()]);
    });
  }

 private:
  [[nodiscard]] ScaledCells cost() const {
    return is_reduced_ ? ScaledCells{reduced_cost_.data()} : space_.scaled_cost();
  }

  /// Sets the position scales. Returns whether the kernel must be formed anew.
  bool set_exponents(const Vector& v) {
    exponents_ = v + unabsorbed_ / epsilon_;
    grid_.inner_sums(exponents_, inner_);
    const bool forms =
        !kernel_is_current_ || !((inner_ - kernel_inner_).cwiseAbs().maxCoeff() < longest_drift);
    if (forms) kernel_inner_ = inner_;
    kernel_is_current_ = !forms;
    position_scales_ = (inner_ - kernel_inner_).array().exp();
    return forms;
  }

  /// Turns the logarithms of one slice's row scales into the scales that give it its weight.
  void match_slice(Index first, Index count, Vector& v) {
    auto scales = row_scales_.segment(first, count);
    const double top = scales.maxCoeff();
    for (double& scale : scales) scale = std::exp(scale - top);
    const Index slice = first / count;
    const double ratio =
        constraints_.target()[slice] / scales.dot(row_totals_.segment(first, count));
    v[slice] += std::log(ratio) - top;
    scales *= ratio * respond(slice, v[slice]);
  }

  void start_row(Index row, bool forms) {
    grid_.count_row(row);
    if (forms) {
      row_tops_[row] = form_kernel_row(cost().from(row * grid_.width()), inner_.data(),
                                       1 / epsilon_, grid_.width(), &kernel_[row * grid_.width()]);
    }
    row_scales_[row] = row_tops_[row] + grid_.outer_sum(exponents_, row);
  }

  /// While a slice of the first axis is in the cache, it sums the rows, matches the slice, and adds
  /// it to the marginals.
  void sweep_slice(Index part, Index first, Vector& v, bool forms) {
    const Index width = grid_.width();
    const Index count = grid_.rows_per_slice();
    for (Index row = first; row < first + count; ++row) {
      start_row(row, forms);
      row_totals_[row] = dot(&kernel_[row * width], position_scales_.data(), width);
    }
    match_slice(first, count, v);
    for (Index row = first; row < first + count; ++row) {
      add_multiple(&kernel_[row * width], row_scales_[row], width, sums_.across_rows(part, row));
      sums_.add_row_total(part, row, row_scales_[row] * row_totals_[row]);
    }
  }

  /// The same for slices of one row, a band at a time. Returns the first row that it has left.
  Index sweep_bands(Index part, Index begin, Index end, Vector& v, bool forms) {
    const Index width = grid_.width();
    double* sums = sums_.across_rows(part, begin);
    const std::array<double, band> none{};
    Index first = begin;
    for (; first + band <= end; first += band) {
      for (Index row = first; row < first + band; ++row) start_row(row, forms);
      const Index earlier = std::max(first - band, begin);
      dot_and_add(&kernel_[first * width], position_scales_.data(), &row_totals_[first],
                  &kernel_[earlier * width], first > begin ? &row_scales_[earlier] : none.data(),
                  width, sums);
      for (Index row = first; row < first + band; ++row) {
        match_slice(row, 1, v);
        sums_.add_row_total(part, row, row_scales_[row] * row_totals_[row]);
      }
    }
    for (Index row = std::max(first - band, begin); row < first; ++row)
      add_multiple(&kernel_[row * width], row_scales_[row], width, sums);
    return first;
  }

  /// Makes one pass over memory.
  void sweep(Vector& v, bool forms) {
    const Index count = grid_.rows_per_slice();
    sums_.clear();
    grid_.for_each_part([&](Index part, Index begin, Index end) {
      if (count == 1) begin = sweep_bands(part, begin, end, v, forms);
      for (Index first = begin; first < end; first += count) sweep_slice(part, first, v, forms);
    });
    sums_.weigh_positions(position_scales_);
    kernel_is_current_ = true;
  }

  ClassicalSpace& space_;
  const Grid& grid_;
  const Constraints& constraints_;
  Eigen::Map<Vector> kernel_;
  Vector reduced_cost_;
  bool is_reduced_ = false;
  Vector unabsorbed_;
  Vector exponents_;
  bool kernel_is_current_ = false;
  double epsilon_ = 1;
  MarginalSums sums_;
  std::optional<ClassicalHessian> hessian_;  // Sinkhorn alone never needs it.
  Vector row_tops_;
  Vector row_scales_;
  Vector row_totals_;
  Vector position_scales_;
  Vector inner_;
  Vector kernel_inner_;  // The inner lift that the kernel includes.
};

}  // namespace

std::unique_ptr<GibbsPoint> make_gibbs_point(ClassicalSpace& space) {
  return std::make_unique<DenseKernel>(space);
}

}  // namespace barrier_ot::detail
