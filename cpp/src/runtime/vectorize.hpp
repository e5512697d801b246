// The compiler extensions that make loops fast. Without them, as with MSVC or under
// BARRIER_OT_PLAIN, the same code is standard C++.
#pragma once

#include <version>  // Any standard header tells which C library this is.

#if defined(__GNUC__) && !defined(BARRIER_OT_PLAIN)
#define BARRIER_OT_HAS_EXTENSIONS
#endif

#ifdef BARRIER_OT_HAS_EXTENSIONS
#define BARRIER_OT_PRAGMA(...) _Pragma(#__VA_ARGS__)
// The iterations of the next loop are independent, apart from the OpenMP reductions that are
// listed.
#define BARRIER_OT_SIMD(...) BARRIER_OT_PRAGMA(omp simd __VA_ARGS__)
#define BARRIER_OT_UNROLL(turns) BARRIER_OT_PRAGMA(GCC unroll turns)
// Such a function is compiled as part of its caller, and so for the caller's instruction set.
#define BARRIER_OT_INLINE [[gnu::always_inline]] inline
#else
#define BARRIER_OT_SIMD(...)
#define BARRIER_OT_UNROLL(turns)
#define BARRIER_OT_INLINE inline
#endif

// The loader picks a function's version before a sanitizer has started, so the code that picks must
// not be instrumented. Only Clang's AddressSanitizer leaves it alone.
#if defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define BARRIER_OT_HAS_INSTRUMENTED_DISPATCH
#endif
#endif
#if !defined(__clang__) && (defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__))
#define BARRIER_OT_HAS_INSTRUMENTED_DISPATCH
#endif

// Compiles a loop over plain pointers once for each instruction set; the loader picks the best.
// Before version 19, Clang can choose only by a single feature, so it gets AVX2 without FMA.
#if defined(BARRIER_OT_HAS_EXTENSIONS) && defined(__x86_64__) && defined(__GLIBC__) && \
    !defined(BARRIER_OT_HAS_INSTRUMENTED_DISPATCH)
#if __GNUC__ >= 12 || (defined(__clang__) && __clang_major__ >= 19)
#define BARRIER_OT_HAS_FUSED_CLONES
#define BARRIER_OT_VECTORIZED \
  __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#elif defined(__clang__)
#define BARRIER_OT_VECTORIZED __attribute__((target_clones("avx2", "default")))
#endif
#endif
#ifndef BARRIER_OT_VECTORIZED
#define BARRIER_OT_VECTORIZED
#endif

namespace barrier_ot::detail {

/// Whether the functions marked BARRIER_OT_VECTORIZED have an instruction for a * b + c on this
/// processor. If they do, the compiler uses it in some loops and not in others. Two loops that must
/// round alike then call std::fma themselves.
inline bool has_fused_multiply_add() {
#if defined(__FMA__) || defined(__FP_FAST_FMA) || defined(__aarch64__) || defined(_M_ARM64)
  return true;
#elif defined(BARRIER_OT_HAS_FUSED_CLONES)
  return __builtin_cpu_supports("x86-64-v3") != 0;
#else
  return false;
#endif
}

/// Whether those functions have registers of eight doubles on this processor.
inline bool has_eight_lanes() {
#ifdef BARRIER_OT_HAS_FUSED_CLONES
  return __builtin_cpu_supports("x86-64-v4") != 0;
#else
  return false;
#endif
}

}  // namespace barrier_ot::detail
