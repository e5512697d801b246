#include "w1/site_basis.hpp"

#include <cmath>

namespace barrier_ot::detail {

Eigen::ArrayX<bool> SiteBasis::acting_on(Index site) const {
  Eigen::ArrayX<bool> acts(dimension());
  Eigen::ArrayX<bool> is_past_first(order_);
  for (Index i = 0; i < order_; ++i) is_past_first[i] = sites_[site].digit(i) > 0;
  for (Index j = 0; j < order_; ++j) {
    for (Index i = 0; i < order_; ++i) acts[j * order_ + i] = is_past_first[i] || is_past_first[j];
  }
  return acts;
}

void SiteBasis::reflect(double* entries) const {
  constexpr Index least_counted_order = 64;
  for (const Axis& site : sites_) {
    if (site.size == 1) continue;
    if (order_ > least_counted_order) checkpoint(operations_per_move * real(dimension()));
    const double share = 1 / std::sqrt(real(site.size));
    const double spread = share / (1 - share);
    const Index stride = site.inner * (order_ + 1);  // The step along the site's diagonal.
    for_each_fibre(site, [&](Index column) {
      for_each_fibre(site, [&](Index row) {
        double* diagonal = entries + column * order_ + row;
        double sum = 0;
        for (Index a = 0; a < site.size; ++a) sum += diagonal[a * stride];
        const double change = spread * (diagonal[0] - share * sum);
        diagonal[0] = share * sum;
        for (Index a = 1; a < site.size; ++a) diagonal[a * stride] += change;
      });
    });
  }
}

template <class Scalar>
void SiteBasis::to_coordinates(const ConstView<Scalar>& matrix, double* coordinates) const {
  auto packed = as_matrix(coordinates, order_, order_);
  for (Index j = 0; j < order_; ++j) {
    for (Index i = j; i < order_; ++i) {
      const Scalar entry = (matrix(i, j) + Eigen::numext::conj(matrix(j, i))) / 2.0;
      packed(i, j) = std::real(entry) + std::imag(entry);
      packed(j, i) = std::real(entry) - std::imag(entry);
    }
  }
  reflect(coordinates);
}

template <class Scalar>
void SiteBasis::take_matrix(double* coordinates, View<Scalar> matrix) const {
  reflect(coordinates);
  const auto packed = as_matrix(coordinates, order_, order_);
  matrix.real() = (packed + packed.transpose()) / 2;
  if constexpr (is_complex<Scalar>) matrix.imag() = (packed - packed.transpose()) / 2;
}

template void SiteBasis::to_coordinates<double>(const ConstView<double>&, double*) const;
template void SiteBasis::to_coordinates<Complex>(const ConstView<Complex>&, double*) const;
template void SiteBasis::take_matrix<double>(double*, View<double>) const;
template void SiteBasis::take_matrix<Complex>(double*, View<Complex>) const;

}  // namespace barrier_ot::detail
