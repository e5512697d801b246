// Sinkhorn's method for the classical barrier, from Friedland, "Barrier relaxations of the
// classical and quantum optimal transport problems" (2025).
//
// Each slice of an axis gets the potential that makes its plan epsilon / slack sum to its weight.
// With y the least slack of the slice and a_j >= 0 the others' excess over it, that is the root of
//
//   f(y) = sum 1 / (y + a_j) = weight / epsilon,    which is convex and decreasing.
#include <algorithm>
#include <cmath>

#include "methods/stall.hpp"
#include "runtime/vectorize.hpp"
#include "solvers/solver.hpp"

namespace barrier_ot::detail {
namespace {

// The paper's step (2.25) gives the potentials equal sums. A shift of more than this many times
// their size would round the least slacks away.
constexpr double most_rebalancing = 100;
constexpr Index default_sweeps = 100'000;
// At a small epsilon, the error can take this many sweeps to fall.
constexpr int patience = 20'000;
// The next sweep, forming the plan and checking it together take about this many sweeps.
constexpr double sweeps_to_finish = 3;
constexpr double operations_per_rescaled_cell = 10 * operations_per_move;
constexpr double round_off_error = 1e-13;
// Lemma 2.7 bisects until the bracket's ends are in this ratio. A good guess and a second point
// this far from it give such a bracket at once.
constexpr double narrow_bracket = 1.125;
constexpr double beside_the_guess = 1.06;

struct Probe {
  double point;
  double value = std::nan("");
  double steepness = 0;  ///< -f'.
};

BARRIER_OT_VECTORIZED
Probe probe(const double* excess, Index length, double point) {
  double value = 0;
  double steepness = 0;
  BARRIER_OT_SIMD(reduction(+ : value, steepness))
  for (Index j = 0; j < length; ++j) {
    const double term = 1 / (point + excess[j]);
    value += term;
    steepness += term * term;
  }
  return {point, value, steepness};
}

/// Finds the root as in Lemma 2.7. `guess` is the first point at which the bracket is split.
double solve_reciprocal_sum(const double* excess, Index length, double level, double guess) {
  Probe left{1 / level};
  Probe right{real(length) / level};
  const auto split = [&](double point) {
    if (!(point > left.point && point < right.point)) return false;
    const Probe found = probe(excess, length, point);
    (found.value >= level ? left : right) = found;
    return true;
  };
  if (split(guess))
    split(left.point == guess ? guess * beside_the_guess : guess / beside_the_guess);
  while (right.point > narrow_bracket * left.point && split((left.point + right.point) / 2)) {
  }
  for (Probe* end : {&left, &right}) {
    if (std::isnan(end->value)) *end = probe(excess, length, end->point);
  }
  // By convexity the tangent falls short of the root, and the chord passes it.
  while (true) {
    const double surplus = left.value - level;
    const double tangent = left.point + surplus / left.steepness;
    const double chord =
        left.point + surplus / (left.value - right.value) * (right.point - left.point);
    if (!(chord - tangent > 4 * machine_epsilon * tangent)) return std::min(right.point, tangent);
    const bool narrowed = split(tangent);
    if (!split(chord) && !narrowed) return tangent;
  }
}

class DenseSlices {
 public:
  explicit DenseSlices(const ClassicalSpace& space)
      : grid_(space.grid()),
        constraints_(space.constraints()),
        cost_(space.cost()),
        others_(grid_.cells() / std::ranges::min(constraints_.sizes())),
        slices_(others_.size(), grid_.parts()) {}

  /// Calls visit(coordinate, the slice's cost less the potentials of the other axes).
  template <class Visit>
  void for_each(const Vector& potentials, Index k, const Visit& visit) {
    Index length = 1;
    others_[0] = 0;
    for (Index l = constraints_.sites() - 1; l >= 0; --l) {
      if (l == k) continue;
      for (Index digit = constraints_.size(l) - 1; digit >= 0; --digit) {
        others_.segment(digit * length, length) =
            others_.head(length).array() + potentials[constraints_.offset(l) + digit];
      }
      length *= constraints_.size(l);
    }
    const Axis axis = grid_.axis(k);
    parallel_parts(grid_.parts(), [&](Index part) {
      auto slice = slices_.col(part).head(length);
      const Index end = axis.size * (part + 1) / grid_.parts();
      for (Index digit = axis.size * part / grid_.parts(); digit < end; ++digit) {
        checkpoint(operations_per_rescaled_cell * real(length));
        Index j = 0;
        for_each_fibre(axis, [&](Index first) { slice[j++] = cost_[first + digit * axis.inner]; });
        slice -= others_.head(length);
        visit(constraints_.offset(k) + digit, slice);
      }
    });
  }

