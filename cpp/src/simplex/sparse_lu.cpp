#include "simplex/sparse_lu.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <optional>
#include <utility>

#include "simplex/count_buckets.hpp"

namespace barrier_ot::detail {
namespace {

using Entry = SparseLu::Entry;

constexpr double negligible = 1e-14;  // Beside entries of 1, this is the round-off of a zero.
// A pivot is at least this share of the largest entry in its column.
constexpr double least_pivot_share = 0.1;
// Once even the shortest column fills this share of the rows, dense arithmetic is faster.
constexpr double dense_share = 0.2;
constexpr Index least_dense_column = 6;
// The unit of work is a solve's visit to one entry.
constexpr double work_per_step = 200;
constexpr double work_per_elimination = 4;
constexpr double work_per_dense_cube = 0.1;

}  // namespace

/// Among the entries that are large enough, the pivot is one whose row and column could cause the
/// least fill-in (Markowitz, "The elimination form of the inverse and its application to linear
/// programming", 1957).
class Elimination {
 public:
  Elimination(std::span<const std::int32_t> ones, Index per_column, SparseLu& factors)
      : size_(std::ssize(ones) / per_column),
        factors_(factors),
        columns_(size_),
        rows_(size_),
        by_column_(size_),
        by_row_(size_),
        places_(size_, -1) {
    for (Index j = 0; j < size_; ++j) {
      columns_[j].reserve(2 * per_column);
      rows_[j].reserve(2 * per_column);
    }
    for (Index j = 0; j < size_; ++j) {
      for (const auto row : ones.subspan(j * per_column, per_column)) {
        if (!columns_[j].empty() && columns_[j].back().index == row) {
          ++columns_[j].back().value;
        } else if (row < size_) {
          insert(j, {row, 1});
        }
      }
    }
    for (Index j = 0; j < size_; ++j) {
      by_column_.insert(j);
      by_row_.insert(j);
    }
  }

  void run() {
    for (Index left = size_; left > 0; --left) {
      const std::optional<Pivot> pivot = choose_pivot(left);
      if (!pivot) break;
      eliminate(*pivot);
    }
    factorize_rest();
  }

 private:
  struct Pivot {
    Entry entry;
    Index column;
    Index fill;
  };

  void insert(Index column, Entry entry) {
    columns_[column].push_back(entry);
    rows_[entry.index].push_back(static_cast<std::int32_t>(column));
    by_column_.adjust(column, 1);
    by_row_.adjust(entry.index, 1);
  }

  std::optional<Pivot> choose_pivot(Index left) {
    std::optional<Pivot> best;
    const auto consider = [&](Index column) {
      double largest = negligible;
      for (const Entry& entry : columns_[column])
        largest = std::max(largest, std::abs(entry.value));
      for (const Entry& entry : columns_[column]) {
        const Index fill = (by_column_.count(column) - 1) * (by_row_.count(entry.index) - 1);
        if (std::abs(entry.value) < least_pivot_share * largest || (best && best->fill <= fill))
          continue;
        best = {entry, column, fill};
      }
    };
    by_column_.visit_fewest(consider);
    if (best && best->fill == 0) return best;
    if (best &&
        real(by_column_.count(best->column)) > least_dense_column + dense_share * real(left))
      return std::nullopt;
    by_row_.visit_fewest([&](Index row) {
      for (const auto column : rows_[row]) {
        if (!by_column_.is_done(column)) consider(column);
      }
    });
    return best;
  }

  void eliminate(const Pivot& pivot) {
    const auto [row, value] = pivot.entry;
    const Index first = std::ssize(factors_.lower_);
    for (const Entry& entry : columns_[pivot.column]) {
      by_row_.adjust(entry.index, -1);
      if (entry.index != row && std::abs(entry.value) > negligible)
        factors_.lower_.push_back({entry.index, entry.value / value});
    }
    by_column_.finish(pivot.column);
    by_row_.finish(row);
    for (const auto column : rows_[row]) {
      if (!by_column_.is_done(column))
        subtract_row(row, std::span(factors_.lower_).subspan(first), column);
    }
    for (const Entry& entry : columns_[pivot.column]) {
      if (entry.index != row) by_row_.insert(entry.index);
    }
    factors_.steps_.push_back({row, static_cast<std::int32_t>(pivot.column), 1 / value,
                               std::ssize(factors_.lower_), std::ssize(factors_.upper_)});
    factors_.factor_work_ += work_per_step;
  }

  /// In one column, moves the pivot row's entry to the factors, and subtracts its multiples from
  /// the other entries.
  void subtract_row(std::int32_t row, std::span<const Entry> multipliers, std::int32_t column) {
    std::vector<Entry>& entries = columns_[column];
    const auto own = std::ranges::find(entries, row, &Entry::index);
    const double value = std::exchange(*own, entries.back()).value;
    entries.pop_back();
    by_column_.adjust(column, -1);
    if (std::abs(value) > negligible) {
      factors_.upper_.push_back({column, value});
      for (Index place = 0; place < std::ssize(entries); ++place)
        places_[entries[place].index] = place;
      for (const auto& [other, multiplier] : multipliers) {
        const Index place = places_[other];  // It may be left over from another column.
        if (place >= 0 && place < std::ssize(entries) && entries[place].index == other) {
          entries[place].value -= multiplier * value;
        } else {
          insert(column, {other, -multiplier * value});
        }
      }
      factors_.factor_work_ += work_per_elimination * real(std::ssize(entries));
    }
    by_column_.insert(column);
  }

