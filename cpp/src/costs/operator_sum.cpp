// Like every quantum array, the cost is read as its transpose. The transpose of P (A (x) B) is (A^T
// (x) B^T) P, and the rows and columns of the sparse matrix are exchanged.
#include "costs/operator_sum.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "costs/sparse_operator.hpp"
#include "linalg/kronecker_product.hpp"
#include "linalg/random_matrix.hpp"
#include "problem/admission.hpp"
#include "runtime/thresholds.hpp"

namespace barrier_ot::detail {
namespace {

template <class Scalar>
using Terms = std::vector<KroneckerProduct<Scalar>>;

template <class Scalar>
class OperatorSum final : public QuantumCost<Scalar> {
 public:
  OperatorSum(Index size, Terms<Scalar> terms, std::optional<SparseOperator<Scalar>> sparse)
      : terms_(std::move(terms)), sparse_(std::move(sparse)) {
    this->order = size;
    this->operations = sparse_ ? sparse_->operations() : 0;
    for (const auto& term : terms_) this->operations += term.operations();
  }

  void multiply(const ConstView<Scalar>& columns, View<Scalar> out) const override {
    const double operations = this->operations * real(columns.cols());
    parallel_ranges(columns.cols(), operations, [&](Index first, Index count) {
      CostScratch<Scalar> scratch;
      for (Index j = first; j < first + count; ++j) {
        checkpoint(this->operations);
        double kept = 0;
        for (const auto& term : terms_)
          term.apply(columns.col(j).data(), &out(0, j), std::exchange(kept, 1), scratch.products);
        if (sparse_) sparse_->apply(columns.col(j).data(), &out(0, j), kept, scratch);
      }
    });
  }

  const Scalar* column(Index index, CostScratch<Scalar>& scratch) const override {
    checkpoint(operations_per_move * real(this->order * (1 + std::ssize(terms_))));
    scratch.column.setZero(this->order);
    for (const auto& term : terms_) term.add_column(index, scratch.column.data(), scratch.products);
    if (sparse_) sparse_->add_column(index, scratch.column.data(), scratch);
    return scratch.column.data();
  }

  [[nodiscard]] double expectation(const std::vector<MatrixOf<Scalar>>& states) const override {
    Scalar sum = sparse_ ? sparse_->expectation(states) : 0;
    for (const auto& term : terms_) sum += term.expectation(states);
    return std::real(sum);
  }

  [[nodiscard]] double norm_bound() const override {
    double sum = sparse_ ? sparse_->norm_bound() : 0;
    for (const auto& term : terms_) sum += term.norm_bound();
    return sum;
  }

  [[nodiscard]] Vector as_diagonal() const override {
    if (!std::ranges::all_of(terms_, &KroneckerProduct<Scalar>::is_diagonal)) return {};
    if (sparse_ && !sparse_->is_diagonal()) return {};
    VectorOf<Scalar> sums(this->order);
    multiply(VectorOf<Scalar>::Ones(this->order), sums);
    return sums.real();
  }

  [[nodiscard]] std::unique_ptr<QuantumCost<Scalar>> in_bases(std::vector<MatrixOf<Scalar>> bases,
                                                              double root) const override {
    Index size = 1;
    for (const auto& basis : bases) size *= basis.cols();
    const double scale = 1 / (root * root);
    Terms<Scalar> terms;
    terms.reserve(terms_.size());
    for (const auto& term : terms_) terms.push_back(term.in_bases(bases, scale));
    std::optional<SparseOperator<Scalar>> sparse;
    if (sparse_) sparse = sparse_->in_bases(bases, scale);
    return std::make_unique<OperatorSum>(size, std::move(terms), std::move(sparse));
  }

