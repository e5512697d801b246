// Mehrotra's predictor-corrector with the HKM direction.
//
// Each part is the difference of two positive matrices X+ and X-, whose slacks are I - Y and I + Y.
// With Z their inverses, a step of the dual changes the part by a known term plus
//
//   response(dY) = the Hermitian part of X+ dY Z+ + X- dY Z-.
//
// The coordinates of dY that leave the site alone belong to that part only, and are eliminated.
// That leaves one system in the shared matrix.
#include "w1/path.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "linalg/pinned_system.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"

namespace barrier_ot::detail {
namespace {

using Operator = MatrixOf<Complex>;

constexpr Index most_iterations = 60;
constexpr double share_of_way = 0.97;  // To the boundary.
constexpr double least_useful_step = 1e-3;
constexpr int passes = 2;                        // Of each solve with the Newton matrix.
constexpr double raised_diagonal = 1 + 1e-15;    // Keeps round-off from making a block indefinite.
constexpr double operations_per_response = 200;  // For each entry of its matrix.
constexpr std::array signs{1.0, -1.0};

Operator product(const Operator& left, const Operator& right, Adjoint adjoint = Adjoint::neither) {
  Operator out(left.rows(), left.rows());
  multiply<Complex>(left, right, out, adjoint);
  return out;
}

Operator hermitian_product(const Operator& left, const Operator& middle, const Operator& right) {
  Operator out = product(product(left, middle), right);
  make_hermitian<Complex>(out);
  return out;
}

/// R with R R^H the inverse of a positive matrix. Returns false if it is not positive.
bool find_inverse_root(const Operator& matrix, Operator& root) {
  Cholesky<Complex> cholesky(matrix.rows());
  cholesky.matrix() = matrix;
  if (!cholesky.factor()) return false;
  root.setZero(matrix.rows(), matrix.rows());
  cholesky.invert_adjoint(root);
  return true;
}

/// One over the step along `change` that reaches the boundary, or 0.
double urgency(const Operator& root, const Operator& change) {
  return std::max(0.0,
                  -eigenvalues<Complex>(product(root, product(change, root), Adjoint::left))[0]);
}

/// A positive matrix and its slack.
struct Cone {
  Operator primal;
  Operator slack;
  Operator inverse;      ///< Of the slack.
  Operator primal_root;  ///< This and the next are from `find_inverse_root`.
  Operator slack_root;
  Operator target;  ///< Where the primal would go if the dual stood still.
  Operator primal_step;
  Operator slack_step;
};

struct Part {
  std::array<Cone, 2> cones;
  std::vector<Index> acting;
  std::vector<Index> idle;
  Matrix idle_root;  ///< R with R R^T the inverse of the response on the idle coordinates.
  Matrix coupling;   ///< R^T times the response from the acting coordinates to those.
};

class Path {
 public:
  explicit Path(const Program& program)
      : program_(program),
        basis_(program.basis()),
        parts_(program.parts()),
        dual_(program.zero()),
        system_(program.tie() == Tie::sum ? basis_.dimension() : 1, {}) {
    Matrix normal;
    program.project(dual_, reference_, normal);
    const Operator identity = Operator::Identity(basis_.order(), basis_.order());
    for (Index i = 0; i < program.parts(); ++i) {
      const Operator start = basis_.matrix_of<Complex>(reference_.col(i));
      for (Index s = 0; s < 2; ++s) {
        parts_[i].cones[s].primal =
            signs[s] / 2 * start + reference_.norm() / std::sqrt(real(program.parts())) * identity;
        parts_[i].cones[s].slack = identity;
      }
      for (Index c = 0; c < basis_.dimension(); ++c)
        (program.acts()(c, i) ? parts_[i].acting : parts_[i].idle).push_back(c);
    }
  }

