// A smaller problem, in which each group of indices has given its weight to its leader.
#pragma once

#include <vector>

#include "simplex/working_set.hpp"

namespace barrier_ot::detail {

class Groups {
 public:
  /// A group without weight is left out.
  Groups(const LinearProgram& whole, Leaders leaders);

  [[nodiscard]] const LinearProgram& program() const { return program_; }

  /// The potentials of the leaders, taken from those of the whole problem.
  [[nodiscard]] Vector of_leaders(const Vector& potentials) const {
    return potentials(selection_.places());
  }
  /// Gives the leaders their potentials, and every other index -inf.
  [[nodiscard]] Vector to_leaders(const Vector& potentials) const;
  /// Gives every index the potential of its group, or -inf if that is left out.
  [[nodiscard]] Vector to_members(const Vector& potentials) const {
    return to_leaders(potentials)(leaders_);
  }
  /// Shares each group's shipments among its members. A vertex stays a vertex.
  [[nodiscard]] std::vector<Shipment> split(std::vector<Shipment> plan) const;

 private:
  [[nodiscard]] std::vector<Shipment> split_along(Index axis, std::vector<Shipment> plan) const;

  const Grid& whole_;
  Leaders leaders_;
  Selection selection_;
  std::unique_ptr<ClassicalCost> cost_;
  LinearProgram program_;
};

}  // namespace barrier_ot::detail
