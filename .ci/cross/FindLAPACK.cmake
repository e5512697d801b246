# Stands in for CMake's own module where the BLAS comes from a wheel. BLAS_FILE is the path of the
# library, and BLAS_PREFIX is what it puts before the name of each routine.
add_library(LAPACK::LAPACK INTERFACE IMPORTED)
target_link_libraries(LAPACK::LAPACK INTERFACE ${BLAS_FILE})
target_compile_definitions(LAPACK::LAPACK INTERFACE BARRIER_OT_BLAS_PREFIX=${BLAS_PREFIX})
set(LAPACK_FOUND TRUE)
