// Refuses a solve that cannot fit, before the system would end the process for it.
#pragma once

#include "barrier_ot/result.hpp"

namespace barrier_ot::detail {

inline constexpr double mebibyte = 1024.0 * 1024.0;

/// The solve would fit if others were not running beside it.
class CrowdedOut : public MemoryError {
 public:
  using MemoryError::MemoryError;
};

/// While this exists, memory that `require_memory` grants to this thread is reserved. Otherwise,
/// solves that start together would all count on the same free memory.
class MemoryClaim {
 public:
  MemoryClaim();
  ~MemoryClaim();
  MemoryClaim(const MemoryClaim&) = delete;
  MemoryClaim& operator=(const MemoryClaim&) = delete;
};

/// Whether `bytes` more fit on the machine, in the container and under the process's limits, beside
/// what other solves have claimed.
bool fits_in_memory(double bytes);

/// Throws MemoryError unless they fit. Its message ends with `advice`.
void require_memory(double bytes, const char* advice = "");

/// The address space that the process may still map, less what running solves have claimed.
double unclaimed_address_space();

/// Throws MemoryError if a BLAS dimension or workspace of this length overflows a 32-bit index.
void require_lapack_index(double length, double bytes);

}  // namespace barrier_ot::detail
