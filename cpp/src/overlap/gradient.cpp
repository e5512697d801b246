#include "overlap/gradient.hpp"

#include "methods/gradient.hpp"
#include "overlap/frame.hpp"
#include "problem/duality.hpp"
#include "quantum/repair.hpp"
#include "runtime/serial_blas.hpp"

namespace barrier_ot::detail {

template <class Scalar>
std::vector<std::vector<Scalar>> overlap_gradients(const Problem<Scalar>& problem, Kind kind,
                                                   const Options& options,
                                                   const Result<Scalar>& result) {
  const SerialBlas serial_blas;
  const SetFrame<Scalar> frame(problem, kind, options);
  if (frame.has_singular_marginal()) return {};
  const Constraints& all = frame.constraints;
  std::vector<MatrixOf<Scalar>> potentials;
  potentials.reserve(result.potentials.size());
  for (const auto& own : result.potentials) potentials.push_back(array_of<Scalar>(own, kind));
  Vector gradient = frame.compress(potentials);
  if (frame.is_plain()) {
    gradient += gradient_beyond_potential(options, all.sites(), frame.mass, 0) * all.identity();
  } else {
    Vector wanted = all.target();
    for (Index k = 0; k < all.sites(); ++k) {
      if (all.demand(k) == Demand::penalised)
        all.block(wanted, k) = preferred_marginal(all, k, all.block(gradient, k), 1).coordinates();
    }
    const Vector means =
        kind == Kind::classical
            ? all.target()
            : pairwise_means<Scalar>(all.target(), frame.sectors, logarithmic_mean_of);
    const double mass = mass_in(array_of<Scalar>(result.plan_marginals[0], kind));
    gradient = gradient_with_unequal_masses(
        {all, frame, mass, gradient, wanted.cwiseQuotient(means)}, options);
  }
  std::vector<std::vector<Scalar>> gradients;
  for (const auto& own : frame.embed(gradient)) gradients.push_back(entries_of<Scalar>(own));
  return gradients;
}

template std::vector<std::vector<double>> overlap_gradients(const Problem<double>&, Kind,
                                                            const Options&, const Result<double>&);
template std::vector<std::vector<Complex>> overlap_gradients(const Problem<Complex>&, Kind,
                                                             const Options&,
                                                             const Result<Complex>&);

}  // namespace barrier_ot::detail
