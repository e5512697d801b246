#include "kernels/exponentials.hpp"

#include "runtime/elementary.hpp"

namespace barrier_ot::detail {
namespace {

BARRIER_OT_VECTORIZED
void write_exponentials(double top, const double* exponents, Index length, double* out) {
  BARRIER_OT_SIMD()
  for (Index j = 0; j < length; ++j) out[j] = exponential(exponents[j] - top);
}

BARRIER_OT_VECTORIZED
void write_logarithms(double top, const double* numbers, Index length, double* out) {
  BARRIER_OT_SIMD()
  for (Index j = 0; j < length; ++j) out[j] = top + logarithm<false>(numbers[j]);
}

}  // namespace

Vector exponentials_below(double top, const Vector& exponents) {
  Vector found(exponents.size());
  write_exponentials(top, exponents.data(), found.size(), found.data());
  return found;
}

Vector logarithms_above(double top, const Vector& numbers) {
  Vector found(numbers.size());
  write_logarithms(top, numbers.data(), found.size(), found.data());
  return found;
}
namespace {

BARRIER_OT_VECTORIZED
double exponents_of_run(RunTerms terms, const double* costs, Index length, double* exponents) {
  double top = -infinity;
  BARRIER_OT_SIMD(reduction(max : top) simdlen(16))
  for (Index j = 0; j < length; ++j) {
    const double exponent =
        ((terms.anchor + terms.anchors[j]) - costs[j]) * terms.sharpness + terms.log_scales[j];
    exponents[j] = exponent;
    top = exponent > top ? exponent : top;
  }
  return top;
}

BARRIER_OT_VECTORIZED
RunSums exponentials_of_run(double top, const double* costs, Index length, double* entries) {
  double mass = 0;
  double cost = 0;
  BARRIER_OT_SIMD(reduction(+ : mass, cost) simdlen(16))
  for (Index j = 0; j < length; ++j) {
    const double entry = exponential(entries[j] - top);
    entries[j] = entry;
    mass += entry;
    cost += entry * costs[j];
  }
  return {mass, cost};
}

}  // namespace

double find_exponents(RunTerms terms, const double* costs, Index length, double* exponents) {
  return exponents_of_run(terms, costs, length, exponents);
}

RunSums exponentiate(double top, const double* costs, Index length, double* entries) {
  return exponentials_of_run(top, costs, length, entries);
}

}  // namespace barrier_ot::detail
