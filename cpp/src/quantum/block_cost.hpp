// The diagonal blocks of a rotated cost, as an operator on vectors whose rows are in the order of
// the blocks. They are stored, unless it is faster to apply the whole cost to each block's rows.
#pragma once

#include "costs/quantum_cost.hpp"
#include "symmetry/symmetry.hpp"

namespace barrier_ot::detail {

template <class Scalar>
class BlockCost {
 public:
  BlockCost(const QuantumCost<Scalar>& rotated, const Symmetry& symmetry)
      : rotated_(rotated), symmetry_(symmetry), operations_(operations(rotated, symmetry.blocks)) {
    if (stored_entries(rotated, symmetry.blocks) > 0) stored_ = gather_blocks(rotated, symmetry);
  }

  static double stored_entries(const QuantumCost<Scalar>& rotated, const Blocks& blocks) {
    // A few large products run about this much faster than the many small ones of a cost in parts.
    constexpr double speed_of_large_products = 2;
    const bool stores = blocks.count() > 1 &&
                        operations_per_term<Scalar> * real(blocks.entries()) <=
                            speed_of_large_products * real(blocks.count()) * rotated.operations;
    return stores ? real(blocks.entries()) : 0;
  }

  /// The work of a product with one column.
  static double operations(const QuantumCost<Scalar>& rotated, const Blocks& blocks) {
    const double entries = stored_entries(rotated, blocks);
    return entries > 0 ? operations_per_term<Scalar> * entries
                       : real(blocks.count()) * rotated.operations;
  }
  [[nodiscard]] double operations() const { return operations_; }
  /// The work of reading every column.
  [[nodiscard]] double reading_operations() const {
    const double whole = (rotated_.stored ? 1 : 4) * real(rotated_.order) * real(rotated_.order);
    return operations_per_move * (stored_.size() > 0 ? real(stored_.size()) : whole);
  }

  /// out = C * columns.
  void multiply(const ConstView<Scalar>& columns, View<Scalar> out) const {
    const Blocks& blocks = symmetry_.blocks;
    if (blocks.count() == 1) {
      rotated_.multiply(columns, out);
    } else if (stored_.size() > 0) {
      multiply_blocks<Scalar>(blocks, stored_, columns, out);
    } else {
      MatrixOf<Scalar> padded(columns.rows(), columns.cols());
      MatrixOf<Scalar> image(columns.rows(), columns.cols());
      for (Index block = 0; block < blocks.count(); ++block) {
        const auto cells = symmetry_.cells_of(block);
        padded.setZero();
        padded(cells, Eigen::all) = blocks.rows_of(columns, block);
        rotated_.multiply(padded, image);
        blocks.rows_of(out, block) = image(cells, Eigen::all);
      }
    }
  }

  /// Sets `out` to a column of one block.
  void read_column(Index block, Index column, CostScratch<Scalar>& scratch,
                   VectorOf<Scalar>& out) const {
    if (stored_.size() > 0) {
      out = symmetry_.blocks.of(stored_, block).col(column);
      checkpoint(operations_per_move * real(out.size()));
      return;
    }
    const auto cells = symmetry_.cells_of(block);
    const auto whole =
        as_vector(std::span(rotated_.column(cells[column], scratch), rotated_.order));
    if (symmetry_.blocks.count() == 1) {
      out = whole;
    } else {
      out = whole(cells);
    }
  }

 private:
  const QuantumCost<Scalar>& rotated_;
  const Symmetry& symmetry_;
  double operations_;
  BlockMatrix<Scalar> stored_;
};

}  // namespace barrier_ot::detail
