#pragma once

namespace barrier_ot::detail {

/// Every thread that calls the BLAS holds one of these. It keeps the library on one thread: the
/// solver's own team splits the work, and two pools that spin against each other are slower than
/// one thread. It knows OpenBLAS and MKL, and leaves other libraries as they are.
class SerialBlas {
 public:
  /// Throws MemoryError if the library could not map its work buffer for this thread.
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;

  /// What the library maps for each thread that calls it at the same time as the others.
  static double buffer_bytes();

 private:
  int saved_openmp_threads_ = 0;
  int saved_local_threads_ = 0;
};

}  // namespace barrier_ot::detail
