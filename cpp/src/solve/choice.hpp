// The one place that picks a method, and budgets its memory.
#pragma once

#include <optional>

#include "classical/cost_input.hpp"
#include "costs/quantum_cost.hpp"
#include "problem/states.hpp"
#include "symmetry/blocks.hpp"

namespace barrier_ot::detail {

struct Choice {
  /// It stays `automatic` only for the entropy, which changes method as it goes.
  Method method;
  double bytes;
  double longest_blas_array;
  /// What a refusal suggests in place of this method.
  const char* advice = "";

  /// Throws MemoryError unless the solve fits, with `extra_bytes` more.
  void require_room(double extra_bytes = 0) const;
};

Choice choose(const Weights& weights, const CostSize& cost, const Options& options);

/// For a dense method whose presolve must run the working set.
Choice choose_with_vertex(const Weights& weights, const Options& options);

/// What `choose` needs to know of a quantum problem.
template <class Scalar>
struct QuantumShape {
  const States<Scalar>& states;
  const QuantumCost<Scalar>& turned;
  const Blocks& blocks;
  bool forms_plan;
};

struct QuantumChoice {
  /// In the blocks. Its method is that of the options, if they name one.
  Choice in_blocks;
  /// The low-rank method, if that is to come first.
  std::optional<Choice> low_rank;
  /// The work of `in_blocks`, or infinity if the low-rank method must not hand over to it.
  double rival_operations;
};

template <class Scalar>
QuantumChoice choose(const QuantumShape<Scalar>& shape, const Options& options);

}  // namespace barrier_ot::detail
