# Stands in for CMake's own module in a cross build. SCIPY_OPENBLAS is the path of SciPy's OpenBLAS,
# whose routines have a prefix.
add_library(LAPACK::LAPACK INTERFACE IMPORTED)
target_link_libraries(LAPACK::LAPACK INTERFACE ${SCIPY_OPENBLAS})
target_compile_definitions(LAPACK::LAPACK INTERFACE BARRIER_OT_BLAS_PREFIX=scipy_)
set(LAPACK_FOUND TRUE)
