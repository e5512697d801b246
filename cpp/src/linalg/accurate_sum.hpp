// A compensated sum, whose error does not grow with the number of terms.
#pragma once

#include <cmath>

namespace barrier_ot::detail {

class AccurateSum {
 public:
  void operator+=(double term) {
    const double next = sum_ + term;
    const double taken = next - sum_;
    lost_ += (sum_ - (next - taken)) + (term - taken);
    sum_ = next;
  }

  [[nodiscard]] double value() const { return std::isfinite(sum_) ? sum_ + lost_ : sum_; }

 private:
  double sum_ = 0;
  double lost_ = 0;
};

template <class Terms>
double accurate_sum(const Terms& terms) {
  AccurateSum sum;
  for (const double term : terms) sum += term;
  return sum.value();
}

}  // namespace barrier_ot::detail
