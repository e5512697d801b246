// Classical and quantum optimal transport: exact, or with a barrier or entropic relaxation.
//
// Bad input throws std::invalid_argument. Solves may run on several threads at once.
#pragma once

#include <complex>
#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "barrier_ot/options.hpp"
#include "barrier_ot/problem.hpp"
#include "barrier_ot/result.hpp"
#include "barrier_ot/w1.hpp"

namespace barrier_ot {

Result<double> solve_classical(const Problem<double>& problem, const Options& options = {});

Result<double> solve_quantum(const Problem<double>& problem, const Options& options = {});

Result<std::complex<double>> solve_quantum(const Problem<std::complex<double>>& problem,
                                           const Options& options = {});

/// The plan of a quantum result as a matrix, however the result holds it.
std::vector<double> dense_plan(const Result<double>& result);
std::vector<std::complex<double>> dense_plan(const Result<std::complex<double>>& result);

/// The plan of a classical result as a tensor, however the result holds it.
std::vector<double> dense_plan(const Problem<double>& problem, const Result<double>& result);

/// The marginal of a classical plan on some distinct axes, as a row-major array with those axes in
/// the order given. It never forms the plan.
std::vector<double> plan_marginal(const Problem<double>& problem, const Result<double>& result,
                                  std::span<const int> axes);

/// For each index of the axis `given`, the plan's mean of `values`, which has a row for each index
/// of the axis `of`. An index that sends no mass gets NaN. It never forms the plan.
std::vector<double> conditional_mean(const Problem<double>& problem, const Result<double>& result,
                                     std::span<const double> values, int of = 1, int given = 0);

}  // namespace barrier_ot
