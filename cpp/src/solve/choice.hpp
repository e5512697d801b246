// The one place that picks a method, and budgets its memory.
#pragma once

#include "classical/input.hpp"
#include "quantum/blocks.hpp"
#include "quantum/input.hpp"

namespace barrier_ot::detail {

struct Choice {
  /// It stays `automatic` only for the entropy, which changes method as it goes.
  Method method;
  double bytes;
  double longest_blas_array;

  /// Throws MemoryError unless the solve fits, with `extra_bytes` more.
  void require_room(double extra_bytes = 0) const {
    require_memory(bytes + extra_bytes);
    require_lapack_index(longest_blas_array, bytes + extra_bytes);
  }
};

Choice choose(const Weights& weights, const Options& options);

/// For a dense method whose presolve must run the working set.
Choice choose_with_vertex(const Weights& weights, const Options& options);

template <class Scalar>
Choice choose(const States<Scalar>& states, const Blocks& blocks, const Options& options);

}  // namespace barrier_ot::detail
