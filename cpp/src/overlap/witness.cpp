#include "overlap/witness.hpp"

#include <algorithm>
#include <cmath>

#include "problem/duality.hpp"

namespace barrier_ot::detail {
namespace {

// Beyond the support, W is lowered by a multiple of the kernels' projectors. That leaves an excess
// which falls like the inverse of the multiple, so the multiple grows by this factor in each trial.
constexpr double growth_of_depth = 16;
// After a failure, the margin must grow by this factor before eigenvalues are taken again.
constexpr double growth_of_margin = 2;

}  // namespace

template <class Scalar>
double WitnessSearch<Scalar>::top_of_lift(const typename SetFrame<Scalar>::Arrays& arrays) const {
  const Vector levels = levels_of<Scalar>(frame_.lift(arrays));
  if (table_.empty()) return levels.maxCoeff();
  return (as_vector(table_).array() < infinity).select(levels, -infinity).maxCoeff();
}

template <class Scalar>
void WitnessSearch<Scalar>::examine(Vector potentials, double top) {
  const Constraints& all = frame_.constraints;
  // Each potential is shifted so that its own term is zero. A penalty allows every marginal on its
  // support, so it gets a constant.
  const double doubt = frame_.uncertainty;
  double margin = -top;
  double size = 0;
  for (Index k = 0; k < all.sites(); ++k) {
    auto own = all.block(potentials, k);
    if (all.requirement(k).is_constraint()) {
      const double term = dual_term(all, k, own, 1);
      own -= term * all.block(all.identity(), k);
      margin += term;
      size += frame_.kind == Kind::classical ? own.cwiseAbs().maxCoeff() : own.norm();
      size += std::sqrt(real(own.size())) * round_off_of(term) / doubt;  // The shift is rounded.
    } else {
      margin += all.algebra().decompose(k, own)->values.minCoeff();
      own.setZero();
    }
  }
  if (!(margin > std::max(doubt, growth_of_margin * failed_margin_) * size)) return;

  auto witness = frame_.embed(potentials);
  const double sites = real(all.sites());
  double depth = 0;
  for (double added = size > 0 ? size / sites : 1;; added = (growth_of_depth - 1) * depth) {
    if (frame_.has_singular_marginal()) {
      for (Index k = 0; k < all.sites(); ++k) witness[k] -= added * frame_.kernel(k);
      depth += added;
    }
    const double whole_size = size + sites * depth;
    const double room = -top_of_lift(witness);
    if (room > doubt * whole_size && room < infinity) {
      for (auto& own : witness) {
        add_constant((room - doubt * whole_size / 2) / sites, own);
        own /= whole_size;
      }
      refuse_with_witness(witness, "marginals: no plan ",
                          frame_.constraints.count(Demand::at_most) > 0
                              ? "of this mass stays within these limits"
                              : "has these marginals",
                          table_.empty() ? "" : " and avoids the forbidden cells",
                          ", as the error's witness proves. For measured marginals, pass error "
                          "bars that are wide enough with mass, or fit them with unbalanced");
    }
    if (depth == 0 || !(doubt * growth_of_depth * whole_size < margin)) break;
  }
  failed_margin_ = margin / size;
}

template class WitnessSearch<double>;
template class WitnessSearch<Complex>;

}  // namespace barrier_ot::detail
