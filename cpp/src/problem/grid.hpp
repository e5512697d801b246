// A row-major tensor, seen as rows of contiguous cells for vectorised and threaded passes.
//
// A row spans the last axis, and as many before it as make it worth a vector loop. Along a row, a
// lift is one number from the outer axes plus one vector that all rows share.
//
// A cell's number is usually its row-major index. A tensor with too many cells for that keeps a
// register of those in use. It has no rows and no strides, and only `digit` and `cell_at` convert
// between its numbers and indices.
#pragma once

#include <algorithm>
#include <cassert>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "problem/axes.hpp"
#include "problem/cell_register.hpp"
#include "problem/constraints.hpp"
#include "runtime/random.hpp"

namespace barrier_ot::detail {

enum class Numbering : std::uint8_t {
  /// It also lists the rows, which a pass over them needs. That list may be too large for a tensor
  /// that is not stored.
  by_listed_rows,
  row_major,
  by_register,
};

class Grid {
 public:
  explicit Grid(const Constraints& constraints, Numbering numbering = Numbering::by_listed_rows);

  [[nodiscard]] const Constraints& constraints() const { return constraints_; }
  [[nodiscard]] const Axis& axis(Index k) const { return axes_[k]; }
  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index width() const { return width_; }
  [[nodiscard]] Index length(Index /*row*/) const { return width_; }
  /// With a register, this is only a number too large for any pass.
  [[nodiscard]] Index cells() const { return rows_ * width_; }
  [[nodiscard]] Numbering numbering() const { return numbering_; }
  [[nodiscard]] bool has_register() const { return register_ != nullptr; }
  [[nodiscard]] Index longest_axis() const {
    return std::ranges::max_element(constraints_.sizes()) - constraints_.sizes().begin();
  }
  /// The axes before this one number the rows.
  [[nodiscard]] Index first_inner_axis() const { return split_; }
  /// The rows that share an index of the first axis are consecutive. This is their number.
  [[nodiscard]] Index rows_per_slice() const { return rows_ / axes_[0].size; }

  /// The index that a cell has on one axis.
  [[nodiscard]] Index digit(Index cell, Index k) const {
    return register_ ? register_->digit(cell, k) : axes_[k].digit(cell);
  }
  [[nodiscard]] std::vector<Index> digits(Index cell) const;
  /// The cell with this index on each axis.
  [[nodiscard]] Index cell_at(std::span<const Index> indices) const;
  [[nodiscard]] Index random_cell(Random& random) const;
  /// The flat coordinate that a cell has on one axis.
  [[nodiscard]] Index coordinate(Index cell, Index k) const {
    return constraints_.offset(k) + digit(cell, k);
  }
  /// The flat coordinates of a row on the outer axes.
  [[nodiscard]] std::span<const std::int32_t> coordinates(Index row) const {
    assert(numbering_ == Numbering::by_listed_rows && row < rows_);
    return {coordinates_.data() + row * split_, static_cast<std::size_t>(split_)};
  }

  [[nodiscard]] double lift_at(const Vector& flat, Index cell) const {
    double sum = 0;
    for (Index k = 0; k < std::ssize(axes_); ++k) sum += flat[coordinate(cell, k)];
    return sum;
  }
  [[nodiscard]] double outer_sum(const Vector& flat, Index row) const {
    double sum = 0;
    for (const auto coordinate : coordinates(row)) sum += flat[coordinate];
    return sum;
  }
  [[nodiscard]] double outer_product(const Vector& flat, Index row) const {
    double product = 1;
    for (const auto coordinate : coordinates(row)) product *= flat[coordinate];
    return product;
  }
  void inner_sums(const Vector& flat, Vector& out) const;
  void inner_products(const Vector& flat, Vector& out) const;
  /// The inner sums that go with a row.
  [[nodiscard]] Eigen::Map<const Vector> along(const Vector& inner, Index /*row*/) const {
    return row(inner, 0);
  }

  /// The number of threads in a pass. Each takes whole slices of the first axis.
  [[nodiscard]] Index parts() const { return parts_; }

  /// Runs visit(part, first row, end row) for each part.
  template <class Visit>
  void for_each_part(const Visit& visit) const {
    parallel_parts(parts_, [&](Index part) {
      const auto edge = [&](Index p) { return axes_[0].size * p / parts_ * rows_per_slice(); };
      visit(part, edge(part), edge(part + 1));
    });
  }

  /// The checkpoint of a pass over the rows. To cost nothing on short rows, it counts them in runs.
  void count_row(Index row) const {
    constexpr Index run = 16;
    if (row % run == run - 1) checkpoint(operations_per_cell * real(run * width_));
  }

  /// Runs visit(part, row) for each row.
  template <class Visit>
  void for_each_row(const Visit& visit) const {
    for_each_part([&](Index part, Index first, Index end) {
      for (Index row = first; row < end; ++row) {
        count_row(row);
        visit(part, row);
      }
    });
  }

  /// One row of an array of all the cells.
  [[nodiscard]] Eigen::Map<Vector> row(Vector& array, Index index) const {
    return {array.data() + index * width_, width_};
  }
  [[nodiscard]] Eigen::Map<Vector> row(Eigen::Map<Vector> array, Index index) const {
    return {array.data() + index * width_, width_};
  }
  [[nodiscard]] Eigen::Map<const Vector> row(const Vector& array, Index index) const {
    return {array.data() + index * width_, width_};
  }
  /// An uninitialised array of all the cells.
  [[nodiscard]] Vector allocate_cells() const { return with_huge_pages(Vector(cells())); }

 private:
  static constexpr double operations_per_cell = 25;  // A typical pass does this much work.

  const Constraints& constraints_;
  Numbering numbering_;
  std::unique_ptr<CellRegister> register_;
  std::vector<Axis> axes_;
  Index split_;
  Index width_;
  Index rows_;
  Index parts_;
  std::vector<std::int32_t> coordinates_;
};

/// A value that belongs to one thread of a pass. It has its own cache line.
template <class Value>
struct alignas(64) Owned {
  Value value;
};

/// Collects the marginals of a tensor that a pass produces row by row.
class MarginalSums {
 public:
  explicit MarginalSums(const Grid& grid);

  void clear() { sums_.setZero(); }
  /// The sum of this part's rows, for a kernel to add to.
  double* across_rows(Index part, Index /*row*/) { return &sums_(0, part); }
  void add_row_total(Index part, Index row, double total) {
    for (const auto coordinate : grid_.coordinates(row)) {
      sums_(grid_.width() + coordinate, part) += total;
    }
  }
  /// Adds a stored row to both kinds of sum.
  void add_row(Index part, Index row, const double* cells);
  /// Multiplies the sums across rows, position by position.
  void weigh_positions(const Vector& scales);
  void collect(Vector& marginals);

 private:
  const Grid& grid_;
  Matrix sums_;
};

Vector marginals_of(const Grid& grid, const double* plan);

}  // namespace barrier_ot::detail
