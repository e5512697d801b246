// With two marginals, mass can be moved onto a cell only along a cycle, which goes from a row to a
// column by any allowed cell and back by a cell that the plan uses. So a cell is empty in every
// plan if its row and its column lie in different strong components of that graph.
#include <algorithm>
#include <numeric>

#include "classical/support.hpp"
#include "linalg/strong_components.hpp"

namespace barrier_ot::detail {
namespace {

/// Calls visit(row, column) for each allowed cell, in order and with flat coordinates.
template <class Visit>
void for_each_allowed(const ClassicalCost& cost, const Visit& visit) {
  const Grid& grid = cost.grid;
  const std::optional<ListedCells> listed = cost.listed_cells();
  std::vector<Index> offsets(listed ? 0 : grid.width());
  std::iota(offsets.begin(), offsets.end(), 0);
  std::vector<double> entries(offsets.size());
  const double operations = operations_per_move * real(cost.candidates()) / real(grid.rows());
  for (Index row = 0; row < grid.rows(); ++row) {
    checkpoint(operations);
    if (listed) {
      for (Index i = listed->starts[row]; i < listed->starts[row + 1]; ++i)
        visit(row, grid.rows() + listed->cells[i] - row * grid.width());
      continue;
    }
    cost.read(row * grid.width(), offsets, entries.data());
    for (const Index j : offsets) {
      if (entries[j] < infinity) visit(row, grid.rows() + j);
    }
  }
}

}  // namespace

EmptyCells find_empty_cells_of_graph(const LinearProgram& program, const Vertex& vertex) {
  const Grid& grid = program.cost.grid;
  const Index nodes = grid.constraints().dimension();
  // An index without a cell that is clearly used is too light to decide, and gets no arc.
  std::vector<bool> is_decided(nodes);
  std::vector<std::pair<Index, Index>> backwards;
  for (const auto& [cell, mass] : vertex.plan) {
    if (!is_clearly_used(program, mass)) continue;
    const auto [column, row] =
        backwards.emplace_back(grid.coordinate(cell, 1), cell / grid.width());
    is_decided[row] = is_decided[column] = true;
  }
  std::ranges::sort(backwards);
  Digraph graph{std::vector<Index>(nodes + 1), {}};
  const auto add_arc = [&](Index tail, Index head) {
    if (!is_decided[tail] || !is_decided[head]) return;
    ++graph.starts[tail + 1];
    graph.heads.push_back(static_cast<std::int32_t>(head));
  };
  for_each_allowed(program.cost, add_arc);
  for (const auto& [column, row] : backwards) add_arc(column, row);
  std::partial_sum(graph.starts.begin(), graph.starts.end(), graph.starts.begin());
  const ComponentLevels levels(graph);

  EmptyCells empty{{}, Vector::Zero(nodes)};
  for (Index node = 0; node < nodes; ++node) {
    if (is_decided[node])
      empty.witness[node] = real(node < grid.rows() ? -levels[node] : levels[node]);
  }
  // A light index gets the largest potential that lifts none of its cells above zero.
  Vector highest = Vector::Constant(nodes, -infinity);
  for_each_allowed(program.cost, [&](Index row, Index column) {
    if (is_decided[row] && is_decided[column] && levels[row] != levels[column])
      empty.cells.push_back(row * grid.width() + column - grid.rows());
    if (!is_decided[row]) highest[row] = std::max(highest[row], empty.witness[column]);
  });
  empty.witness -= (highest.array() > -infinity).select(highest, 0);
  highest.setConstant(-infinity);
  for_each_allowed(program.cost, [&](Index row, Index column) {
    if (!is_decided[column]) highest[column] = std::max(highest[column], empty.witness[row]);
  });
  empty.witness -= (highest.array() > -infinity).select(highest, 0);
  return empty;
}

}  // namespace barrier_ot::detail
