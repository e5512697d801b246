#include "quantum/sector_algebra.hpp"

#include <cmath>
#include <span>

#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"

namespace barrier_ot::detail {
namespace {

/// The offsets of these sectors count from the start of their own site.
using OwnSectors = std::vector<Sector>;

template <class Scalar>
MatrixOf<Scalar> matrix_in(const Sector& sector, const SiteView& x) {
  MatrixOf<Scalar> matrix(sector.size, sector.size);
  from_coordinates(&x.data()[sector.first_coordinate], sector.size, matrix.data());
  return matrix;
}

template <class Scalar>
MatrixOf<Scalar> product_of(const MatrixOf<Scalar>& left, const MatrixOf<Scalar>& right,
                            Adjoint adjoint = Adjoint::neither) {
  MatrixOf<Scalar> product(left.rows(), left.rows());
  multiply<Scalar>(left, right, product, adjoint);
  return product;
}

template <class Scalar>
class SectorSpectrum final : public SiteSpectrum {
 public:
  SectorSpectrum(const OwnSectors& sectors, const SiteView& x)
      : sectors_(sectors), length_(x.size()) {
    values.resize(sectors.back().first_level + sectors.back().size);
    for (const Sector& sector : sectors) {
      Spectrum<Scalar> spectrum(sector.size, Eigenvectors::yes);
      spectrum.matrix() = matrix_in<Scalar>(sector, x);
      values.segment(sector.first_level, sector.size) =
          spectrum.decompose_graded() ? spectrum.values()
                                      : Vector::Constant(sector.size, std::nan(""));
      bases_.push_back(std::move(spectrum.matrix()));
    }
  }

  [[nodiscard]] Vector compose(const Vector& eigenvalues) const override {
    return from_eigenbases([&](const Sector& sector, const MatrixOf<Scalar>& basis) {
      return MatrixOf<Scalar>(basis *
                              eigenvalues.segment(sector.first_level, sector.size).asDiagonal());
    });
  }

  [[nodiscard]] Vector diagonal_of(const SiteView& x) const override {
    Vector diagonal(values.size());
    for (auto basis = bases_.begin(); const Sector& sector : sectors_)
      diagonal.segment(sector.first_level, sector.size) =
          rotated(sector, *basis++, x).diagonal().real();
    return diagonal;
  }

  [[nodiscard]] Vector weigh(const SiteView& x, PairFunction entry) const override {
    return from_eigenbases([&](const Sector& sector, const MatrixOf<Scalar>& basis) {
      MatrixOf<Scalar> own = rotated(sector, basis, x);
      for (Index j = 0; j < sector.size; ++j) {
        for (Index i = 0; i < sector.size; ++i)
          own(i, j) *= entry(sector.first_level + i, sector.first_level + j);
      }
      return product_of<Scalar>(basis, own);
    });
  }

  [[nodiscard]] double sum_over_overlaps(const SiteSpectrum& other,
                                         PairFunction term) const override {
    const auto& others = dynamic_cast<const SectorSpectrum&>(other).bases_;
    double sum = 0;
    for (std::size_t s = 0; s < sectors_.size(); ++s) {
      const MatrixOf<Scalar> overlaps = product_of<Scalar>(bases_[s], others[s], Adjoint::left);
      const Index first = sectors_[s].first_level;
      for (Index j = 0; j < overlaps.cols(); ++j) {
        for (Index i = 0; i < overlaps.rows(); ++i)
          sum += std::norm(overlaps(i, j)) * term(first + i, first + j);
      }
    }
    return sum;
  }

 private:
  static MatrixOf<Scalar> rotated(const Sector& sector, const MatrixOf<Scalar>& basis,
                                  const SiteView& x) {
    return product_of<Scalar>(basis, product_of<Scalar>(matrix_in<Scalar>(sector, x), basis),
                              Adjoint::left);
  }

  /// The coordinates of left(sector, V) V^H.
  template <class Left>
  [[nodiscard]] Vector from_eigenbases(const Left& left) const {
    Vector found(length_);
    for (auto basis = bases_.begin(); const Sector& sector : sectors_) {
      const MatrixOf<Scalar> whole =
          product_of<Scalar>(left(sector, *basis), *basis, Adjoint::right);
      to_coordinates(whole.data(), sector.size, &found[sector.first_coordinate]);
      ++basis;
    }
    return found;
  }

  const OwnSectors& sectors_;
  Index length_;
  std::vector<MatrixOf<Scalar>> bases_;
};

template <class Scalar>
class SectorAlgebra final : public SiteAlgebra {
 public:
  explicit SectorAlgebra(std::span<const Sector> sectors) : sites_(sectors.back().site + 1) {
    Sector first{};
    for (Sector sector : sectors) {
      if (sites_[sector.site].empty()) first = sector;
      sector.first_level -= first.first_level;
      sector.first_coordinate -= first.first_coordinate;
      sites_[sector.site].push_back(sector);
    }
  }

  [[nodiscard]] std::unique_ptr<SiteSpectrum> decompose(Index site,
                                                        const SiteView& x) const override {
    return std::make_unique<SectorSpectrum<Scalar>>(sites_[site], x);
  }

  [[nodiscard]] Vector product(Index site, const SiteView& left, const SiteView& middle,
                               const SiteView& right) const override {
    Vector found(middle.size());
    for (const Sector& sector : sites_[site]) {
      const MatrixOf<Scalar> whole = product_of<Scalar>(
          product_of<Scalar>(matrix_in<Scalar>(sector, left), matrix_in<Scalar>(sector, middle)),
          matrix_in<Scalar>(sector, right));
      to_coordinates(whole.data(), sector.size, &found[sector.first_coordinate]);
    }
    return found;
  }

  // E_cd has two entries, so each column takes two outer products.
  void add_product_matrix(Index site, const SiteView& left, const SiteView& right,
                          View<double> matrix) const override {
    for (const Sector& sector : sites_[site]) {
      const MatrixOf<Scalar> before = matrix_in<Scalar>(sector, left);
      const MatrixOf<Scalar> after = matrix_in<Scalar>(sector, right);
      MatrixOf<Scalar> image(sector.size, sector.size);
      Vector column(sector.coordinates);
      for_each_coordinate<Scalar>(sector.size, [&](Index coordinate, Index c, Index d) {
        checkpoint(operations_per_move * real(image.size()));
        Scalar weight = real_basis_weight(c, d);
        if constexpr (is_complex<Scalar>) weight = {0.5, 0.5};
        for (Index j = 0; j < sector.size; ++j) {
          image.col(j) = weight * after(d, j) * before.col(c) +
                         Eigen::numext::conj(weight) * after(c, j) * before.col(d);
        }
        to_coordinates(image.data(), sector.size, column.data());
        matrix.col(sector.first_coordinate + coordinate)
            .segment(sector.first_coordinate, column.size()) += column;
      });
    }
  }

 private:
  std::vector<OwnSectors> sites_;
};

}  // namespace

template <class Scalar>
std::unique_ptr<SiteAlgebra> make_sector_algebra(std::span<const Sector> sectors) {
  return std::make_unique<SectorAlgebra<Scalar>>(sectors);
}

template std::unique_ptr<SiteAlgebra> make_sector_algebra<double>(std::span<const Sector>);
template std::unique_ptr<SiteAlgebra> make_sector_algebra<Complex>(std::span<const Sector>);

}  // namespace barrier_ot::detail
