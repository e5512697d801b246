// Controls whether subnormal results become zero within a scope. Vanishing plan entries pass
// through that range, where x86 arithmetic is a hundred times slower.
#pragma once

#if (defined(__SSE2__) || defined(_M_X64)) && !defined(BARRIER_OT_PLAIN)
#define BARRIER_OT_FLUSHES_DENORMALS
#include <xmmintrin.h>
#endif

namespace barrier_ot::detail {

class DenormalMode {
 public:
  explicit DenormalMode(bool flush) : saved_(flushing()) { set(flush); }
  ~DenormalMode() { set(saved_); }
  DenormalMode(const DenormalMode&) = delete;
  DenormalMode& operator=(const DenormalMode&) = delete;

#ifdef BARRIER_OT_FLUSHES_DENORMALS
  static bool flushing() { return _MM_GET_FLUSH_ZERO_MODE() != 0; }

 private:
  static void set(bool flush) {
    _MM_SET_FLUSH_ZERO_MODE(flush ? _MM_FLUSH_ZERO_ON : _MM_FLUSH_ZERO_OFF);
  }
#else
  static bool flushing() { return false; }

 private:
  static void set(bool /*flush*/) {}
#endif

  bool saved_;
};

}  // namespace barrier_ot::detail
