cmake_minimum_required(VERSION 3.22)
project(qubits LANGUAGES CXX)

find_package(barrier_ot REQUIRED)
add_executable(qubits qubits.cpp)
target_link_libraries(qubits PRIVATE barrier_ot::barrier_ot)
