// The sizes at which a cost, a search or a result changes its form, and the pace of the clock.
//
// A fault that shows only above one of these sizes would escape tests of small problems. So they
// are variables, which the tests lower while no solve is running. Nothing else may change them.
#pragma once

namespace barrier_ot::detail {

struct Thresholds {
  /// A quantum cost that is not stored leaves a plan of higher order as a factor or as blocks.
  double largest_formed_plan = 1024;
  /// A block of such a cost is formed for its eigenvalues only up to this order.
  double largest_formed_block = 1024;
  /// From this order on, a stored quantum cost that is mostly zero gets a sparse copy.
  double least_sparse_order = 128;
  /// The low-rank method uses the blocks of a symmetry if they divide its work by more than this.
  double least_gain_from_blocks = 1;
  /// The rule for "optimal" visits every cell of a classical cost that is not stored only if there
  /// are at most this many.
  double most_visited_cells = 0x1p26;
  /// A sum over pairs with more cells than this keeps a register of those in use.
  double most_numbered_cells = 0x1p53;
  /// In the plane, a tree is faster than a scan once the smaller cloud has this many points. Each
  /// further dimension triples that.
  double least_points_for_a_tree = 256;
  /// Two clouds that are scanned keep their distances if there are at most this many, or 32 MiB.
  double most_kept_distances = 0x1p22;
  /// A relaxation forms the cost of two clouds if it has at most this many cells. It forms a sparse
  /// cost if that has at most this many cells beyond a few times the allowed ones.
  double most_formed_cells = 0x1p16;
  /// It forms the cost of more clouds up to this many cells, if they fit in memory.
  double most_formed_tensor = 0x1p28;
  /// If it stalls without the dense cost, it starts again with that, up to this many cells.
  double most_cells_formed_after_a_stall = 0x1p24;
  /// The kernel of two clouds is stored if that takes at most this many cells, or 256 MiB.
  double most_stored_cells = 0x1p25;
  /// Distances that take long are worth more memory: this many cells for each point and for each
  /// operation in a distance. That is 72 cells for each coordinate.
  double stored_cells_per_operation = 24;
  /// A grid's kernel is applied axis by axis if it has this many cells for each term of those sums.
  double least_cells_per_lattice_term = 4;
  /// A grid's kernel is applied axis by axis only if the greatest cost is at most this many times
  /// epsilon. Its sums then have about ten correct digits.
  double largest_lattice_exponent = 0x1p20;
  /// Up to this length, matrix products apply a grid's kernel faster than sums in the logarithmic
  /// domain, although those skip the terms that cannot matter.
  double longest_plain_axis = 512;
  /// With three or more marginals, a sparse cost factors a Newton matrix of at most this order.
  double largest_factored_system = 6000;
  /// Beyond this order, the working set is faster in the plane than shortest augmenting paths,
  /// unless there are many spare columns.
  double largest_assignment = 400;
  /// The working set starts from a coarser problem if some axis is at least this long.
  double least_coarsened_axis = 64;
  /// It merges repeated indices, and drops those without weight, if some axis is at least this
  /// long.
  double least_merged_axis = 64;
  /// From this many nodes on, the network simplex method is faster on an Euler tour of its tree.
  double least_toured_network = 4000;
  /// From this many nodes on, it is faster if the dummies of partial transport are held at first.
  double least_held_network = 1000;
  /// A sparse cost is solved as a chain if its length is more than this many times its width. A
  /// square mesh has a ratio of 2, and is solved faster without that.
  double least_chain_slenderness = 16;
  /// A shorter list is sorted faster by insertion.
  double least_radix_sort = 128;
  /// Up to this many entries, copying an array to Python is cheaper than handing over its storage.
  double longest_copy = 4096;
  /// A thread reads the clock after this much work, which takes about a millisecond.
  double operations_between_checks = 1e6;
  /// Work may go on for this long after the time limit. The manual promises a return within 0.25 s,
  /// which leaves the rest for unwinding and for writing the result.
  double grace_seconds = 0.1;
  /// If this is positive, time passes only when a solve reads the clock, by this much each time.
  double seconds_per_check = 0;
};

inline Thresholds thresholds;

}  // namespace barrier_ot::detail
