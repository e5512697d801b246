// Keeps the BLAS library on one thread. The solver's own team splits the work, and two pools that
// spin against each other are slower than one thread. Every thread that calls the BLAS holds a
// `SerialBlas`. It controls OpenBLAS and MKL, and leaves other libraries as they are.
#pragma once

namespace barrier_ot::detail {

class SerialBlas {
 public:
  /// Throws MemoryError if the library could not map its work buffer for this thread.
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;

  /// The size of the work buffer that the library maps for each concurrent caller.
  static double buffer_bytes();

 private:
  int saved_openmp_threads_ = 0;
  int saved_local_threads_ = 0;
};

}  // namespace barrier_ot::detail
