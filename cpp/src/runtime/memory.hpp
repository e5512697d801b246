#pragma once

#include <cstddef>

namespace barrier_ot::detail {

/// Whether `bytes` more fit in free memory, in the container's limit and in the address-space
/// limit.
bool fits_in_memory(double bytes);

/// Throws MemoryError unless they do.
void require_memory(double bytes);

/// Throws MemoryError if a BLAS dimension or workspace of this length overflows a 32-bit index.
void require_lapack_index(double length, double bytes);

/// Asks for huge pages under a fresh allocation, which spares most of its page faults.
void advise_huge_pages(void* data, std::size_t bytes);

}  // namespace barrier_ot::detail
