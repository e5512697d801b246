include(CMakeFindDependencyMacro)
find_dependency(LAPACK)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/barrier_otTargets.cmake")
