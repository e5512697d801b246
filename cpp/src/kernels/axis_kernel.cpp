#include "kernels/axis_kernel.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/exponentials.hpp"
#include "kernels/kernel.hpp"
#include "linalg/products.hpp"
#include "search/point_tiles.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index lines_at_once = 16;
// The exponents of a block differ by at most this, so its sum neither overflows nor loses a term
// that matters to underflow.
constexpr double widest_block_range = 600;
// In a block of this length, the exponential takes less time than the products. A longer one could
// be skipped less often.
constexpr Index longest_block = 32;
constexpr double operations_per_line_term = 2;

using LineValues = std::array<double, lines_at_once>;

/// Some lines, with their entries side by side. Each array is padded to whole blocks.
struct Lines {
  Index blocks;
  Index block;
  double* weights;  ///< They come as logarithms, and are divided by the top of their block.
  double* values;   ///< They are multiplied by those weights. It may be null.
  double* tops;
};

/// The tables of an `AxisKernel`, from the offset of one output from the first block on.
struct Output {
  const double* least;
  const double* greatest;
  const double* entries;
  const double* entries_times_costs;  ///< It is null unless the cost is added.
  double* log_weights;
  double* values;
};

BARRIER_OT_VECTORIZED
void weigh_blocks(Lines lines) {
  for (Index b = 0; b < lines.blocks; ++b) {
    const Index first = b * lines.block * lines_at_once;
    const Index end = first + lines.block * lines_at_once;
    double* tops = lines.tops + b * lines_at_once;
    std::fill_n(tops, lines_at_once, -infinity);
    for (Index at = first; at < end; at += lines_at_once) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < lines_at_once; ++j)
        tops[j] = lines.weights[at + j] > tops[j] ? lines.weights[at + j] : tops[j];
    }
    for (Index at = first; at < end; at += lines_at_once) {
      BARRIER_OT_SIMD()
      for (Index j = 0; j < lines_at_once; ++j)
        lines.weights[at + j] = exponential(lines.weights[at + j] - tops[j]);
    }
    for (Index at = first; lines.values != nullptr && at < end; ++at)
      lines.values[at] *= lines.weights[at];
  }
}

/// Adds, on each line, the factor times the block's entries dotted with its terms.
BARRIER_OT_INLINE void add_block(const double* entries, const double* terms, Index block,
                                 const LineValues& factors, LineValues& sums) {
  LineValues dots{};
  for (Index y = 0; y < block; ++y) {
    BARRIER_OT_SIMD()
    for (Index j = 0; j < lines_at_once; ++j) dots[j] += entries[y] * terms[y * lines_at_once + j];
  }
  BARRIER_OT_SIMD()
  for (Index j = 0; j < lines_at_once; ++j) sums[j] += factors[j] * dots[j];
}

/// A lower bound on the logarithm of each line's sum.
BARRIER_OT_INLINE LineValues floors_of(const Lines& lines, const Output& output) {
  LineValues floors{};
  floors.fill(-infinity);
  for (Index b = 0; b < lines.blocks; ++b) {
    BARRIER_OT_SIMD()
    for (Index j = 0; j < lines_at_once; ++j) {
      const double low = lines.tops[b * lines_at_once + j] - output.greatest[-b * lines.block];
      floors[j] = low > floors[j] ? low : floors[j];
    }
  }
  return floors;
}

BARRIER_OT_VECTORIZED
void sum_blocks(const Lines& lines, const Output& output, double negligible) {
  const LineValues floors = floors_of(lines, output);
  LineValues weights{};
  LineValues values{};
  for (Index b = 0; b < lines.blocks; ++b) {
    const Index offset = -b * lines.block;
    LineValues factors{};
    Index hits = 0;
    BARRIER_OT_SIMD(reduction(+ : hits))
    for (Index j = 0; j < lines_at_once; ++j) {
      factors[j] = (lines.tops[b * lines_at_once + j] - output.least[offset]) - floors[j];
      hits += factors[j] > negligible ? 1 : 0;
    }
    if (hits == 0) continue;
    BARRIER_OT_SIMD()
    for (Index j = 0; j < lines_at_once; ++j) factors[j] = exponential(factors[j]);
    const double* entries = output.entries + offset * lines.block;
    const Index first = b * lines.block * lines_at_once;
    add_block(entries, lines.weights + first, lines.block, factors, weights);
    if (lines.values != nullptr)
      add_block(entries, lines.values + first, lines.block, factors, values);
    if (output.entries_times_costs != nullptr) {
      add_block(output.entries_times_costs + offset * lines.block, lines.weights + first,
                lines.block, factors, values);
    }
  }
  BARRIER_OT_SIMD()
  for (Index j = 0; j < lines_at_once; ++j) {
    // On an empty line, the costs are lost in the round-off of the tops.
    const bool is_empty = !(floors[j] > Field::empty / 2);
    output.log_weights[j] = is_empty ? Field::empty : floors[j] + logarithm<false>(weights[j]);
    output.values[j] = is_empty ? 0 : values[j] / weights[j];
  }
}

}  // namespace

