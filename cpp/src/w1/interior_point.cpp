// Each part is the difference of two positive matrices X+ and X-, whose slacks are I - Y and I + Y.
// With Z their inverses, a step of the dual changes the part by a known term plus
//
//   response(dY) = the Hermitian part of X+ dY Z+ + X- dY Z-.
//
// The coordinates of dY that leave the site alone belong to that part only, and are eliminated.
// The elimination leaves one linear system, whose unknown is the dual matrix that all parts share.
#include "w1/interior_point.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "linalg/pinned_system.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"

namespace barrier_ot::detail {
namespace {

using Operator = MatrixOf<Complex>;

constexpr double least_useful_step = 1e-3;

// This keeps round-off from making a block indefinite.
constexpr double raised_diagonal = 1 + 1e-15;
constexpr double operations_per_response = 200;  // The work for each entry of its matrix.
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

/// Finds R such that R R^H is the inverse of a positive matrix. Returns false if it is not
/// positive.
bool find_inverse_root(const Operator& matrix, Operator& root) {
  Cholesky<Complex> cholesky(matrix.rows());
  cholesky.matrix() = matrix;
  if (!cholesky.factor()) return false;
  root.setZero(matrix.rows(), matrix.rows());
  cholesky.invert_adjoint(root);
  return true;
}

/// The reciprocal of the step along `change` that reaches the boundary, or 0 if none does.
double reciprocal_step(const Operator& root, const Operator& change) {
  return std::max(0.0,
                  -eigenvalues<Complex>(product(root, product(change, root), Adjoint::left))[0]);
}

/// A positive matrix and its slack.
struct Cone {
  Operator primal;
  Operator slack;
  Operator inverse;      ///< The inverse of the slack.
  Operator primal_root;  ///< This and the next are from `find_inverse_root`.
  Operator slack_root;
  Operator second_order;
  Operator primal_step;
  Operator slack_step;
};

struct Part {
  std::array<Cone, 2> cones;
  std::vector<Index> acting;
  std::vector<Index> idle;
  Index first_unknown = 0;  ///< The place of the idle coordinates among the potentials.
  Matrix idle_root;         ///< R with R R^T the inverse of the response on the idle coordinates.
  Matrix coupling;          ///< R^T times the response from the acting coordinates to those.
};

/// The potentials are the shared matrix, or its multiple of the data, and then each part's idle
/// coordinates.
class PartsPoint final : public W1Point, NewtonSystem, Predictor, Direction {
 public:
  explicit PartsPoint(const Program& program)
      : program_(program),
        basis_(program.basis()),
        parts_(program.parts()),
        shared_length_(program.constraint() == LinearConstraint::sum ? basis_.dimension() : 1),
        system_(shared_length_, {}) {
    Matrix reference;
    Matrix normal;
    program.project(program.zero(), reference, normal);
    Index unknowns = shared_length_;
    const Operator identity = Operator::Identity(basis_.order(), basis_.order());
    for (Index i = 0; i < program.parts(); ++i) {
      const Operator start = basis_.matrix_of<Complex>(reference.col(i));
      for (Index s = 0; s < 2; ++s) {
        parts_[i].cones[s].primal =
            signs[s] / 2 * start + reference.norm() / std::sqrt(real(program.parts())) * identity;
        parts_[i].cones[s].slack = identity;
      }
      for (Index c = 0; c < basis_.dimension(); ++c)
        (program.acts()(c, i) ? parts_[i].acting : parts_[i].idle).push_back(c);
      parts_[i].first_unknown = std::exchange(unknowns, unknowns + std::ssize(parts_[i].idle));
    }
    iterate_.potentials.setZero(unknowns);
    target_ = marginals_of(reference);
    measure();
  }

  [[nodiscard]] const Iterate& iterate() const override { return iterate_; }
  [[nodiscard]] const Vector& target() const override { return target_; }
  [[nodiscard]] Matrix primal() const override { return difference_of(&Cone::primal); }
  [[nodiscard]] Matrix dual() const override { return lift(iterate_.potentials); }

  NewtonSystem& linearize() override {
    is_factored_ = factor();
    inverse_marginals_ = is_factored_ ? marginals_of(difference_of(&Cone::inverse)) : target_;
    return *this;
  }

  [[nodiscard]] const Vector& inverse_slack_marginals() const override {
    return inverse_marginals_;
  }

  bool solve(Vector& vector) override {
    if (!is_factored_) return false;
    Vector eliminated = Vector::Zero(basis_.dimension());
    for (const Part& part : parts_) {
      auto own = vector.segment(part.first_unknown, std::ssize(part.idle));
      own = part.idle_root.transpose() * own;
      eliminated(part.acting) += part.coupling.transpose() * own;
    }
    vector.head(shared_length_) -= shared_marginals(eliminated);
    system_.solve(vector.data());
    const Vector shared = shared_matrix(vector);
    for (const Part& part : parts_) {
      auto own = vector.segment(part.first_unknown, std::ssize(part.idle));
      own = part.idle_root * (own - part.coupling * Vector(shared(part.acting)));
    }
    return true;
  }

  Predictor& predict(const Vector& change, double target) override {
    direct(change, target);
    for_each_cone([](Cone& cone) {
      cone.second_order = -hermitian_product(cone.primal_step, cone.slack_step, cone.inverse);
    });
    second_order_ = marginals_of(difference_of(&Cone::second_order));
    return *this;
  }

  Direction& direct(const Vector& change, double target) override {
    return correct(change, target, 0);
  }

