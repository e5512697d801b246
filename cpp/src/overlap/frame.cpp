#include "overlap/frame.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "overlap/agreement.hpp"
#include "problem/limits.hpp"
#include "problem/states.hpp"
#include "problem/weights.hpp"
#include "quantum/sector_algebra.hpp"

namespace barrier_ot::detail {

template <class Scalar>
SetFrame<Scalar>::SetFrame(const Problem<Scalar>& problem, Kind of_kind, const Options& options)
    : kind(of_kind), sets(read_site_sets(problem, kind)) {
  check_lists(problem, kind);
  // The plan is dense, and so is the cost.
  const double entries = kind == Kind::classical ? sets.order : sets.order * sets.order;
  const double bytes = 2 * sizeof(Scalar) * entries;
  require_memory(bytes, ". Overlapping marginals need a dense plan, so take fewer sites");
  require_lapack_index(lapack_workspace * entries, bytes);
  read(problem, options);

  std::vector<Index> equal;
  Vector round_off(sets.count());
  for (Index k = 0; k < sets.count(); ++k) {
    fibres.push_back(sets.fibres(k));
    if (constraints.demand(k) == Demand::equal) equal.push_back(k);
    round_off[k] = sum_allowance(problem.marginals[k].precision, marginals[k].rows());
  }
  if (const Arrays before = marginals;
      make_agree(sets, equal, round_off, options.input_tol, marginals)) {
    Arrays agreed(sets.count());
    Problem<Scalar> again{.cost = {}, .marginals = problem.marginals};
    again.marginal_sites = problem.marginal_sites;
    for (const Index k : equal) {
      agreed[k] = mass * marginals[k];
      again.marginals[k] = {std::span(agreed[k].data(), agreed[k].size())};
    }
    const Posing posing = *this;
    const double first_error = input_error;
    read(again, options);
    static_cast<Posing&>(*this) = posing;
    double moved = 0;
    for (const Index k : equal)
      moved = std::max(moved, levels_of<Scalar>(marginals[k] - before[k]).template lpNorm<1>());
    input_error = first_error + moved;
  }
  for (Index k = 0; k < sets.count(); ++k) constraints.require(k, requirement(k));
  uncertainty = input_error + round_off.maxCoeff();
}

template <class Scalar>
void SetFrame<Scalar>::read(const Problem<Scalar>& problem, const Options& options) {
  marginals.clear();
  constraints = {};
  if constexpr (!is_complex<Scalar>) {
    if (kind == Kind::classical) {
      read_tables(problem, options);
      return;
    }
  }
  const States<Scalar> states = repair_states(problem.marginals, options);
  static_cast<Posing&>(*this) = states;
  input_error = states.input_error;
  bases_ = states.bases();
  sectors = with_offsets(whole_sectors(states.ranks()), is_complex<Scalar>);
  for (const Sector& sector : sectors) {
    const State<Scalar>& state = states.sites[sector.site];
    Vector target = Vector::Zero(sector.coordinates);
    Vector unit = target;
    for (Index c = 0; c < sector.size; ++c) {
      target[coordinate_of<Scalar>(sector.size, c, c)] = state.weights[c];
      unit[coordinate_of<Scalar>(sector.size, c, c)] = 1;
    }
    constraints.add_site(target, unit, requirement(sector.site));
    marginals.push_back(state.matrix);
  }
  constraints.use(make_sector_algebra<Scalar>(sectors));
}

template <class Scalar>
void SetFrame<Scalar>::read_tables(const Problem<double>& problem, const Options& options) {
  const Weights weights = read_weights(problem, options);
  static_cast<Posing&>(*this) = weights;
  input_error = weights.input_error;
  supports_.assign(sets.count(), {});
  const double lightest = lost_in_a_power(options);
  for (Index k = 0; k < sets.count(); ++k) {
    const Vector own = weights.unit.block(weights.unit.target(), k);
    for (Index i = 0; i < own.size(); ++i) {
      if (own[i] > lightest) supports_[k].push_back(i);
    }
    constraints.add_site(own(supports_[k]), Vector::Ones(std::ssize(supports_[k])), requirement(k));
    marginals.push_back(own.cast<Scalar>());
  }
}

template <class Scalar>
bool SetFrame<Scalar>::has_singular_marginal() const {
  for (Index k = 0; k < sets.count(); ++k) {
    if (is_singular(k)) return true;
  }
  return false;
}

template <class Scalar>
auto SetFrame<Scalar>::kernel(Index set) const -> Array {
  Array projector = zero_array<Scalar>(marginals[set].rows(), kind);
  if (!is_singular(set)) return projector;
  add_constant(1, projector);
  if (kind == Kind::classical) {
    projector(supports_[set], 0).setZero();
  } else {
    projector -= product_of_arrays(bases_[set], bases_[set], Adjoint::right);
    make_hermitian<Scalar>(projector);
  }
  return projector;
}

template <class Scalar>
auto SetFrame<Scalar>::embed(Index set, const double* coordinates) const -> Array {
  const Index rank = constraints.size(set);
  const auto own = as_vector(std::span(coordinates, constraints.length(set)));
  const double mean = own.dot(constraints.block(constraints.identity(), set)) / real(rank);
  if (kind == Kind::classical) {
    Array table = Array::Constant(marginals[set].rows(), 1, mean);
    table(supports_[set], 0) = own.template cast<Scalar>();
    return table;
  }
  Array local(rank, rank);
  from_coordinates(coordinates, rank, local.data());
  add_constant(-mean, local);
  Array whole =
      product_of_arrays(product_of_arrays(bases_[set], local), bases_[set], Adjoint::right);
  make_hermitian<Scalar>(whole);
  add_constant(mean, whole);
  return whole;
}

template <class Scalar>
auto SetFrame<Scalar>::embed(const Vector& flat) const -> Arrays {
  Arrays arrays(sets.count());
  for (Index k = 0; k < sets.count(); ++k) arrays[k] = embed(k, &flat[constraints.offset(k)]);
  return arrays;
}

template <class Scalar>
void SetFrame<Scalar>::compress(Index set, const Array& array, double* coordinates) const {
  if (kind == Kind::classical) {
    as_matrix(coordinates, constraints.size(set), 1) = array(supports_[set], 0).real();
    return;
  }
  const Array local =
      product_of_arrays(bases_[set], product_of_arrays(array, bases_[set]), Adjoint::left);
  to_coordinates(local.data(), local.rows(), coordinates);
}

template <class Scalar>
Vector SetFrame<Scalar>::compress(const Arrays& arrays) const {
  Vector flat(constraints.dimension());
  for (Index k = 0; k < sets.count(); ++k) compress(k, arrays[k], &flat[constraints.offset(k)]);
  return flat;
}

template <class Scalar>
void SetFrame<Scalar>::restrict(Index set, const Array& array, double* coordinates) const {
  compress(set, array, coordinates);
  if (!is_singular(set)) return;
  const auto unit = constraints.block(constraints.identity(), set);
  Eigen::Map<Vector> own(coordinates, unit.size());
  own += (mass_in(array) - own.dot(unit)) / real(constraints.size(set)) * unit;
}

template <class Scalar>
auto SetFrame<Scalar>::lift(const Arrays& arrays) const -> Array {
  Array whole = zero_array<Scalar>(order(), kind);
  for (Index k = 0; k < sets.count(); ++k) add_lift(fibres[k], arrays[k], 1, whole);
  return whole;
}

template <class Scalar>
Vector SetFrame<Scalar>::log_conditionals() const {
  // The kernel of a marginal on an overlap is outside the support, so its logarithm plays no part.
  const double least = kind == Kind::classical ? lost_in_a_logarithm : machine_epsilon;
  Arrays given(sets.count());
  std::vector<bool> is_covered(sets.dims.size());
  for (Index k = 0; k < sets.count(); ++k) {
    std::vector<Index> covered;
    for (const Index site : sets.sets[k]) {
      if (is_covered[site]) covered.push_back(site);
      if (constraints.demand(k) != Demand::free) is_covered[site] = true;
    }
    const Fibres within = sets.fibres_within(k, covered);
    const ArraySpectrum<Scalar> spectrum(reduce_onto<Scalar>(within, marginals[k]));
    given[k] = zero_array<Scalar>(marginals[k].rows(), kind);
    add_lift(within, spectrum.apply([&](double x) { return std::log(std::max(x, least)); }), 1,
             given[k]);
  }
  return constraints.log_target() - compress(given);
}

template class SetFrame<double>;
template class SetFrame<Complex>;

}  // namespace barrier_ot::detail
