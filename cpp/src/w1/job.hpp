// A program of w1/program.hpp while it is being solved. Its bracket keeps the best points so far.
#pragma once

#include "problem/job.hpp"
#include "w1/program.hpp"

namespace barrier_ot::detail {

inline constexpr std::int64_t most_w1_iterations = 5000;
// With 20, the mixing costs as much as it saves in steps.
inline constexpr int splitting_memory = 10;

template <class Scalar>
class W1Job final : public Job {
 public:
  /// `report` is called after each iteration, and returns whether the bracket is still too wide.
  W1Job(const Program& solved, Bracket& start, Monitor& its_monitor, FunctionRef<bool()> report)
      : Job(Kind::w1, its_monitor.options(), its_monitor),
        program(solved),
        bracket(start),
        report_(report) {}

  [[nodiscard]] bool has_solution() const override { return true; }

  /// Keeps either point if it is better, and ends an iteration. Returns whether to go on.
  bool offer(const Matrix& primal, const Matrix& dual) {
    bracket.improve<Scalar>(program, primal, dual);
    return report_();
  }

  const Program& program;
  Bracket& bracket;

 private:
  FunctionRef<bool()> report_;
};

}  // namespace barrier_ot::detail
