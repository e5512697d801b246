// A cost times a positive number. The searches of the inner cost then err by one more rounding of
// the potentials, which is within what the bounds allow for. With a power of two, they are exact.
#include <utility>

#include "costs/unstored.hpp"

namespace barrier_ot::detail {
namespace {

class ScaledCost final : public ClassicalCost {
 public:
  ScaledCost(std::unique_ptr<ClassicalCost> inner, double scale)
      : ClassicalCost(inner->grid), inner_(std::move(inner)), scale_(scale) {}

  void read(Index first, std::span<const Index> offsets, double* out) const override {
    inner_->read(first, offsets, out);
    as_matrix(out, std::ssize(offsets), 1) *= scale_;
  }

  [[nodiscard]] CostSummary summarize() const override {
    CostSummary summary = inner_->summarize();
    summary.least *= scale_;
    summary.greatest *= scale_;
    return summary;
  }

  [[nodiscard]] double find_least() const override { return scale_ * inner_->find_least(); }

  [[nodiscard]] Priced price(const PricingRequest& request) const override {
    Priced priced =
        inner_->price({request.base / scale_, request.potentials / scale_,
                       request.threshold / scale_, request.tolerance / scale_, request.per_index});
    priced.least_reduced_cost *= scale_;
    return priced;
  }

  [[nodiscard]] Vector slice_minima(Vector potentials, Index axis) const override {
    return scale_ * inner_->slice_minima(potentials / scale_, axis);
  }

  [[nodiscard]] std::unique_ptr<ClassicalCost> select(const Selection& selection) const override {
    return make_scaled_cost(inner_->select(selection), scale_);
  }

  [[nodiscard]] Leaders repeats() const override { return inner_->repeats(); }
  [[nodiscard]] Leaders neighbourhoods() const override { return inner_->neighbourhoods(); }
  [[nodiscard]] const Orders* monge_orders() const override { return inner_->monge_orders(); }
  [[nodiscard]] std::optional<Geometry> geometry() const override {
    std::optional<Geometry> found = inner_->geometry();
    if (found) found->unit *= scale_;
    return found;
  }

 private:
  std::unique_ptr<ClassicalCost> inner_;
  double scale_;
};

}  // namespace

std::unique_ptr<ClassicalCost> make_scaled_cost(std::unique_ptr<ClassicalCost> inner,
                                                double scale) {
  return std::make_unique<ScaledCost>(std::move(inner), scale);
}

}  // namespace barrier_ot::detail