 private:
  const Grid& grid_;
  const Constraints& constraints_;
  const Vector& cost_;
  Vector others_;
  Matrix slices_;
};

class SparseSlices {
 public:
  explicit SparseSlices(const ListedSpace& space)
      : grid_(space.grid()), cost_(space.cost()), slices_(grid_) {}

  /// It is like the dense one, and skips the slices that have no cell.
  template <class Visit>
  void for_each(const Vector& potentials, Index k, const Visit& visit) {
    const Constraints& constraints = grid_.constraints();
    Vector others = potentials;
    constraints.block(others, k).setZero();
    const auto visit_range = [&](Index first, Index count) {
      Vector slice;
      for (Index at = constraints.offset(k) + first; count > 0; ++at, --count) {
        const Index length = slices_.starts[at + 1] - slices_.starts[at];
        if (slice.size() < length) slice.resize(length);
        for (Index j = 0; j < length; ++j) {
          const Index cell = slices_.cells[slices_.starts[at] + j];
          slice[j] = cost_[cell] - grid_.lift_at(others, cell);
        }
        if (length > 0) visit(at, slice.head(length));
      }
    };
    parallel_ranges(constraints.size(k), operations_per_rescaled_cell * real(grid_.cells()),
                    visit_range);
  }

 private:
  const ListedGrid& grid_;
  const Vector& cost_;
  ListedSlices slices_;
};

template <class OwnSpace>
class Rescaling {
  using Slices =
      std::conditional_t<std::is_same_v<OwnSpace, ListedSpace>, SparseSlices, DenseSlices>;

 public:
  Rescaling(const OwnSpace& space, double epsilon)
      : constraints_(space.constraints()), epsilon_(epsilon), slices_(space) {}

  void sweep(Vector& potentials) {
    for (Index k = 0; k < constraints_.sites(); ++k) {
      slices_.for_each(potentials, k, [&](Index coordinate, Eigen::Ref<Vector> slice) {
        const double least = slice.minCoeff();
        slice.array() -= least;
        const double level = constraints_.target()[coordinate] / epsilon_;
        potentials[coordinate] = least - solve_reciprocal_sum(slice.data(), slice.size(), level,
                                                              least - potentials[coordinate]);
      });
    }
    constraints_.normalize(potentials, most_rebalancing * constraints_.weighted_size(potentials));
  }

  /// Computes the marginals after a sweep, which leaves the last one right.
  void measure(const Vector& potentials, Vector& marginals) {
    marginals = constraints_.target();
    for (Index k = 0; k + 1 < constraints_.sites(); ++k) {
      slices_.for_each(potentials, k, [&](Index coordinate, const Eigen::Ref<Vector>& slice) {
        marginals[coordinate] =
            epsilon_ * probe(slice.data(), slice.size(), -potentials[coordinate]).value;
      });
    }
  }

 private:
  const Constraints& constraints_;
  double epsilon_;
  Slices slices_;
};

Outcome barrier_sinkhorn(const Task& task, auto& space) {
  task.monitor.limit_iterations(default_sweeps);
  const Constraints& constraints = space.constraints();
  const double epsilon = task.epsilon.value_or(1);
  Vector potentials = task.warm_start.value_or(space.dominated_potentials(epsilon));
  {
    Rescaling rescaling(space, epsilon);
    Vector marginals;
    Stall stall(patience);
    while (task.monitor.may_continue()) {
      rescaling.sweep(potentials);
      rescaling.measure(potentials, marginals);
      const double cost = epsilon * space.degree() + marginals.dot(potentials);
      Progress progress = exact_progress(task, potentials, marginals, cost);
      // A slack near epsilon carries the round-off of the potentials, and passes it on to A(X).
      progress.upper_bound +=
          constraints.round_off(potentials) * constraints.weighted_size(potentials) / epsilon;
      progress.gap = task.infeasibility_gap(marginals, potentials);
      progress.epsilon = epsilon;
      task.record(progress, sweeps_to_finish);
      const double shortfall = task.rule.shortfall(progress);
      if (shortfall <= task.margin ||
          stall.observe(shortfall, progress.marginal_error < round_off_error)) {
        break;
      }
    }
  }
  const auto point = make_interior_point(space);
  lower_until(constraints, machine_epsilon, potentials,
              [&] { return point->place(potentials, epsilon); });
  return certify(task, space, *point, std::move(potentials));
}

struct BarrierSinkhorn {
  static Needs needs(ClassicalJob& job) { return job.space_needs(); }
  static Next run(ClassicalJob& job, double /*rival_operations*/) {
    return job.solve_in_space([](const Task& task, std::derived_from<StoredPlan> auto& space) {
      return barrier_sinkhorn(task, space);
    });
  }
};

}  // namespace

Solver barrier_sinkhorn_solver() {
  return solver_from<BarrierSinkhorn>();
}

}  // namespace barrier_ot::detail
