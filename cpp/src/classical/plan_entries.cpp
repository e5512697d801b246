#include "classical/plan_entries.hpp"

#include <algorithm>

#include "linalg/products.hpp"
#include "runtime/message.hpp"

namespace barrier_ot::detail {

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
  double cells = 1;
  for (const Index size : sizes) cells *= real(size);
  if (plan.masses.size() != plan.cells.size() && real(std::ssize(plan.masses)) != cells)
    refuse("plan: found ", plan.masses.size(), " cells, but its marginals need ", cells);
  // Each index has a column. The last row holds ones, whose sums are the masses.
  Matrix terms = Matrix::Ones(values.cols() + 1, values.rows());
  terms.topRows(values.cols()) = values.transpose();
  Matrix sums = Matrix::Zero(terms.rows(), sizes[given]);
  if (sizes.size() == 2 && plan.cells.empty() && !plan.masses.empty()) {
    multiply<double>(terms, as_matrix(plan.masses.data(), sizes[1], sizes[0]), sums,
                     given == 0 ? Adjoint::neither : Adjoint::right);
  } else {
    const std::vector<Axis> axes = axes_of(sizes);
    for (Index i = 0; i < std::ssize(plan.masses); ++i) {
      checkpoint_at(i, operations_per_move * real(terms.rows()));
      const Index cell = plan.cells.empty() ? i : plan.cells[i];
      sums.col(axes[given].digit(cell)) += plan.masses[i] * terms.col(axes[of].digit(cell));
    }
  }
  return (sums.topRows(values.cols()).array().rowwise() / sums.row(values.cols()).array())
      .transpose();
}

}  // namespace barrier_ot::detail