  void factorize_rest() {
    for (Index j = 0; j < size_; ++j) {
      if (!by_column_.is_done(j)) factors_.dense_columns_.push_back(j);
      if (by_row_.is_done(j)) continue;
      places_[j] = std::ssize(factors_.dense_rows_);
      factors_.dense_rows_.push_back(j);
    }
    const Index order = std::ssize(factors_.dense_rows_);
    assert(order == std::ssize(factors_.dense_columns_));
    if (order == 0) return;
    require_memory(2 * sizeof(double) * real(order * order));
    Matrix rest = Matrix::Zero(order, order);
    for (Index j = 0; j < order; ++j) {
      for (const auto& [row, value] : columns_[factors_.dense_columns_[j]])
        rest(places_[row], j) = value;
    }
    factors_.dense_.compute(rest);
    factors_.factor_work_ += work_per_dense_cube * std::pow(real(order), 3);
  }

  Index size_;
  SparseLu& factors_;
  std::vector<std::vector<Entry>> columns_;  // The entries that are left.
  // The columns of each row, including some that are finished.
  std::vector<std::vector<std::int32_t>> rows_;
  CountBuckets by_column_;
  CountBuckets by_row_;
  std::vector<Index> places_;  // The position of each row in the current column.
};

void SparseLu::factorize(std::span<const std::int32_t> ones, Index per_column) {
  steps_.assign(1, {});
  replacements_.assign(1, {});
  for (auto* list : {&lower_, &upper_, &solutions_}) list->clear();
  dense_rows_.clear();
  dense_columns_.clear();
  factor_work_ = replacement_work_ = 0;
  Elimination(ones, per_column, *this).run();
}

void SparseLu::replace_column(Index column, const Vector& solution) {
  assert(solution[column] != 0);
  Index end = std::ssize(solutions_);
  solutions_.resize(end + solution.size());
  for (Index i = 0; i < solution.size(); ++i) {  // A branch here could not be predicted.
    solutions_[end] = {static_cast<std::int32_t>(i), solution[i]};
    end += std::abs(solution[i]) > negligible && i != column ? 1 : 0;
  }
  solutions_.resize(end);
  replacements_.push_back({column, 1 / solution[column], end});
}

void SparseLu::solve(Vector& vector) {
  for (Index s = 1; s < std::ssize(steps_); ++s) {
    const double value = vector[steps_[s].row];
    if (value == 0) continue;
    for (Index e = steps_[s - 1].lower_end; e < steps_[s].lower_end; ++e) {
      vector[lower_[e].index] -= lower_[e].value * value;
    }
  }
  spare_.resize(vector.size());
  if (!dense_rows_.empty()) spare_(dense_columns_) = dense_.solve(vector(dense_rows_)).eval();
  for (Index s = std::ssize(steps_) - 1; s > 0; --s) {
    double value = vector[steps_[s].row];
    for (Index e = steps_[s - 1].upper_end; e < steps_[s].upper_end; ++e) {
      value -= upper_[e].value * spare_[upper_[e].index];
    }
    spare_[steps_[s].column] = value * steps_[s].reciprocal;
  }
  vector.swap(spare_);
  for (Index r = 1; r < std::ssize(replacements_); ++r) {
    const double value = vector[replacements_[r].column] *= replacements_[r].reciprocal;
    if (value == 0) continue;
    for (Index e = replacements_[r - 1].end; e < replacements_[r].end; ++e) {
      vector[solutions_[e].index] -= solutions_[e].value * value;
    }
  }
  replacement_work_ += real(std::ssize(solutions_));
}

void SparseLu::solve_transposed(Eigen::Ref<Eigen::Matrix2Xd> rows) {
  spare_rows_ = rows;
  for (Index r = std::ssize(replacements_) - 1; r > 0; --r) {
    Eigen::Vector2d value = spare_rows_.col(replacements_[r].column);
    for (Index e = replacements_[r - 1].end; e < replacements_[r].end; ++e) {
      value -= solutions_[e].value * spare_rows_.col(solutions_[e].index);
    }
    spare_rows_.col(replacements_[r].column) = value * replacements_[r].reciprocal;
  }
  for (Index s = 1; s < std::ssize(steps_); ++s) {
    const Eigen::Vector2d value = spare_rows_.col(steps_[s].column) * steps_[s].reciprocal;
    rows.col(steps_[s].row) = value;
    for (Index e = steps_[s - 1].upper_end; e < steps_[s].upper_end; ++e) {
      spare_rows_.col(upper_[e].index) -= upper_[e].value * value;
    }
  }
  for (Index side = 0; side < 2 && !dense_rows_.empty(); ++side) {
    const Vector given = spare_rows_(side, dense_columns_);
    const Vector solved = dense_.transpose().solve(given);
    rows(side, dense_rows_) = solved;
  }
  for (Index s = std::ssize(steps_) - 1; s > 0; --s) {
    Eigen::Vector2d value = rows.col(steps_[s].row);
    for (Index e = steps_[s - 1].lower_end; e < steps_[s].lower_end; ++e) {
      value -= lower_[e].value * rows.col(lower_[e].index);
    }
    rows.col(steps_[s].row) = value;
  }
  replacement_work_ += real(std::ssize(solutions_));
}

}  // namespace barrier_ot::detail
