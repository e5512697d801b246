#include "quantum/input.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "linalg/products.hpp"
#include "linalg/spectrum.hpp"
#include "problem/checks.hpp"

namespace barrier_ot::detail {
namespace {

template <class Scalar>
double largest_part(Scalar entry) {
  return std::max(std::abs(std::real(entry)), std::abs(std::imag(entry)));
}

/// Returns the largest real or imaginary part. `name` is called only for an error.
template <class Scalar>
double check_hermitian(const ConstView<Scalar>& matrix, double precision,
                       FunctionRef<std::string()> name) {
  double largest = 0;
  double worst = 0;
  Index worst_row = 0;
  Index worst_column = 0;
  for (Index row = 0; row < matrix.rows(); ++row) {
    for (Index column = 0; column < matrix.rows(); ++column) {
      const Scalar entry = matrix(column, row);
      if (!std::isfinite(std::real(entry)) || !std::isfinite(std::imag(entry))) {
        refuse(name(), ": found ", entry, " at [", row, ", ", column,
               "], but every entry must be finite, with no NaN");
      }
      largest = std::max(largest, largest_part(entry));
      if (column > row) continue;
      const double asymmetry = largest_part(entry - Eigen::numext::conj(matrix(row, column)));
      if (asymmetry > worst) {
        worst = asymmetry;
        worst_row = row;
        worst_column = column;
      }
    }
  }
  if (worst > 2 * round_off_allowance(precision, matrix.rows()) * largest) {
    refuse(name(), ": entry [", worst_row, ", ", worst_column, "] is ",
           matrix(worst_column, worst_row), " and entry [", worst_column, ", ", worst_row, "] is ",
           matrix(worst_row, worst_column), ", but the matrix must be Hermitian");
  }
  return largest;
}

template <class Scalar>
State<Scalar> read_state(const Marginal<Scalar>& marginal, Index index, Total& total) {
  const auto name = [&] { return message("marginals[", index, "]"); };
  const Index order = std::lround(std::sqrt(real(std::ssize(marginal.values))));
  if (order == 0 || order * order != std::ssize(marginal.values)) {
    refuse(name(), ": found ", marginal.values.size(), " entries, but it must be a square matrix");
  }
  const auto matrix = as_matrix(marginal.values.data(), order, order);
  const double largest = check_hermitian<Scalar>(matrix, marginal.precision, name);
  total = {std::real(matrix.trace()), round_off_allowance(marginal.precision, order)};
  if (!std::isnormal(largest)) return {};  // The check of the traces refuses it.

  Spectrum<Scalar> spectrum(order, Eigenvectors::yes);
  spectrum.matrix() = (0.5 / largest) * matrix + (0.5 / largest) * matrix.adjoint();
  if (!spectrum.decompose()) refuse(name(), ": its eigendecomposition failed");
  const Vector& values = spectrum.values();
  const double top = values[order - 1];
  if (values[0] < -total.allowance * top) {
    refuse(name(), ": found the eigenvalue ", values[0] * largest,
           ", but a marginal must be positive semidefinite");
  }

  // Dropping an eigenvalue moves the optimum by its square root, so only round-off goes: that of
  // the decomposition, and that of the entries which the eigenvector touches.
  const double noise = std::max(2 * std::sqrt(real(order)) * machine_epsilon * top, -2 * values[0]);
  const auto is_round_off = [&](Index i) {
    if (values[i] > std::max(noise, 4 * real(order) * marginal.precision * top)) return false;
    const Vector sizes = spectrum.matrix().col(i).cwiseAbs();
    const double touched = sizes.dot(matrix.cwiseAbs() * sizes) / largest;
    return values[i] <= std::max(noise, 4 * marginal.precision * touched);
  };
  std::vector<Index> support;
  support.reserve(order);
  for (Index i = 0; i < order; ++i) {
    if (i == order - 1 || !is_round_off(i)) support.push_back(i);
  }
  State<Scalar> state{spectrum.matrix()(Eigen::seqN(0, order), support), values(support)};
  state.weights /= state.weights.sum();
  return state;
}

}  // namespace

template <class Scalar>
States<Scalar> read_states(const Problem<Scalar>& problem) {
  check_lists(problem);
  States<Scalar> states;
  for (const auto& marginal : problem.marginals) {
    states.order *= std::round(std::sqrt(real(std::ssize(marginal.values))));
  }
  require_memory(rotation_bytes(states));  // Before any slow eigendecomposition.
  std::vector<Total> totals(problem.marginals.size());
  states.factors.reserve(totals.size());
  for (Index k = 0; k < std::ssize(totals); ++k) {
    states.factors.push_back(read_state(problem.marginals[k], k, totals[k]));
  }
  states.mass = common_mass(totals, Kind::quantum);
  return states;
}

template <class Scalar>
double check_cost(const Problem<Scalar>& problem, double order) {
  if (real(std::ssize(problem.cost)) != order * order) {
    refuse("cost: found ", problem.cost.size(),
           " entries, but the marginals need a matrix of order ", order);
  }
  const auto rows = static_cast<Index>(order);
  return check_hermitian<Scalar>(as_matrix(problem.cost.data(), rows, rows), problem.cost_precision,
                                 [] { return std::string("cost"); });
}

template States<double> read_states(const Problem<double>&);
template States<Complex> read_states(const Problem<Complex>&);
template double check_cost(const Problem<double>&, double);
template double check_cost(const Problem<Complex>&, double);

}  // namespace barrier_ot::detail
