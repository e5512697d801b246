#include "solve/solver_table.hpp"

#include <algorithm>
#include <array>

namespace barrier_ot::detail {

// The solvers, in the order in which they are tried. A row gives the function that the solver's
// file defines, its method and the name of that method, the problems that it solves, those for
// which "auto" chooses it, and the masses that it takes. A solver whose method is `automatic`
// serves every method.
// clang-format off
#define BARRIER_OT_SOLVERS(ROW)                                                                            \
  ROW(diagonal_solver,          Method::automatic,   "auto",        quantum,             quantum,   any)   \
  ROW(exact_forest_solver,      Method::working_set, "working-set", classical & exact,   classical, any)   \
  ROW(entropic_forest_solver,   Method::automatic,   "auto",        classical & entropy, classical, any)   \
  ROW(pair_bounds_solver,       Method::working_set, "working-set", classical & exact,   classical, any)   \
  ROW(working_set_solver,       Method::working_set, "working-set", classical & exact,   classical, any)   \
  ROW(low_rank_solver,          Method::low_rank,    "low-rank",    quantum & exact,     quantum,   equal) \
  ROW(central_path_solver,      Method::primal_dual, "primal-dual", exact,               exact,     any)   \
  ROW(short_step_solver,        Method::short_step,  "short-step",  exact,               none,      equal) \
  ROW(central_path_solver,      Method::newton,      "newton",      barrier,             barrier,   any)   \
  ROW(entropic_solver,          Method::newton,      "newton",      entropy,             entropy,   any)   \
  ROW(entropic_solver,          Method::sinkhorn,    "sinkhorn",    entropy,             none,      any)   \
  ROW(barrier_sinkhorn_solver,  Method::sinkhorn,    "sinkhorn",    classical & barrier, none,      equal) \
  ROW(w1_splitting_solver,      Method::automatic,   "auto",        w1,                  w1,        equal) \
  ROW(w1_interior_point_solver, Method::automatic,   "auto",        w1,                  w1,        equal) \
  ROW(w1_splitting_solver,      Method::automatic,   "auto",        w1,                  w1,        equal)
// clang-format on

// NOLINTBEGIN(bugprone-macro-parentheses,readability-redundant-declaration)
#define BARRIER_OT_DECLARE_SOLVER(solver, ...) Solver solver();
BARRIER_OT_SOLVERS(BARRIER_OT_DECLARE_SOLVER)
// NOLINTEND(bugprone-macro-parentheses,readability-redundant-declaration)

namespace {

/// Sets of problems, with one bit for each combination of a space and an objective.
namespace problems {
constexpr unsigned none = 0;
constexpr unsigned classical = 0b0'000'111;
constexpr unsigned quantum = 0b0'111'000;
constexpr unsigned w1 = 0b1'000'000;
constexpr unsigned exact = 0b0'001'001;
constexpr unsigned barrier = 0b0'010'010;
constexpr unsigned entropy = 0b0'100'100;

/// Whether a solver also takes `mass`, `unbalanced` and free marginals.
enum Masses : std::uint8_t { equal, any };  // NOLINT(cppcoreguidelines-use-enum-class)

struct Row {
  Solver (*solver)();
  Method method;
  std::string_view name;
  unsigned solves;
  unsigned automatic;
  Masses masses;
};

#define BARRIER_OT_ROW(...) Row{__VA_ARGS__},
constexpr std::array table{BARRIER_OT_SOLVERS(BARRIER_OT_ROW)};

unsigned posed_by(const Options& options, std::optional<Kind> kind) {
  if (kind == Kind::w1) return w1;
  const unsigned relaxation = is_entropic(options) ? entropy : barrier;
  const unsigned objective = options.epsilon ? relaxation : exact;
  return kind ? objective & (kind == Kind::classical ? classical : quantum) : objective;
}
}  // namespace problems

using problems::table;

// A solver that can hand over is tried only if an easy problem would take it at most this share of
// its rival's work. For low rank, that means two states of about 12 levels and up.
constexpr double largest_trial_share = 0.35;

Job& base_of(AnyJob job) {
  return *std::visit([](Job* own) { return own; }, job);
}

struct Choice {
  Index row;
  Needs needs;
  double rival_operations = infinity;
};

void check_masses_against_method(const Job& job) {
  const unsigned posed = problems::posed_by(job.options, job.kind);
  for (const problems::Row& row : table) {
    if (row.method != job.options.method || row.method == Method::automatic ||
        (row.solves & posed) == 0 || row.masses == problems::any)
      continue;
    refuse("method: '", row.name, "' ", job.options.epsilon ? "with the barrier " : "",
           "takes neither mass nor a free marginal; use '",
           job.options.epsilon ? "newton" : "primal-dual", "' or 'auto'");
  }
}

std::optional<Choice> first_that_applies(AnyJob any, Index first_row) {
  Job& job = base_of(any);
  if (job.has_unequal_masses()) check_masses_against_method(job);
  const unsigned posed = problems::posed_by(job.options, job.kind);
  for (Index index = first_row; index < std::ssize(table); ++index) {
    const problems::Row& row = table[index];
    const bool is_wanted =
        job.options.method == Method::automatic
            ? (row.automatic & posed) != 0
            : row.method == job.options.method || row.method == Method::automatic;
    if (!is_wanted || (row.solves & posed) == 0) continue;
    if (row.masses == problems::equal && job.has_unequal_masses()) continue;
    job.monitor.begin(row.method);  // The time limit may end the solve in `needs`.
    if (const auto needs = row.solver().needs(any)) return Choice{index, *needs};
  }
  return std::nullopt;
}

/// A solver that can hand over goes first if it is promising, or if only it fits in memory.
std::optional<Choice> choose(AnyJob job, Index first_row) {
  std::optional<Choice> choice = first_that_applies(job, first_row);
  while (choice && choice->needs.least_operations) {
    const std::optional<Choice> rival = first_that_applies(job, choice->row + 1);
    if (!rival || (!fits_in_memory(rival->needs.bytes) && choice->needs.bytes < rival->needs.bytes))
      break;
    choice->rival_operations = rival->needs.operations;
    if (choice->needs.least_operations <= largest_trial_share * choice->rival_operations &&
        fits_in_memory(choice->needs.bytes))
      break;
    choice = rival;
  }
  return choice;
}

void check_method(const Options& options, std::optional<Kind> kind) {
  using namespace problems;
  unsigned solved = none;
  for (const Row& row : table) solved |= row.method == options.method ? row.solves : none;
  if ((solved & posed_by(options, kind)) != 0) return;
  const auto require = [&](unsigned wanted, const char* complaint) {
    if ((solved & wanted) == 0) refuse("method: '", name_of(options.method), "' ", complaint);
  };
  if (options.epsilon)
    require(barrier | entropy, "solves the exact problem, so epsilon must be left out");
  if (!options.epsilon) require(exact, "solves a relaxation, so it needs epsilon");
  if (kind == Kind::classical) require(classical, "is for quantum problems only");
  if (kind == Kind::quantum) require(quantum, "is for classical problems only");
  refuse("method: '", name_of(options.method), "' does not solve the ",
         kind == Kind::quantum ? "quantum " : "", name_of(options.regularizer),
         "; use 'newton', or another regularizer");
}

}  // namespace

std::string_view name_of(Method method) {
  const auto row = std::ranges::find(table, method, &problems::Row::method);
  if (row == table.end())
    refuse("method: found the number ", static_cast<int>(method), ", which no method has");
  return row->name;
}

Method method_named(std::string_view name) {
  const auto row = std::ranges::find(table, name, &problems::Row::name);
  if (row != table.end()) return row->method;
  std::string known;
  for (const auto& other : table) {
    const std::string quoted = message("'", other.name, "'");
    if (known.find(quoted) == std::string::npos) known += (known.empty() ? "" : ", ") + quoted;
  }
  refuse("method: found '", name, "', but it must be one of ", known);
}

void check_options(const Options& options, std::optional<Kind> kind) {
  check_values(options);
  if (kind == Kind::w1 && (options.epsilon || options.method != Method::automatic))
    refuse("method: W1 is exact and chooses its own, so leave out method and epsilon");
  if (kind == Kind::w1 && asks_for_unequal_masses(options))
    refuse("mass and unbalanced: W1 takes neither; they belong to transport with a cost");
  if (options.method != Method::automatic) check_method(options, kind);
}

Needs first_needs(AnyJob job) {
  return first_that_applies(job, 0).value_or(Choice{}).needs;
}

void run_solvers(AnyJob any) {
  Job& job = base_of(any);
  completes_in_time([&] {
    for (Index first_row = 0; const std::optional<Choice> choice = choose(any, first_row);) {
      if (job.has_solution() && !fits_in_memory(choice->needs.bytes)) return;
      choice->needs.require_room();
      job.monitor.begin(table[choice->row].method);
      const Next next = table[choice->row].solver().run(any, choice->rival_operations);
      if (next == Next::finish || !job.monitor.may_continue()) return;
      if (next == Next::hand_over) first_row = choice->row + 1;
    }
  });
}

}  // namespace barrier_ot::detail