  /// Returns false if round-off leaves no useful step, or time runs out.
  bool iterate(FunctionRef<bool()> keep_going) {
    if (!factor(keep_going)) return false;
    for_each_cone([](Cone& cone) { cone.target.setZero(cone.primal.rows(), cone.primal.rows()); });
    find_step();
    const double gap = complementarity({0, 0});
    const double shrink = std::clamp(complementarity(longest_steps(1)) / gap, 0.0, 1.0);
    const double centre = shrink * shrink * gap / real(2 * program_.parts() * basis_.order());
    for_each_cone([&](Cone& cone) {
      cone.target = centre * cone.inverse -
                    hermitian_product(cone.primal_step, cone.slack_step, cone.inverse);
    });
    const Matrix dual_step = find_step();
    const Steps steps = longest_steps(share_of_way);
    if (!(std::max(steps.primal, steps.dual) > least_useful_step) || !dual_step.allFinite())
      return false;
    dual_ += steps.dual * dual_step;
    for_each_cone([&](Cone& cone) {
      cone.primal += steps.primal * cone.primal_step;
      cone.slack += steps.dual * cone.slack_step;
    });
    return true;
  }

  [[nodiscard]] Matrix primal() const {
    return per_part(
        [](const Part& part) -> Operator { return part.cones[0].primal - part.cones[1].primal; });
  }
  [[nodiscard]] const Matrix& dual() const { return dual_; }

 private:
  struct Steps {
    double primal;
    double dual;
  };

  void for_each_cone(FunctionRef<void(Cone&)> visit) {
    for (Part& part : parts_) std::ranges::for_each(part.cones, visit);
  }

  [[nodiscard]] Matrix per_part(FunctionRef<Operator(const Part&)> matrix_of) const {
    Matrix point = program_.zero();
    for (Index i = 0; i < point.cols(); ++i)
      basis_.to_coordinates<Complex>(matrix_of(parts_[i]), &point(0, i));
    return point;
  }

  double complementarity(Steps steps) {
    double sum = 0;
    for_each_cone([&](Cone& cone) {
      sum += inner_product<Complex>(cone.primal + steps.primal * cone.primal_step,
                                    cone.slack + steps.dual * cone.slack_step);
    });
    return sum;
  }

  Steps longest_steps(double share) {
    Steps most{share, share};
    for_each_cone([&](Cone& cone) {
      most = {std::max(most.primal, urgency(cone.primal_root, cone.primal_step)),
              std::max(most.dual, urgency(cone.slack_root, cone.slack_step))};
    });
    return {share / most.primal, share / most.dual};
  }

  /// The response as a matrix. Before the reflections, the coordinate (a, b) stands for the matrix
  /// with (1 + i) / 2 there and its conjugate at (b, a), whose response has rank 4.
  [[nodiscard]] Matrix response_of(const Part& part) const {
    const Index order = basis_.order();
    const Index dimension = basis_.dimension();
    const double operations = operations_per_response * real(dimension * dimension);
    Matrix response(dimension, dimension);
    parallel_for(order, operations, [&](Index b) {
      Operator left(order, 4);
      Operator right(order, 4);
      Operator image(order, order);
      const auto& [plus, minus] = part.cones;
      const Complex weight(0.5, 0.5);
      for (Index a = 0; a < order; ++a) {
        left << weight * plus.primal.col(a), std::conj(weight) * plus.primal.col(b),
            weight * minus.primal.col(a), std::conj(weight) * minus.primal.col(b);
        right << plus.inverse.col(b), plus.inverse.col(a), minus.inverse.col(b),
            minus.inverse.col(a);
        multiply<Complex>(left, right, image, Adjoint::right);
        basis_.to_coordinates<Complex>(image, &response(0, b * order + a));
      }
    });
    Matrix transposed(dimension, dimension);
    adjoint_of<double>(response, transposed);
    parallel_for(dimension, operations, [&](Index c) { basis_.reflect(&transposed(0, c)); });
    return transposed;
  }

  /// Adds the lower triangle of what is left of a part's response.
  bool eliminate_idle(Part& part, Matrix& shared) const {
    const Matrix response = response_of(part);
    const Index idle = std::ssize(part.idle);
    Cholesky<double> cholesky(idle);
    cholesky.matrix() = response(part.idle, part.idle);
    cholesky.matrix().diagonal() *= raised_diagonal;
    if (!cholesky.factor()) return false;
    part.idle_root.setZero(idle, idle);
    cholesky.invert_adjoint(part.idle_root);
    part.coupling.resize(idle, std::ssize(part.acting));
    if (part.acting.empty()) return true;
    multiply<double>(part.idle_root, Matrix(response(part.idle, part.acting)), part.coupling,
                     Adjoint::left);
    Matrix left = response(part.acting, part.acting);
    add_gram<double>(part.coupling, Adjoint::left, -1, left);
    shared(part.acting, part.acting) += left;
    return true;
  }

