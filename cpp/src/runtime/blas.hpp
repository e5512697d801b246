// BLAS and LAPACK as a table of pointers, so that one core serves SciPy's libraries and the
// system's. Indices are 32-bit.
#pragma once

#include <complex>

namespace barrier_ot::detail {

/// The routine with this name, such as "dgemm". The C++ library and the Python module each define
/// this function.
void* find_blas_routine(const char* name);

template <class Scalar>
struct Blas {
  using Flag = const char*;
  using Size = const int*;
  using In = const Scalar*;
  using Out = Scalar*;
  using Weight = const decltype(std::real(Scalar()))*;

  void (*gemm)(Flag, Flag, Size, Size, Size, In, In, Size, In, Size, In, Out, Size);
  void (*gemv)(Flag, Size, Size, In, In, Size, In, Size, In, Out, Size);

  void (*herk)(Flag, Flag, Size, Size, Weight, In, Size, Weight, Out, Size);
  // The remaining routines are loaded only for double precision.
  void (*hemv)(Flag, Size, In, In, Size, In, Size, In, Out, Size);
  void (*trsv)(Flag, Flag, Flag, Size, In, Size, Out, Size);
  void* heevd;  // Its real and complex forms take different arguments.
  void (*pstrf)(Flag, Size, Out, Size, int*, int*, Weight, Out, int*);  // Only for real numbers.
};

template <class Scalar>
const Blas<Scalar>& blas();

}  // namespace barrier_ot::detail
