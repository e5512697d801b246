#include "classical/plan_entries.hpp"

#include <algorithm>

#include "linalg/products.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

EntryIndices::EntryIndices(PlanEntries plan, const std::vector<Index>& sizes)
    : plan_(plan), sites_(std::ssize(sizes)) {
  double cells = 1;
  for (const Index size : sizes) cells *= real(size);
  if (plan.is_dense() && real(std::ssize(plan.masses)) != cells)
    refuse("plan: found ", plan.masses.size(), " cells, but its marginals need ", cells);
  if (plan.indices.empty() && !plan.masses.empty()) axes_ = axes_of(sizes);
}

std::vector<double> marginal_of_entries(PlanEntries plan, const std::vector<Index>& sizes,
                                        std::span<const Index> axes) {
  const EntryIndices index_of(plan, sizes);
  double cells = 1;
  for (const Index k : axes) cells *= real(sizes[k]);
  require_memory(sizeof(double) * cells);
  std::vector<double> sums = zeros<double>(static_cast<Index>(cells));
  for (Index i = 0; i < std::ssize(plan.masses); ++i) {
    checkpoint_at(i, operations_per_move * real(std::ssize(axes)));
    Index cell = 0;
    for (const Index k : axes) cell = cell * sizes[k] + index_of(i, k);
    sums[cell] += plan.masses[i];
  }
  return sums;
}

std::vector<double> scatter_plan(PlanEntries plan, Index cells) {
  std::vector<double> dense = zeros<double>(cells);
  for (std::size_t i = 0; i < plan.cells.size(); ++i) dense[plan.cells[i]] = plan.masses[i];
  return dense;
}

void check_conditioning(const std::vector<Index>& sizes, const Matrix& values, Index of,
                        Index given) {
  if (of == given || std::min(of, given) < 0 || std::max(of, given) >= std::ssize(sizes)) {
    refuse("of: found ", of, " with given = ", given, ", but they must be two of the ",
           sizes.size(), " axes");
  }
  if (values.rows() != sizes[of])
    refuse("values: found ", values.rows(), " rows, but axis ", of, " has length ", sizes[of]);
}

Matrix conditional_means(PlanEntries plan, const std::vector<Index>& sizes, const Matrix& values,
                         Index of, Index given) {
  check_conditioning(sizes, values, of, given);
  const EntryIndices index_of(plan, sizes);
  // Each index has a column. The last row holds ones, whose sums are the masses.
  Matrix terms = Matrix::Ones(values.cols() + 1, values.rows());
  terms.topRows(values.cols()) = values.transpose();
  Matrix sums = Matrix::Zero(terms.rows(), sizes[given]);
  if (sizes.size() == 2 && plan.is_dense()) {
    multiply<double>(terms, as_matrix(plan.masses.data(), sizes[1], sizes[0]), sums,
                     given == 0 ? Adjoint::neither : Adjoint::right);
  } else {
    for (Index i = 0; i < std::ssize(plan.masses); ++i) {
      checkpoint_at(i, operations_per_move * real(terms.rows()));
      sums.col(index_of(i, given)) += plan.masses[i] * terms.col(index_of(i, of));
    }
  }
  return (sums.topRows(values.cols()).array().rowwise() / sums.row(values.cols()).array())
      .transpose();
}

}  // namespace barrier_ot::detail
