#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <span>
#include <vector>

#include "barrier_ot/problem.hpp"
#include "names.hpp"
#include "packed.hpp"

namespace barrier_ot::bindings {

/// How the packed numbers of the Python layer's OperatorSum divide into its parts.
class CostParts {
 public:
  /// `cost` must outlive this.
  explicit CostParts(pybind11::handle cost) {
    for (const pybind11::handle term : cost.attr("_terms"_name)) {
      Term& own = terms_.emplace_back();
      own.weight = term.attr("weight"_name).cast<double>();
      own.swap = term.attr("swap"_name).cast<decltype(own.swap)>();
      for (const pybind11::handle factor : term.attr("factors"_name))
        own.lengths.push_back(factor.is_none() ? 0 : factor.cast<pybind11::array>().size());
    }
    rows_ = view_indices(cost.attr("_entries"_name).attr("rows"_name));
    columns_ = view_indices(cost.attr("_entries"_name).attr("columns"_name));
  }

  /// Moves the packed numbers from the problem's `cost` to its parts.
  template <class Scalar>
  void unpack(Problem<Scalar>& problem) const {
    Packed<Scalar> numbers(std::exchange(problem.cost, {}));
    for (const Term& term : terms_) {
      auto& own =
          problem.cost_terms.emplace_back(KroneckerTerm<Scalar>{{}, term.weight, term.swap});
      for (const std::size_t length : term.lengths) own.factors.push_back(numbers.take(length));
    }
    problem.cost_entries = {rows_, columns_, numbers.take(rows_.size())};
    numbers.require_all_taken();
    // With no parts at all, the core would look for a matrix.
    if (terms_.empty() && rows_.empty())
      problem.cost_terms.push_back(
          {std::vector<std::span<const Scalar>>(problem.marginals.size()), 0});
  }

 private:
  struct Term {
    std::vector<std::size_t> lengths;
    double weight = 0;
    std::optional<std::array<int, 2>> swap;
  };

  std::vector<Term> terms_;
  std::span<const std::int64_t> rows_;
  std::span<const std::int64_t> columns_;
};

}  // namespace barrier_ot::bindings
