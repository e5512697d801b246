// The kernel of a sparse cost, with an entry for each allowed cell. Each slice of the first axis
// has a largest entry of 1, and the entries are formed anew once the scales have drifted far from
// 1.
#include <algorithm>
#include <cmath>
#include <optional>

#include "classical/listed_space.hpp"
#include "kernels/exponentials.hpp"

namespace barrier_ot::detail {
namespace {

constexpr double sweeps_in_a_listed_newton_step =
    15;  // It takes from 7 on a chain to 40 on a random graph.
// Only overlapping marginals often have this many sites, from which the saving is threefold.
constexpr Index least_sites_scaled_in_turn = 7;
constexpr double largest_log_factor = 680;  // This is just below overflow.

class ListedKernel final : public Kernel {
 public:
  explicit ListedKernel(ListedSpace& space)
      : space_(space),
        grid_(space.grid()),
        entries_(space.plan()),
        slices_(constraints().size(0)),
        starts_(slices_ + 1),
        tops_(slices_) {
    const Vector sizes = grid_.slice_sizes();
    for (Index i = 0; i < slices_; ++i) starts_[i + 1] = starts_[i] + std::lround(sizes[i]);
  }

  [[nodiscard]] const Constraints& constraints() const override { return grid_.constraints(); }

  void absorb(const Vector& potentials, double epsilon, bool afresh) override {
    grid_.inner_sums(potentials, entries_);
    reduced_cost_ = (afresh ? space_.cost() : reduced_cost_) - entries_;
    epsilon_ = epsilon;
    formed_at_.resize(0);
  }

  double evaluate(Vector& v, Vector& marginals) override {
    v.head(slices_).setZero();
    if (formed_at_.size() == 0 || !((v - formed_at_).cwiseAbs().maxCoeff() < longest_drift))
      form(v);
    scales_ = (v - formed_at_).array().exp();
    const double constant = pass_until_settled([&] { marginals = sweep(v); });
    if (constant == 0) return 0;
    v.head(slices_).array() += constant;
    scales_.head(slices_) *= std::exp(constant);
    marginals *= std::exp(constant);
    return 0;
  }

  // An evaluation reads every coordinate of every cell, while this reads one for each site.
  bool scale_in_turn(const Vector& v, Vector& marginals, FunctionRef<void(Index)> scale) override {
    const Constraints& all = constraints();
    if (all.sites() < least_sites_scaled_in_turn) return false;
    Vector masses;
    grid_.inner_sums(v, masses);
    masses -= reduced_cost_ / epsilon_;
    masses = exponentials_below(masses.maxCoeff(), masses);
    Vector factors = Vector::Ones(v.size());
    const auto coordinates = grid_.coordinates();
    for (Index k = 0; k + 1 < all.sites(); ++k) {
      auto own = all.block(marginals, k);
      own.setZero();
      for (Index cell = 0; cell < masses.size(); ++cell) {
        checkpoint_at(cell, operations_per_move);
        const Index place = cell * all.sites() + k;
        if (k > 0) masses[cell] *= factors[coordinates[place - 1]];
        marginals[coordinates[place]] += masses[cell];
      }
      const double total = own.sum();
      own /= total;
      const Vector before = all.block(v, k);
      scale(k);
      const Vector change = all.block(v, k) - before;
      all.block(factors, k) = change.array().min(largest_log_factor).exp() / total;
    }
    return true;
  }

  [[nodiscard]] double sweeps_per_newton_step() const override {
    return sweeps_in_a_listed_newton_step;
  }

  bool newton_direction(const NewtonRequest& request, const Vector& gradient,
                        Vector& direction) override {
    CellSystem& system = system_ ? *system_ : system_.emplace(grid_);
    system.clear();
    grid_.for_each_row(
        [&](Index part, Index row) { write_plan(row, system.row_weights(part, row)); });
    direction = gradient;
    return system.solve(request.excess(constraints().target(), least_iterative_damping), direction,
                        request.accuracy, request.mean) &&
           direction.allFinite();
  }

  double finish_plan(Vector& marginals) override {
    grid_.for_each_row(
        [&](Index /*part*/, Index row) { write_plan(row, grid_.row(entries_, row).data()); });
    formed_at_.resize(0);
    return space_.measure_plan(marginals);
  }

 private:
  /// Runs visit(part, slice) for each slice of the first axis that has a cell.
  template <class Visit>
  void for_each_slice(const Visit& visit) const {
    const auto edge = [&](Index part) {
      return std::ranges::lower_bound(starts_, grid_.cells() * part / grid_.parts()) -
             starts_.begin();
    };
    const double operations = ListedGrid::operations_per_cell * real(grid_.cells()) / real(slices_);
    parallel_parts(grid_.parts(), [&](Index part) {
      for (Index slice = edge(part), end = edge(part + 1); slice < end; ++slice) {
        checkpoint_at(slice, operations);
        if (starts_[slice + 1] > starts_[slice]) visit(part, slice);
      }
    });
  }

  /// Returns the marginals.
  Vector sweep(Vector& v) {
    for (Index slice = 0; !matches_first_target() && slice < slices_; ++slice) {
      if (starts_[slice + 1] == starts_[slice]) respond(slice, v[slice] = infinity);
    }
    Matrix sums = Matrix::Zero(v.size(), grid_.parts());
    for_each_slice([&](Index part, Index slice) {
      double total = 0;
      scales_[slice] = 1;
      for (Index cell = starts_[slice]; cell < starts_[slice + 1]; ++cell) total += mass_of(cell);
      scales_[slice] = constraints().target()[slice] / total;
      v[slice] = std::log(scales_[slice]) - tops_[slice];
      scales_[slice] *= respond(slice, v[slice]);
      for (Index cell = starts_[slice]; cell < starts_[slice + 1]; ++cell)
        grid_.add_at(cell, mass_of(cell), &sums(0, part));
    });
    return sums.rowwise().sum();
  }

  void form(const Vector& v) {
    grid_.inner_sums(v, entries_);
    for_each_slice([&](Index /*part*/, Index slice) {
      const Index length = starts_[slice + 1] - starts_[slice];
      auto own = entries_.segment(starts_[slice], length);
      own -= reduced_cost_.segment(starts_[slice], length) / epsilon_;
      own.array() -= tops_[slice] = own.maxCoeff();
    });
    grid_.for_each_row([&](Index /*part*/, Index row) {
      exponentiate(0, grid_.row(reduced_cost_, row).data(), grid_.length(row),
                   grid_.row(entries_, row).data());
    });
    formed_at_ = v;
  }

  [[nodiscard]] double mass_of(Index cell) const {
    return grid_.with_coordinates(cell, [&](const auto& coordinates) {
      double mass = entries_[cell];
      for (const auto coordinate : coordinates) mass *= scales_[coordinate];
      return mass;
    });
  }

  void write_plan(Index row, double* masses) const {
    for (Index j = 0; j < grid_.length(row); ++j)
      masses[j] = mass_of(row * ListedGrid::width() + j);
  }

  ListedSpace& space_;
  const ListedGrid& grid_;
  Vector& entries_;
  Index slices_;
  std::vector<Index> starts_;
  Vector reduced_cost_;
  double epsilon_ = 1;
  Vector formed_at_;  // The log scales that the entries include. It is empty if they are outdated.
  Vector tops_;
  Vector scales_;
  std::optional<CellSystem> system_;  // Sinkhorn alone never needs it.
};

}  // namespace

std::unique_ptr<GibbsPoint> make_gibbs_point(ListedSpace& space) {
  return std::make_unique<ListedKernel>(space);
}

}  // namespace barrier_ot::detail