 private:
  Terms<Scalar> terms_;
  std::optional<SparseOperator<Scalar>> sparse_;
};

template <class Scalar>
KroneckerProduct<Scalar> read_term(const KroneckerTerm<Scalar>& term, Index index,
                                   const std::vector<Index>& sizes, double share) {
  const Index count = std::ssize(sizes);
  if (std::ssize(term.factors) != count) {
    refuse(cost_argument, ": term ", index, " has ", term.factors.size(),
           " factors, but there are ", count, " marginals");
  }
  std::vector<MatrixOf<Scalar>> factors(count);
  bool finite = std::isfinite(term.weight);
  for (Index k = 0; k < count; ++k) {
    if (term.factors[k].empty()) continue;
    if (std::ssize(term.factors[k]) != sizes[k] * sizes[k]) {
      refuse(cost_argument, ": factor ", k, " of term ", index, " has ", term.factors[k].size(),
             " entries, but its marginal needs a matrix of order ", sizes[k]);
    }
    factors[k] = as_square(term.factors[k]);
    finite = finite && factors[k].allFinite();
  }
  if (!finite)
    refuse(cost_argument, ": term ", index, " has NaN or infinity, but every entry must be finite");
  if (term.swap) {
    const auto [low, high] = std::ranges::minmax(*term.swap);
    if (low < 0 || low == high || high >= count || sizes[low] != sizes[high])
      refuse(cost_argument, ": term ", index, " must swap two different factors of one size");
  }
  return {share * term.weight, std::move(factors), sizes, term.swap};
}

[[noreturn]] void refuse_overflow() {
  refuse(cost_argument, ": its terms overflow; rescale the problem");
}

/// Compares the sum with its adjoint on a random vector. Returns their largest difference, relative
/// to the size of the terms.
template <class Scalar>
double measure_asymmetry(const Terms<Scalar>& terms, Index order) {
  Random random;
  const VectorOf<Scalar> probe = random_matrix<Scalar>(order, 1, random);
  VectorOf<Scalar> difference = VectorOf<Scalar>::Zero(order);
  VectorOf<Scalar> image(order);
  MatrixOf<Scalar> scratch;
  double size = 0;
  for (const auto& term : terms) {
    term.apply(probe.data(), image.data(), 0, scratch);
    size += image.template lpNorm<Eigen::Infinity>();
    image = -image;
    term.adjoint().apply(probe.data(), image.data(), 1, scratch);
    difference += image;
  }
  if (!std::isfinite(size) || !difference.allFinite()) refuse_overflow();
  return size > 0 ? difference.template lpNorm<Eigen::Infinity>() / size : 0;
}

/// The terms need not be Hermitian one by one. If their sum is Hermitian only to the precision of a
/// coarser type, it is replaced by its Hermitian part.
template <class Scalar>
Terms<Scalar> read_terms(std::span<const KroneckerTerm<Scalar>> given, double precision,
                         const std::vector<Index>& sizes, Index order) {
  const auto read_all = [&](double share) {
    Terms<Scalar> terms;
    terms.reserve(given.size());
    for (const auto& term : given)
      terms.push_back(read_term(term, std::ssize(terms), sizes, share));
    return terms;
  };
  Terms<Scalar> terms = read_all(1);
  const double asymmetry = measure_asymmetry(terms, order);
  if (asymmetry <= round_off_of(1)) return terms;
  if (!(asymmetry <= 2 * sum_allowance(precision, order))) {
    refuse(cost_argument, ": its terms differ from their adjoints by ",
           message_with_digits(2, asymmetry), " of their size, but their sum must be Hermitian");
  }
  terms = read_all(0.5);
  for (Index t = 0; t < std::ssize(given); ++t) terms.push_back(terms[t].adjoint());
  return terms;
}

/// Costs from physics are often mostly zero, even where they come as a matrix.
template <class Scalar>
std::unique_ptr<QuantumCost<Scalar>> read_stored(std::span<const Scalar> given, double precision,
                                                 Index order) {
  constexpr std::size_t cells_per_entry = 64;  // In a fuller matrix, a sparse copy gains little.
  auto cost = std::make_unique<DenseOperator<Scalar>>(given, order, precision);
  if (real(order) < thresholds.least_sparse_order) return cost;
  std::vector<std::int64_t> rows;
  std::vector<std::int64_t> columns;
  std::vector<Scalar> values;
  for (Index cell = 0; cell < order * order; ++cell) {
    if (cell % order == 0) checkpoint(operations_per_move * real(order));
    if (given[cell] == Scalar(0)) continue;
    if (values.size() * cells_per_entry > given.size()) return cost;
    rows.push_back(cell / order);
    columns.push_back(cell % order);
    values.push_back(given[cell]);
  }
  SparseOperator<Scalar> sparse({rows, columns, values}, order, precision);
  cost->offer_shortcut(
      std::make_unique<OperatorSum<Scalar>>(order, Terms<Scalar>(), std::move(sparse)));
  return cost;
}

}  // namespace

template <class Scalar>
std::unique_ptr<QuantumCost<Scalar>> read_cost(const GivenQuantumCost<Scalar>& given,
                                               const std::vector<Index>& sizes) {
  Index order = 1;
  for (const Index size : sizes) order *= size;
  if (given.is_stored())
    return read_stored(std::get<std::span<const Scalar>>(given.form), given.precision, order);
  const auto& parts = std::get<OperatorParts<Scalar>>(given.form);
  Terms<Scalar> terms = read_terms(parts.terms, given.precision, sizes, order);
  std::optional<SparseOperator<Scalar>> sparse;
  if (!parts.entries.values.empty()) sparse.emplace(parts.entries, order, given.precision);
  double largest = sparse ? sparse->largest() : 0;
  for (const auto& term : terms) largest += term.largest();
  if (!std::isfinite(largest)) refuse_overflow();
  auto cost = std::make_unique<OperatorSum<Scalar>>(order, std::move(terms), std::move(sparse));
  cost->largest = largest;
  cost->precision = given.precision;
  return cost;
}

template std::unique_ptr<QuantumCost<double>> read_cost(const GivenQuantumCost<double>&,
                                                        const std::vector<Index>&);
template std::unique_ptr<QuantumCost<Complex>> read_cost(const GivenQuantumCost<Complex>&,
                                                         const std::vector<Index>&);

}  // namespace barrier_ot::detail
