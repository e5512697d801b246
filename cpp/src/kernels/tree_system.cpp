#include "kernels/tree_system.hpp"

#include <Eigen/SparseCholesky>
#include <memory>
#include <utility>

namespace barrier_ot::detail {
namespace {

// A potential whose own curvature is this many times its marginal hardly moves with the others. It
// is solved for alone, which changes the form by a few percent and keeps the digits of weak links.
constexpr double stiffest_ratio = 100;
constexpr double ridge = 1e-12;  // This share of the diagonal outweighs its round-off.
// A time limit cannot cut the factorisation short, and this takes about half a second.
constexpr double most_factor_operations = 1e9;

using Sparse = Eigen::SparseMatrix<double>;

class Factor final : public Eigen::SimplicialLDLT<Sparse> {
 public:
  /// The work that the analysed pattern will take.
  [[nodiscard]] double operations() const { return m_nonZerosPerCol.cast<double>().squaredNorm(); }
};

}  // namespace

std::optional<CellPreconditioner> precondition_tree(const MarginalMap& all,
                                                    std::span<const PairCells> pairs,
                                                    const Vector& marginals, const Vector& excess,
                                                    std::vector<Index> places) {
  // The unknowns are the shares. Each belongs to a flat coordinate, whose v is the sum of its own.
  std::vector<Eigen::Triplet<double, Index>> entries;
  std::vector<Eigen::Triplet<double, Index>> owners;
  for (const auto& [axes, cells] : pairs) {
    const Index first = std::ssize(owners);
    for (const Index k : axes) {
      for (Index i = all.offset(k); i < all.offset(k + 1); ++i) {
        const Index share = std::ssize(owners);
        owners.emplace_back(i, share, 1);
        entries.emplace_back(share, share, marginals[i] > 0 ? ridge * marginals[i] : 1);
      }
    }
    for (Index row = first; const auto& own : cells.rows()) {
      checkpoint(operations_per_move * real(std::ssize(own)));
      for (const auto [j, mass] : own) {
        const Index column = first + all.size(axes[0]) + j;
        entries.insert(entries.end(),
                       {{row, row, mass}, {column, column, mass}, {column, row, mass}});
      }
      ++row;
    }
  }
  Sparse sums(all.dimension(), std::ssize(owners));
  sums.setFromTriplets(owners.begin(), owners.end());
  Sparse matrix(sums.cols(), sums.cols());
  matrix.setFromTriplets(entries.begin(), entries.end());
  const Vector curvature = excess.cwiseMin(stiffest_ratio * marginals);
  matrix += Sparse(sums.transpose() * curvature.asDiagonal() * sums);
  const auto factor = std::make_shared<Factor>();
  factor->analyzePattern(matrix);
  if (factor->operations() > most_factor_operations) return std::nullopt;
  factor->factorize(matrix);
  if (factor->info() != Eigen::Success || !(factor->vectorD().minCoeff() > 0)) return std::nullopt;

  const Vector shares = sums * Vector::Ones(sums.cols());
  const Vector is_joint =
      (shares.array() > 0 && excess.array() < stiffest_ratio * marginals.array()).cast<double>();
  const Vector alone = (is_joint.array() == 0 && (marginals + excess).array() > 0)
                           .select((marginals + excess).cwiseInverse(), 0);
  return CellPreconditioner::from_inverse([factor, alone,
                                           joint = Sparse(is_joint.asDiagonal() * sums),
                                           kept = std::move(places)](Vector& vector) {
    Vector whole = Vector::Zero(alone.size());
    whole(kept) = vector;
    const Vector found =
        joint * factor->solve(joint.transpose() * whole) + alone.cwiseProduct(whole);
    vector = found(kept);
  });
}

}  // namespace barrier_ot::detail
