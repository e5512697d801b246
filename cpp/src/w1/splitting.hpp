// Douglas-Rachford splitting. A step projects onto the constraints, reflects there, and shrinks the
// eigenvalues of each part towards zero, which is the proximal step of the trace norm. The point
// that it iterates is primal - step * dual, and Anderson's method accelerates it.
#pragma once

#include <cmath>
#include <vector>

#include "linalg/anderson.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "w1/program.hpp"

namespace barrier_ot::detail {

inline constexpr int splitting_memory = 10;  // With 20, the mixing costs what the fewer steps save.

template <class Scalar>
class Splitting {
 public:
  Splitting(const Program& program, const Bracket& start)
      : program_(program),
        anderson_(Vector::Ones(start.primal.size()), splitting_memory),
        step_(step_over_eigenvalue * start.primal.norm() /
              std::sqrt(real(program.parts() * program.basis().order()))),
        point_((start.primal - step_ * start.dual).reshaped()),
        image_(point_.size()) {
    for (Index i = 0; i < program.parts(); ++i)
      spectra_.emplace_back(program.basis().order(), Eigenvectors::yes);
  }

  void take_step() {
    project();
    auto image = as_matrix(image_.data(), feasible_.rows(), feasible_.cols());
    parallel_for(program_.parts(), program_.operations(), [&](Index i) {
      image.col(i) = feasible_.col(i) + normal_.col(i);
      shrink(spectra_[i], &image(0, i));
      image.col(i) -= normal_.col(i);
    });
    image_ = point_ + relaxation * (image_ - point_);
    const double residual = (image_ - point_).norm();
    // A plain step never lengthens the residual. A mixed one that does is taken back.
    if (is_mixed_ && !(residual <= worst_growth * residual_)) {
      point_.swap(plain_image_);
      anderson_.forget();
      is_mixed_ = false;
      return;
    }
    residual_ = residual;
    plain_image_ = image_;
    anderson_.mix(point_, image_);
    // Where the residual is flat, the mix can leap far out along it, unseen by the check above.
    is_mixed_ = (image_ - plain_image_).norm() < plain_image_.norm();
    point_.swap(is_mixed_ ? image_ : plain_image_);
  }

  void improve(Bracket& bracket) {
    project();
    bracket.improve<Scalar>(program_, feasible_, normal_);
  }

 private:
  // The step is this share of the first primal point's typical eigenvalue. Mixed states would
  // prefer more, and pure ones less.
  static constexpr double step_over_eigenvalue = 0.7;
  static constexpr double relaxation = 1.7;
  static constexpr double worst_growth = 2;

  void project() {
    program_.project(point_.reshaped(program_.basis().dimension(), program_.parts()), feasible_,
                     normal_);
  }

  void shrink(Spectrum<Scalar>& spectrum, double* coordinates) const {
    MatrixOf<Scalar>& vectors = spectrum.matrix();
    program_.basis().template take_matrix<Scalar>(coordinates, vectors);
    const Index order = vectors.rows();
    MatrixOf<Scalar> shrunk = MatrixOf<Scalar>::Zero(order, order);
    if (spectrum.decompose()) {
      const auto values = spectrum.values().array();
      vectors *= (values.abs() - step_).max(0.0).sqrt().matrix().asDiagonal();
      const Index negative = (values < -step_).count();
      const Index positive = (values > step_).count();
      if (negative > 0) add_gram<Scalar>(vectors.leftCols(negative), Adjoint::neither, -1, shrunk);
      if (positive > 0) add_gram<Scalar>(vectors.rightCols(positive), Adjoint::neither, 1, shrunk);
      mirror_lower<Scalar>(shrunk);
    }
    program_.basis().template to_coordinates<Scalar>(shrunk, coordinates);
  }

  const Program& program_;
  Anderson anderson_;
  double step_;
  Vector point_;
  Vector image_;
  Vector plain_image_;
  Matrix feasible_;
  Matrix normal_;
  std::vector<Spectrum<Scalar>> spectra_;
  double residual_ = infinity;
  bool is_mixed_ = false;
};

}  // namespace barrier_ot::detail
