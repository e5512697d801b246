include(CheckCXXCompilerFlag)

# The flags for this compiler. None changes a finite result.
if(MSVC)
  # Large objects of templates, UTF-8 in the messages, and the standard's own rules.
  set(barrier_ot_flags /bigobj /utf-8 /permissive- /Zc:__cplusplus /fp:precise)
  # Indices are narrowed on purpose where the BLAS takes them, and getenv is only read.
  list(APPEND barrier_ot_flags /W3 /wd4244 /wd4267 /D_CRT_SECURE_NO_WARNINGS)
  # Otherwise std::mutex crashes in a process that has loaded an older C++ runtime first.
  list(APPEND barrier_ot_flags /D_DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR)
  set(barrier_ot_strict_flag /WX)
elseif(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
  # These let loops with comparisons vectorise.
  set(barrier_ot_flags -fopenmp-simd -fno-math-errno -fno-trapping-math -Wall -Wextra -Wpedantic)
  check_cxx_compiler_flag("-Werror -fcx-limited-range" BARRIER_OT_HAS_LIMITED_RANGE)
  if(BARRIER_OT_HAS_LIMITED_RANGE)
    list(APPEND barrier_ot_flags -fcx-limited-range)
  endif()
  if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    list(APPEND barrier_ot_flags -Wno-pass-failed)  # A loop that stays scalar is still right.
  endif()
  if(CMAKE_CXX_COMPILER_ID MATCHES "^(Clang|IntelLLVM)$" AND CMAKE_SYSTEM_NAME STREQUAL "Linux")
    # Otherwise Clang fails to emit a constructor that only a function with several versions calls.
    list(APPEND barrier_ot_flags "SHELL:-Xclang -mno-constructor-aliases")
  endif()
  if(MINGW)
    list(APPEND barrier_ot_flags -Wa,-mbig-obj)
  endif()
  set(barrier_ot_strict_flag -Werror)
endif()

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
  target_compile_options(${target} PRIVATE ${barrier_ot_flags})
  if(BARRIER_OT_PLAIN)
    target_compile_definitions(${target} PRIVATE BARRIER_OT_PLAIN)
  endif()
  if(BARRIER_OT_STRICT)
    target_compile_options(${target} PRIVATE ${barrier_ot_strict_flag})
  endif()
  if(BARRIER_OT_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_link_options(${target} PRIVATE -fsanitize=address,undefined)
  elseif(BARRIER_OT_SANITIZE_THREADS)
    target_compile_options(${target} PRIVATE -fsanitize=thread)
    target_link_options(${target} PRIVATE -fsanitize=thread)
  endif()
endfunction()
