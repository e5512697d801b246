include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range BARRIER_OT_HAS_LIMITED_RANGE)

# Lets a target include the private headers, with the flags that they are compiled with.
function(barrier_ot_use_internals target)
  target_compile_features(${target} PRIVATE cxx_std_20)
  target_include_directories(${target} PRIVATE
    ${PROJECT_SOURCE_DIR}/cpp/include ${PROJECT_SOURCE_DIR}/cpp/src)
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads ${CMAKE_DL_LIBS})
  # A program's own Eigen may use other vector instructions and alignments. Renaming ours keeps the
  # linker from mixing the two.
  target_compile_definitions(${target} PRIVATE Eigen=barrier_ot_eigen EIGEN_DONT_PARALLELIZE)
  # Keeps wide loads within cache lines.
  target_compile_definitions(${target} PRIVATE EIGEN_MAX_ALIGN_BYTES=64 EIGEN_MAX_STATIC_ALIGN_BYTES=16)
  # None of these changes a finite result. They let loops with comparisons vectorise.
  target_compile_options(${target} PRIVATE -fopenmp-simd -fno-math-errno -fno-trapping-math
    -Wall -Wextra -Wpedantic)
  if(BARRIER_OT_HAS_LIMITED_RANGE)
    target_compile_options(${target} PRIVATE -fcx-limited-range)
  endif()
  if(BARRIER_OT_STRICT)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
  if(BARRIER_OT_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_link_options(${target} PRIVATE -fsanitize=address,undefined)
  elseif(BARRIER_OT_SANITIZE_THREADS)
    target_compile_options(${target} PRIVATE -fsanitize=thread)
    target_link_options(${target} PRIVATE -fsanitize=thread)
  endif()
endfunction()
