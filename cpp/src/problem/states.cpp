#include "problem/states.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/entries.hpp"
#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "problem/admission.hpp"
#include "problem/given_cost.hpp"

namespace barrier_ot::detail {

/// The parts of a marginal that its repair removes.
struct Removed {
  Entries entries;
  double least_eigenvalue = 0;
  double negative = 0;        ///< The size of the negative eigenvalues.
  double round_off = 0;       ///< The positive eigenvalues that are dropped.
  double anti_hermitian = 0;  ///< An upper bound on the trace norm of the anti-Hermitian part.
};

namespace {

// An anti-Hermitian part below this share of the mass is only bounded, and not measured exactly.
constexpr double negligible_asymmetry = 1e-14;
// An eigenvalue that is really zero may be as large as this many roundings of the entries.
constexpr double roundings_of_an_eigenvalue = 4;

/// Returns the indices of the eigenvalues that are positive and not round-off. `spectrum` belongs
/// to `matrix` divided by `largest`.
///
/// Dropping an eigenvalue moves the optimum by its square root. So it drops only the round-off of
/// the decomposition, and that of the entries on which the eigenvector lies.
template <class Scalar>
std::vector<Index> find_support(const ConstView<Scalar>& matrix, double largest, double precision,
                                Spectrum<Scalar>& spectrum) {
  const Vector& values = spectrum.values();
  const Index order = values.size();
  const double top = values[order - 1];
  double noise = 2 * std::sqrt(real(order)) * machine_epsilon * top;
  // A negative eigenvalue shows how large the round-off is, unless it is too large to be round-off.
  if (-values[0] <= sum_allowance(precision, order) * top) noise = std::max(noise, -2 * values[0]);
  const double entry_error = round_off_allowance(precision, roundings_of_an_eigenvalue);
  const auto is_round_off = [&](Index i) {
    if (values[i] <= noise) return true;
    if (values[i] > real(order) * entry_error * top) return false;
    const Vector sizes = spectrum.matrix().col(i).cwiseAbs();
    return values[i] <= entry_error * sizes.dot(matrix.cwiseAbs() * sizes) / largest;
  };
  std::vector<Index> support;
  support.reserve(order);
  for (Index i = 0; i < order; ++i) {
    if (i == order - 1 || !is_round_off(i)) support.push_back(i);
  }
  return support;
}

template <class Scalar>
State<Scalar> read_state(const Marginal<Scalar>& marginal, Index index, Removed& removed) {
  const Argument name = marginal_argument(index);
  const auto matrix = as_square(marginal.values);
  const Index order = matrix.rows();
  if (order == 0 || matrix.size() != std::ssize(marginal.values)) {
    refuse(name, ": found ", marginal.values.size(), " entries, but it must be a square matrix");
  }
  removed.entries = scan_entries<Scalar>(matrix, name);
  const double largest = removed.entries.largest;
  if (!std::isnormal(largest)) return {};  // The check of the traces refuses it.
  if (removed.entries.asymmetry > 0) {
    const double norm = ((0.5 / largest) * matrix - (0.5 / largest) * matrix.adjoint()).norm();
    removed.anti_hermitian = std::sqrt(real(order)) * largest * norm;
  }

  Spectrum<Scalar> spectrum(order, Eigenvectors::yes);
  spectrum.matrix() = (0.5 / largest) * matrix + (0.5 / largest) * matrix.adjoint();
  if (!spectrum.decompose_by_parts()) refuse(name, ": its eigendecomposition failed");
  const Vector& values = spectrum.values();
  const auto support = find_support<Scalar>(matrix, largest, marginal.precision, spectrum);
  removed.least_eigenvalue = largest * values[0];
  removed.negative = -largest * values.cwiseMin(0).sum();
  for (Index i = 0; i < order; ++i) {
    if (values[i] > 0 && !std::ranges::binary_search(support, i))
      removed.round_off += largest * values[i];
  }
  State<Scalar> state{spectrum.matrix()(Eigen::seqN(0, order), support), values(support), {}};
  state.weights /= state.weights.sum();
  state.matrix = state.embed(state.weights.template cast<Scalar>().asDiagonal());
  return state;
}

/// Any basis would do for a free marginal. That of another marginal is the likeliest to reveal a
/// symmetry, since most costs treat their sites alike.
template <class Scalar>
State<Scalar> free_state(Index size, const std::vector<State<Scalar>>& others) {
  const auto fits = [&](const State<Scalar>& other) {
    return other.basis.rows() == size && other.basis.cols() == size;
  };
  const auto other = std::ranges::find_if(others, fits);
  const MatrixOf<Scalar> identity = MatrixOf<Scalar>::Identity(size, size);
  return {other != others.end() ? other->basis : identity, Vector::Constant(size, 1 / real(size)),
          identity / real(size)};
}

/// The trace norm of the given matrix less mass * state.
template <class Scalar>
double repair_distance(const ConstView<Scalar>& given, const Removed& removed,
                       const State<Scalar>& state, double mass) {
  if (removed.anti_hermitian <= negligible_asymmetry * mass) {
    const double kept = std::real(given.trace()) + removed.negative - removed.round_off;
    return removed.anti_hermitian + removed.negative + removed.round_off + std::abs(kept - mass);
  }
  MatrixOf<Scalar> change = given - mass * state.matrix;
  const double size = change.cwiseAbs().maxCoeff();
  change *= 1 / size;
  MatrixOf<Scalar> gram(change.rows(), change.rows());
  multiply<Scalar>(change, change, gram, Adjoint::left);
  return size * eigenvalues<Scalar>(gram).cwiseMax(0).cwiseSqrt().sum();
}

/// The Hermitian part over the trace. It is empty unless the matrix is Hermitian and positive
/// semidefinite to within the round-off of double precision.
template <class Scalar>
MatrixOf<Scalar> normalized_if_valid(const ConstView<Scalar>& given, double trace) {
  if (!(std::isnormal(trace) && trace > 0)) return {};
  MatrixOf<Scalar> state = allocate<Scalar>(given.rows(), given.rows());
  state = (1 / trace) * given;
  make_hermitian<Scalar>(state);
  const double root = std::sqrt(real(given.rows()));
  if (!(root * (state - (1 / trace) * given).norm() <= negligible_asymmetry)) return {};
  Cholesky<Scalar> cholesky(given.rows());
  cholesky.matrix() = state;
  cholesky.matrix().diagonal().array() += 2 * root * machine_epsilon * state.norm();
  return cholesky.factor() ? std::move(state) : MatrixOf<Scalar>();
}

template <class Scalar>
std::string describe_defect(const ConstView<Scalar>& matrix, const Removed& removed) {
  if (removed.anti_hermitian > removed.negative)
    return describe_asymmetry<Scalar>(matrix, removed.entries);
  return message("found the eigenvalue ", removed.least_eigenvalue,
                 ", but a marginal must be positive semidefinite");
}

}  // namespace

template <class Scalar>
MatrixOf<Scalar> State<Scalar>::embed(const MatrixOf<Scalar>& local) const {
  MatrixOf<Scalar> half(basis.rows(), basis.cols());
  MatrixOf<Scalar> whole(basis.rows(), basis.rows());
  multiply<Scalar>(basis, local, half);
  multiply<Scalar>(half, basis, whole, Adjoint::right);
  make_hermitian<Scalar>(whole);
  return whole;
}

template <class Scalar>
States<Scalar> repair_states(const std::vector<Marginal<Scalar>>& marginals, const Options& options,
                             Kind kind) {
  States<Scalar> states;
  const Index count = std::ssize(marginals);
  const auto matrix = [&](Index k) { return as_square(marginals[k].values); };
  std::vector<GivenMarginal> given(count);
  std::vector<Removed> removed(count);
  states.sites.resize(count);
  for (Index k = 0; k < count; ++k) {
    given[k] = {.size = marginals[k].free_size, .mass = 1, .is_free = true};
    if (is_free(marginals[k])) continue;
    const Vector& weights = (states.sites[k] = read_state(marginals[k], k, removed[k])).weights;
    given[k] = {.size = matrix(k).rows(),
                .precision = marginals[k].precision,
                .mass = std::real(matrix(k).trace()),
                .defect = removed[k].negative + removed[k].anti_hermitian,
                .least_share = weights.size() > 0 ? weights.minCoeff() : 0};
  }
  static_cast<Posing&>(states) = pose(given, Kind::quantum, options);
  for (Index k = 0; k < count; ++k) {
    if (given[k].is_free) {
      states.sites[k] = free_state(given[k].size, states.sites);
    } else {
      given[k].distance =
          repair_distance<Scalar>(matrix(k), removed[k], states.sites[k], states.mass_of(k));
    }
  }
  states.input_error = admit(given, kind, options.input_tol, [&](Index k) {
    return describe_defect<Scalar>(matrix(k), removed[k]);
  });
  return states;
}

template <class Scalar>
StateMatrices<Scalar> repair_matrices(const std::vector<Marginal<Scalar>>& marginals,
                                      const Options& options) {
  const Index count = std::ssize(marginals);
  StateMatrices<Scalar> repaired{std::vector<MatrixOf<Scalar>>(count)};
  std::vector<GivenMarginal> given(count);
  parallel_for(count, operations_per_move * real(count * std::ssize(marginals.at(0).values)),
               [&](Index k) {
                 const auto matrix = as_square(marginals[k].values);
                 given[k] = {.size = matrix.rows(),
                             .precision = marginals[k].precision,
                             .mass = std::real(matrix.trace())};
                 if (matrix.size() == std::ssize(marginals[k].values))
                   repaired.matrices[k] = normalized_if_valid<Scalar>(matrix, given[k].mass);
               });
  if (std::ranges::any_of(repaired.matrices, [](const auto& own) { return own.size() == 0; })) {
    States<Scalar> states = repair_states(marginals, options, Kind::w1);
    for (Index k = 0; k < count; ++k) repaired.matrices[k] = std::move(states.sites[k].matrix);
    return {std::move(repaired.matrices), states.mass, states.input_error};
  }
  repaired.mass = common_mass(given, Kind::quantum);
  for (GivenMarginal& own : given) own.distance = std::abs(own.mass - repaired.mass);
  repaired.input_error =
      admit(given, Kind::w1, options.input_tol, [](Index) { return std::string(); });
  return repaired;
}

template <class Scalar>
States<Scalar> read_states(const Problem<Scalar>& problem, const Options& options) {
  check_lists(problem, Kind::quantum);
  States<Scalar> states;
  for (const auto& marginal : problem.marginals) {
    states.order *= std::round(std::sqrt(entries_in(marginal, Kind::quantum)));
  }
  // These checks come before any slow eigendecomposition. Even a cost that is not stored is read
  // entry by entry.
  if (quantum_cost_of(problem).is_stored()) require_memory(rotation_bytes(states));
  require_lapack_index(lapack_workspace * states.order * states.order, rotation_bytes(states));
  const auto factor =
      as_matrix(problem.warm_start_factor.data(), std::ssize(problem.warm_start_factor), 1);
  if (factor.size() > 0 &&
      (std::fmod(real(factor.size()), states.order) != 0 || !factor.allFinite()))
    refuse("warm_start: its plan's factor must be finite, with ", states.order, " rows");
  States<Scalar> repaired = repair_states(problem.marginals, options);
  repaired.order = states.order;
  return repaired;
}

template struct State<double>;
template struct State<Complex>;
template StateMatrices<double> repair_matrices(const std::vector<Marginal<double>>&,
                                               const Options&);
template StateMatrices<Complex> repair_matrices(const std::vector<Marginal<Complex>>&,
                                                const Options&);
template States<double> repair_states(const std::vector<Marginal<double>>&, const Options&, Kind);
template States<Complex> repair_states(const std::vector<Marginal<Complex>>&, const Options&, Kind);
template States<double> read_states(const Problem<double>&, const Options&);
template States<Complex> read_states(const Problem<Complex>&, const Options&);

}  // namespace barrier_ot::detail
