// The transport cost between two qubits, for the cost (I - SWAP)/2.
#include <barrier_ot/barrier_ot.hpp>
#include <cstdio>
#include <vector>

int main() {
  const std::vector<double> cost{0, 0,    0,    0,  //
                                 0, 0.5,  -0.5, 0,  //
                                 0, -0.5, 0.5,  0,  //
                                 0, 0,    0,    0};
  const std::vector<double> rho{0.9, 0, 0, 0.1};
  const std::vector<double> sigma{0.4, 0, 0, 0.6};

  const barrier_ot::Problem<double> problem{.cost = cost, .marginals = {{rho}, {sigma}}};
  const auto result = barrier_ot::solve_quantum(problem);
  std::printf("%.10f <= T <= %.10f\n", result.lower_bound, result.upper_bound);
  return result.status == barrier_ot::Status::optimal ? 0 : 1;
}