  // One step of iterative refinement removes the round-off that would make the parts infeasible.
  Direction& correct(const Vector& change, double target, double weight) override {
    for_each_cone([&](Cone& cone) {
      cone.primal_step = target * cone.inverse - cone.primal;
      if (weight != 0) cone.primal_step += weight * cone.second_order;
      cone.slack_step.setZero(cone.slack.rows(), cone.slack.rows());
    });
    add_response(change);
    Vector residual =
        target_ - iterate_.marginals - marginals_of(difference_of(&Cone::primal_step));
    solve(residual);
    add_response(residual);
    change_ = change + residual;
    Steps fastest{0, 0};
    for_each_cone([&](Cone& cone) {
      fastest = {std::max(fastest.primal, reciprocal_step(cone.primal_root, cone.primal_step)),
                 std::max(fastest.dual, reciprocal_step(cone.slack_root, cone.slack_step))};
    });
    longest_ = {1 / fastest.primal, 1 / fastest.dual};
    return *this;
  }

  [[nodiscard]] Steps longest_steps() const override { return longest_; }
  [[nodiscard]] const Vector& second_order_marginals() const override { return second_order_; }

  bool take(Steps steps) override {
    if (!(std::max(steps.primal, steps.dual) > least_useful_step) || !change_.allFinite())
      return false;
    iterate_.potentials += steps.dual * change_;
    for_each_cone([&](Cone& cone) {
      cone.primal += steps.primal * cone.primal_step;
      cone.slack += steps.dual * cone.slack_step;
    });
    measure();
    return true;
  }

 private:
  void for_each_cone(FunctionRef<void(Cone&)> visit) {
    for (Part& part : parts_) std::ranges::for_each(part.cones, visit);
  }

  /// For each part, the coordinates of this matrix of its first cone, less that of its second.
  [[nodiscard]] Matrix difference_of(Operator Cone::* matrix) const {
    Matrix point = program_.zero();
    for (Index i = 0; i < point.cols(); ++i)
      basis_.to_coordinates<Complex>(parts_[i].cones[0].*matrix - parts_[i].cones[1].*matrix,
                                     &point(0, i));
    return point;
  }

  [[nodiscard]] Vector shared_marginals(const Vector& sum) const {
    return program_.constraint() == LinearConstraint::sum
               ? sum
               : Vector(program_.data().transpose() * sum);
  }
  [[nodiscard]] Vector shared_matrix(const Vector& potentials) const {
    return program_.constraint() == LinearConstraint::sum ? Vector(potentials.head(shared_length_))
                                                          : Vector(potentials[0] * program_.data());
  }

  /// The map A of the constraints. `lift` is its adjoint.
  [[nodiscard]] Vector marginals_of(const Matrix& point) const {
    Vector marginals(iterate_.potentials.size());
    Vector sum = Vector::Zero(basis_.dimension());
    for (Index i = 0; i < point.cols(); ++i) {
      const Part& part = parts_[i];
      sum(part.acting) += point(part.acting, i);
      marginals.segment(part.first_unknown, std::ssize(part.idle)) = point(part.idle, i);
    }
    marginals.head(shared_length_) = shared_marginals(sum);
    return marginals;
  }

  [[nodiscard]] Matrix lift(const Vector& potentials) const {
    Matrix point = shared_matrix(potentials).replicate(1, program_.parts());
    for (Index i = 0; i < point.cols(); ++i)
      point(parts_[i].idle, i) =
          potentials.segment(parts_[i].first_unknown, std::ssize(parts_[i].idle));
    return point;
  }

  void measure() {
    iterate_.marginals = marginals_of(primal());
    iterate_.complementarity = 0;
    for_each_cone([&](Cone& cone) {
      iterate_.complementarity += inner_product<Complex>(cone.primal, cone.slack);
    });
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

  /// Eliminates a part's idle coordinates, and adds the lower triangle of the Schur complement to
  /// `shared`.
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

  bool factor() {
    bool is_inside = true;
    for_each_cone([&](Cone& cone) {
      is_inside = is_inside && find_inverse_root(cone.primal, cone.primal_root) &&
                  find_inverse_root(cone.slack, cone.slack_root);
      if (is_inside) cone.inverse = product(cone.slack_root, cone.slack_root, Adjoint::right);
    });
    Matrix shared = Matrix::Zero(basis_.dimension(), basis_.dimension());
    for (Part& part : parts_) is_inside = is_inside && eliminate_idle(part, shared);
    if (!is_inside) return false;
    if (program_.constraint() == LinearConstraint::overlap) {
      mirror_lower<double>(shared);
      shared = Matrix::Constant(1, 1, program_.data().dot(shared * program_.data()));
    }
    return system_.factor([&](Matrix& matrix) { matrix = shared; });
  }

  /// Adds the effect of a change of the potentials to the steps of the cones.
  void add_response(const Vector& change) {
    const Matrix lifted = lift(change);
    for (Index i = 0; i < lifted.cols(); ++i) {
      const Operator own = basis_.matrix_of<Complex>(lifted.col(i));
      for (Index s = 0; s < 2; ++s) {
        Cone& cone = parts_[i].cones[s];
        cone.slack_step -= signs[s] * own;
        cone.primal_step += signs[s] * hermitian_product(cone.primal, own, cone.inverse);
      }
    }
  }

  const Program& program_;
  const SiteBasis& basis_;
  std::vector<Part> parts_;
  Index shared_length_;
  PinnedSystem system_;
  bool is_factored_ = false;
  Iterate iterate_;
  Vector target_;
  Vector inverse_marginals_;
  Vector second_order_;
  Vector change_;
  Steps longest_{0, 0};
};

}  // namespace

std::unique_ptr<W1Point> make_interior_point(const Program& program) {
  return std::make_unique<PartsPoint>(program);
}

}  // namespace barrier_ot::detail