  bool factor(FunctionRef<bool()> keep_going) {
    bool is_inside = true;
    for_each_cone([&](Cone& cone) {
      is_inside = is_inside && find_inverse_root(cone.primal, cone.primal_root) &&
                  find_inverse_root(cone.slack, cone.slack_root);
      if (is_inside) cone.inverse = product(cone.slack_root, cone.slack_root, Adjoint::right);
    });
    Matrix shared = Matrix::Zero(basis_.dimension(), basis_.dimension());
    for (Part& part : parts_) is_inside = is_inside && keep_going() && eliminate_idle(part, shared);
    if (!is_inside) return false;
    if (program_.tie() == Tie::overlap) {
      mirror_lower<double>(shared);
      shared = Matrix::Constant(1, 1, program_.data().dot(shared * program_.data()));
    }
    return system_.factor([&](Matrix& matrix) { matrix = shared; });
  }

  /// The step of the dual whose response makes this point feasible.
  [[nodiscard]] Matrix solve(const Matrix& point) const {
    Vector shared = reference_.rowwise().sum();
    std::vector<Vector> halves;
    for (Index i = 0; i < point.cols(); ++i) {
      const Part& part = parts_[i];
      halves.emplace_back(part.idle_root.transpose() * Vector(point(part.idle, i)));
      shared(part.acting) -= point(part.acting, i) - part.coupling.transpose() * halves.back();
    }
    if (program_.tie() == Tie::sum) {
      system_.solve(shared.data());
    } else {
      double multiple = program_.data().dot(shared);
      system_.solve(&multiple);
      shared = multiple * program_.data();
    }
    Matrix step = program_.zero();
    for (Index i = 0; i < point.cols(); ++i) {
      const Part& part = parts_[i];
      const Vector acting = shared(part.acting);
      step(part.acting, i) = acting;
      step(part.idle, i) = Vector(-part.idle_root * (halves[i] + part.coupling * acting));
    }
    return step;
  }

  /// Sets the cones' steps, and returns that of the dual. Each pass after the first mends the
  /// round-off of the last.
  Matrix find_step() {
    Matrix total = program_.zero();
    for_each_cone([](Cone& cone) {
      cone.primal_step = cone.target - cone.primal;
      cone.slack_step.setZero(cone.slack.rows(), cone.slack.rows());
    });
    for (int pass = 0; pass < passes; ++pass) {
      const Matrix step = solve(per_part([](const Part& part) -> Operator {
        const auto& [plus, minus] = part.cones;
        return (plus.primal + plus.primal_step) - (minus.primal + minus.primal_step);
      }));
      total += step;
      for (Index i = 0; i < step.cols(); ++i) {
        const Operator change = basis_.matrix_of<Complex>(step.col(i));
        for (Index s = 0; s < 2; ++s) {
          Cone& cone = parts_[i].cones[s];
          cone.slack_step -= signs[s] * change;
          cone.primal_step += signs[s] * hermitian_product(cone.primal, change, cone.inverse);
        }
      }
    }
    return total;
  }

  const Program& program_;
  const SiteBasis& basis_;
  std::vector<Part> parts_;
  Matrix reference_;  // A feasible point.
  Matrix dual_;
  PinnedSystem system_;
};

}  // namespace

void follow_path(const Program& program, FunctionRef<bool()> keep_going,
                 FunctionRef<void(const Matrix&, const Matrix&)> offer) {
  Path path(program);
  for (Index done = 0; done < most_iterations && path.iterate(keep_going); ++done) {
    offer(path.primal(), path.dual());
  }
}

double path_bytes(const Program& program) {
  constexpr double shared_matrices = 5;
  constexpr double share_per_part = 0.25;
  return sizeof(double) * std::pow(real(program.basis().dimension()), 2) *
         (shared_matrices + share_per_part * real(program.parts()));
}

}  // namespace barrier_ot::detail
