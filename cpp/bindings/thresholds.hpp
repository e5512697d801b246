// Lets the Python tests move the core's size thresholds.
#pragma once

#include <map>
#include <string>
#include <utility>

#include "runtime/thresholds.hpp"

namespace barrier_ot::bindings {

/// Sets the named threshold, and returns the value that it had.
inline double exchange_threshold(const std::string& name, double value) {
  using detail::Thresholds;
  const std::map<std::string, double Thresholds::*> members{
      {"largest_formed_plan", &Thresholds::largest_formed_plan},
      {"largest_formed_block", &Thresholds::largest_formed_block},
      {"least_sparse_order", &Thresholds::least_sparse_order},
      {"least_gain_from_blocks", &Thresholds::least_gain_from_blocks},
      {"most_visited_cells", &Thresholds::most_visited_cells},
      {"most_numbered_cells", &Thresholds::most_numbered_cells},
      {"least_points_for_a_tree", &Thresholds::least_points_for_a_tree},
      {"largest_assignment", &Thresholds::largest_assignment},
      {"least_coarsened_axis", &Thresholds::least_coarsened_axis},
      {"least_merged_axis", &Thresholds::least_merged_axis},
      {"least_radix_sort", &Thresholds::least_radix_sort},
      {"least_toured_network", &Thresholds::least_toured_network},
      {"least_held_network", &Thresholds::least_held_network},
      {"least_chain_slenderness", &Thresholds::least_chain_slenderness},
      {"most_kept_distances", &Thresholds::most_kept_distances},
      {"most_formed_cells", &Thresholds::most_formed_cells},
      {"most_formed_tensor", &Thresholds::most_formed_tensor},
      {"most_stored_cells", &Thresholds::most_stored_cells},
      {"stored_cells_per_operation", &Thresholds::stored_cells_per_operation},
      {"least_cells_per_lattice_term", &Thresholds::least_cells_per_lattice_term},
      {"largest_factored_system", &Thresholds::largest_factored_system},
      {"most_cells_formed_after_a_stall", &Thresholds::most_cells_formed_after_a_stall},
      {"largest_lattice_exponent", &Thresholds::largest_lattice_exponent},
      {"longest_plain_axis", &Thresholds::longest_plain_axis},
      {"longest_copy", &Thresholds::longest_copy},
      {"operations_between_checks", &Thresholds::operations_between_checks},
      {"grace_seconds", &Thresholds::grace_seconds},
      {"seconds_per_check", &Thresholds::seconds_per_check}};
  return std::exchange(detail::thresholds.*members.at(name), value);
}

}  // namespace barrier_ot::bindings
