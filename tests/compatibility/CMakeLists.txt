cmake_minimum_required(VERSION 3.22)
project(compatibility LANGUAGES CXX)

find_package(barrier_ot 0.1.0 REQUIRED)
add_executable(program_0_1_0 program_0_1_0.cpp)
target_link_libraries(program_0_1_0 PRIVATE barrier_ot::barrier_ot)

find_package(barrier_ot 0.2.0 REQUIRED)
add_executable(program_0_2_0 program_0_2_0.cpp)
target_link_libraries(program_0_2_0 PRIVATE barrier_ot::barrier_ot)

find_package(barrier_ot 0.3.0 REQUIRED)
add_executable(program_0_3_0 program_0_3_0.cpp)
target_link_libraries(program_0_3_0 PRIVATE barrier_ot::barrier_ot)