AxisKernel::AxisKernel(const Vector& axis, Distance distance, double unit, double epsilon)
    : length_(axis.size()), least_(2 * length_ - 1), greatest_(least_.size()) {
  Vector costs(length_);
  for (Index i = 0; i < length_; ++i)
    costs[i] = unit * distance_between(distance, axis.data(), &axis[i], 1);
  by_distance_ = exponentials_below(0, -costs / epsilon);
  // The cost is convex, so it changes most over the last block.
  while (2 * block_ <= std::min(longest_block, length_) &&
         costs[length_ - 1] - costs[length_ - 2 * block_] < widest_block_range * epsilon) {
    block_ *= 2;
  }
  entries_times_costs_.resize(block_, least_.size());
  entries_.resize(block_, least_.size());
  for (Index column = 0; column < least_.size(); ++column) {
    auto own = entries_times_costs_.col(column).array();
    // Padding may be further away than any place.
    for (Index y = 0; y < block_; ++y)
      own[y] = costs[std::min(std::abs(column - (length_ - 1) - y), length_ - 1)];
    least_[column] = own.minCoeff() / epsilon;
    greatest_[column] = own.maxCoeff() / epsilon;
    entries_.col(column) = ((own.minCoeff() - own) / epsilon).exp();
    own *= entries_.col(column).array();
  }
}

Vector AxisKernel::multiply_plainly(const Vector& weights) const {
  if (whole_.size() == 0) {
    whole_ = Matrix::NullaryExpr(length_, length_,
                                 [&](Index i, Index j) { return by_distance_[std::abs(i - j)]; });
  }
  const Index count = weights.size() / length_;
  Vector sums(weights.size());
  multiply<double>(whole_, as_matrix(weights.data(), count, length_),
                   as_matrix(sums.data(), length_, count), Adjoint::right);
  return sums;
}

Field AxisKernel::apply(const Field& field, bool adds_cost) const {
  const Index count = field.log_weights.size() / length_;
  const Index blocks = (length_ + block_ - 1) / block_;
  const bool has_values = field.values.size() > 0;
  const double negligible = -negligible_exponent - std::log(real(length_));
  Field found{Vector(field.log_weights.size()), Vector(field.values.size())};
  const auto apply_to = [&](Index group) {
    const Index first = group * lines_at_once;
    const Index used = std::min(lines_at_once, count - first);
    const auto read = [&](const Vector& from, double padding) {
      Matrix lines = Matrix::Constant(lines_at_once, blocks * block_, padding);
      const auto given = as_matrix(from.data(), count, length_).middleRows(first, used);
      lines.topLeftCorner(used, length_) = given;
      // A spare line repeats the first, so that it keeps no block from being skipped.
      for (Index j = used; j < lines_at_once; ++j) lines.row(j).head(length_) = given.row(0);
      return lines;
    };
    Matrix weights = read(field.log_weights, Field::empty);
    Matrix values = has_values ? read(field.values, 0) : Matrix();
    Matrix tops(lines_at_once, blocks);
    const Lines lines{blocks, block_, weights.data(), has_values ? values.data() : nullptr,
                      tops.data()};
    weigh_blocks(lines);
    std::array<Matrix, 2> sums{Matrix(lines_at_once, length_), Matrix(lines_at_once, length_)};
    for (Index x = 0; x < length_; ++x) {
      checkpoint(operations_per_line_term * real(weights.size()));
      const Index at = x + length_ - 1;
      sum_blocks(
          lines,
          {&least_[at], &greatest_[at], &entries_(0, at),
           adds_cost ? &entries_times_costs_(0, at) : nullptr, &sums[0](0, x), &sums[1](0, x)},
          negligible);
    }
    as_matrix(&found.log_weights[first * length_], length_, used) =
        sums[0].topRows(used).transpose();
    if (has_values)
      as_matrix(&found.values[first * length_], length_, used) = sums[1].topRows(used).transpose();
  };
  constexpr double operations_per_place = 200;
  parallel_for(
      (count + lines_at_once - 1) / lines_at_once,
      real(count * length_) * (operations_per_line_term * real(length_) + operations_per_place),
      apply_to);
  return found;
}

}  // namespace barrier_ot::detail
