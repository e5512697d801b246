// The map for one marginal on each site. An interior point handles small sites in groups.
#include <optional>

#include "quantum/lift.hpp"
#include "quantum/map.hpp"
#include "symmetry/groups.hpp"

namespace barrier_ot::detail {
namespace {

template <class Scalar>
class SiteMap final : public QuantumMap<Scalar> {
 public:
  SiteMap(const MarginalMap& sites, const Blocks& blocks, Index runs, MapUse use)
      : groups_(sites, blocks, use == MapUse::interior_point),
        merged_(groups_.merges() ? groups_.layout().coordinates() : 0),
        lift_(groups_.layout()),
        traces_(groups_.layout(), runs) {}

  void set(const Vector& potentials) override {
    if (groups_.merges()) groups_.merge(potentials, merged_);
    lift_.set(groups_.merges() ? merged_ : potentials);
  }
  void add_to(Index block, Scalar* matrix, double weight) const override {
    lift_.add_to(block, matrix, weight);
  }
  void add_to(BlockMatrix<Scalar>& matrix, double weight) const override {
    lift_.add_to(matrix, weight);
  }
  void apply(Index block, const Scalar* vector, Scalar* out) const override {
    lift_.apply(block, vector, out);
  }
  void multiply_from_right(Index block, const Scalar* left, Index rows, Scalar* out,
                           double kept) const override {
    lift_.multiply_from_right(block, left, rows, out, kept);
  }

  void marginals_of(const BlockMatrix<Scalar>& matrix, Vector& out) override {
    traces_.of(matrix, groups_.merges() ? merged_ : out);
    if (groups_.merges()) groups_.split(merged_, out);
  }
  void add_product(Index block, Index run, const Scalar* left, const Scalar* right,
                   Index rows) override {
    traces_.add_product(block, run, left, right, rows);
  }
  void collect(Vector& out) override {
    traces_.collect(groups_.merges() ? merged_ : out);
    if (groups_.merges()) groups_.split(merged_, out);
  }
  void clear() override { traces_.clear(); }

  void write_newton_matrix(const HessianOperands<Scalar>& operands, Matrix& out) override {
    Hessian<Scalar>& hessian = hessian_ ? *hessian_ : hessian_.emplace(groups_.layout());
    merged_hessian_.resize(merged_.size(), merged_.size());
    hessian.assemble(operands, groups_.merges() ? merged_hessian_ : out);
    if (groups_.merges()) groups_.split(merged_hessian_, out);
  }

 private:
  Groups<Scalar> groups_;
  Vector merged_;
  Matrix merged_hessian_;
  Lift<Scalar> lift_;
  Traces<Scalar> traces_;
  std::optional<Hessian<Scalar>> hessian_;
};

}  // namespace

template <class Scalar>
std::unique_ptr<QuantumMap<Scalar>> make_site_map(const MarginalMap& sites, const Blocks& blocks,
                                                  Index runs, MapUse use) {
  return std::make_unique<SiteMap<Scalar>>(sites, blocks, runs, use);
}

template std::unique_ptr<QuantumMap<double>> make_site_map(const MarginalMap&, const Blocks&, Index,
                                                           MapUse);
template std::unique_ptr<QuantumMap<Complex>> make_site_map(const MarginalMap&, const Blocks&,
                                                            Index, MapUse);

}  // namespace barrier_ot::detail
