#include "kernels/tiled_kernel.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/row_sample.hpp"
#include "runtime/thresholds.hpp"
#include "runtime/vectorize.hpp"

namespace barrier_ot::detail {
namespace {

constexpr Index lanes = TileRows::lanes;
// These model the work of a Newton step, and count in stored cells. It takes the first number of
// passes. Its preconditioner costs the second for each point, and a computed cell costs the third.
constexpr double passes_in_a_newton_step = 14;
constexpr double cells_per_factored_point = 4000;
constexpr double cells_per_computed_cell = 3;
constexpr double cells_per_swept_point = 100;
// The coarser problem models the smooth errors to a few percent, so its solve need be no finer.
// Its guide's error limits the eigenvalues that it can be trusted with.
constexpr double accuracy_of_a_correction = 1e-2;
constexpr double damping_of_a_correction = 1e-4;

BARRIER_OT_VECTORIZED
double dot_with_tiles(const TileRow& row, const double* values) {
  std::array<double, lanes> sums{};
  const double* entries = row.entries;
  for (const Index tile : row.tiles) {
    BARRIER_OT_SIMD()
    for (Index j = 0; j < lanes; ++j) sums[j] += entries[j] * values[tile * lanes + j];
    entries += lanes;
  }
  for (Index half = lanes / 2; half > 0; half /= 2) {
    for (Index j = 0; j < half; ++j) sums[j] += sums[j + half];
  }
  return sums[0];
}

BARRIER_OT_VECTORIZED
void add_to_tiles(const TileRow& row, double factor, double* sums) {
  const double* entries = row.entries;
  for (const Index tile : row.tiles) {
    BARRIER_OT_SIMD()
    for (Index j = 0; j < lanes; ++j) sums[tile * lanes + j] += factor * entries[j];
    entries += lanes;
  }
}

Constraints two_sites(const Eigen::Ref<const Vector>& first,
                      const Eigen::Ref<const Vector>& second) {
  Constraints constraints;
  constraints.add_site(first, Vector::Ones(first.size()));
  constraints.add_site(second, Vector::Ones(second.size()));
  return constraints;
}

}  // namespace

TiledKernel::TiledKernel(Constraints constraints, CostUnits units, Clouds clouds)
    : ComputedKernel(std::move(constraints), units),
      clouds_(std::move(clouds)),
      rows_(clouds_),
      row_weights_(this->constraints().target()(std::span(rows_.order(0)))) {
  if (rows_.has_trees() && row_weights_.size() > lanes) group_points();
}

// The blur is the mean distance of a point from its centroid, summed over the two clouds.
void TiledKernel::group_points() {
  double spread = 0;
  for (Index k = 0; k < 2; ++k) {
    const Matrix& points = clouds_.points[k];
    const auto weights = constraints().block(constraints().target(), k);
    const std::span<const Index> order = rows_.order(k);
    Vector totals = Vector::Zero((points.cols() + lanes - 1) / lanes);
    centroids_[k].resize(points.rows(), totals.size());
    for (Index tile = 0; tile < totals.size(); ++tile) {
      checkpoint_at(tile, lanes * operations_per_move * real(points.rows()));
      const auto members =
          order.subspan(tile * lanes, std::min(lanes, points.cols() - tile * lanes));
      for (const Index i : members) totals[tile] += weights[i];
      auto centroid = centroids_[k].col(tile);
      centroid.setZero();
      for (const Index i : members) centroid += weights[i] / totals[tile] * points.col(i);
      for (const Index i : members) {
        spread += weights[i] *
                  distance_between(clouds_.distance, centroid.data(), &points(0, i), points.rows());
      }
    }
    group_weights_.add_site(totals, Vector::Ones(totals.size()), constraints().requirement(k));
  }
  blur_ = spread * clouds_.unit / units().scale;
}

ComputedKernel* TiledKernel::coarser() {
  if (!coarser_ && blur_ < infinity) {
    coarser_ = std::make_unique<TiledKernel>(group_weights_, units(),
                                             Clouds{centroids_, clouds_.distance, clouds_.unit});
  }
  return coarser_.get();
}

// Each point gets the potential that matches its weight against the other cloud's centroids.
Vector TiledKernel::refine(const Vector& potentials, double epsilon) {
  const Constraints& all = constraints();
  Vector refined(all.dimension());
  for (Index k = 0; k < 2; ++k) {
    const Constraints mixed =
        two_sites(all.block(all.target(), k), group_weights_.block(group_weights_.target(), 1 - k));
    TileRows rows({{clouds_.points[k], centroids_[1 - k]}, clouds_.distance, clouds_.unit});
    Exponents against{units().scale * epsilon, Vector::Zero(mixed.dimension()),
                      Vector::Zero(mixed.dimension())};
    mixed.block(against.anchors, 1) =
        units().base + units().scale * group_weights_.block(potentials, 1 - k).array();
    rows.list(mixed, against);
    rows.compute(mixed, against, [&](Index /*part*/, const TileRow& row) {
      const Index i = all.offset(k) + rows.order(0)[row.place];
      refined[i] = epsilon * (std::log(all.target()[i] / row.mass) - row.log_factor);
    });
  }
  return refined;
}

// Newton's step for the groups, less the part of it that the sweep itself takes. The coarser kernel
// is still at the solution from which this one started.
bool TiledKernel::correct_coarsely(const Vector& gradient, const Vector& curvature, Vector& v) {
  if (!coarser_ || coarser_->epsilon() != epsilon()) return false;
  const Constraints& all = constraints();
  Vector of_groups = summed_by_group(gradient);
  group_weights_.block(of_groups, 0).setZero();
  NewtonRequest request{std::nullopt, damping_of_a_correction, accuracy_of_a_correction};
  Vector diagonal = group_weights_.target();
  if (curvature.size() > 0) {
    request.curvature = summed_by_group(curvature);
    diagonal = summed_by_group(marginals()) + request.excess(diagonal);
  }
  Vector step;
  if (!coarser_->newton_direction(request, of_groups, step)) return false;
  step -= of_groups.cwiseQuotient(diagonal);
  for (Index place = 0; const Index j : rows_.order(1))
    v[all.offset(1) + j] += step[group_weights_.offset(1) + place++ / lanes];
  return true;
}

Vector TiledKernel::summed_by_group(const Vector& flat) const {
  Vector sums = Vector::Zero(group_weights_.dimension());
  for (Index k = 0; k < 2; ++k) {
    for (Index place = 0; const Index i : rows_.order(k))
      sums[group_weights_.offset(k) + place++ / lanes] += flat[constraints().offset(k) + i];
  }
  return sums;
}

bool TiledKernel::leaves_out_cells() const {
  return !rows_.lists_every_tile() ||
         (store_.is_complete() && store_.tiles() < rows_.listed_tiles());
}

bool TiledKernel::update_columns() {
  const Vector log_scales =
      constraints().block(exponents().log_scales, 1)(std::span(rows_.order(1)));
  scales_.setOnes(rows_.padded_width());
  common_log_scale_ = 0;
  if (is_listed_) {
    const Vector changes = log_scales - listed_log_scales_;
    const double highest = changes.maxCoeff();
    if (highest - changes.minCoeff() <= (leaves_out_cells() ? listed_drift : longest_drift)) {
      if (!store_.is_complete()) return false;
      common_log_scale_ = highest;
      scales_.head(changes.size()) = (changes.array() - highest).exp();
      return false;
    }
  }
  is_listed_ = false;
  store_.discard();
  rows_.list(constraints(), exponents());
  listed_log_scales_ = log_scales;
  is_listed_ = true;
  return true;
}

void TiledKernel::visit_rows(RowVisitor visit) {
  if (store_.is_complete()) {
    store_.visit_rows([&](Index part, const TileRow& row) {
      visit(part, row, row_weights_[row.place] / dot_with_tiles(row, scales_.data()));
    });
    return;
  }
  rows_.compute(constraints(), exponents(), [&](Index part, const TileRow& row) {
    visit(part, row, row_weights_[row.place] / row.mass);
  });
}

Vector TiledKernel::collect(const Matrix& sums) const {
  Vector found(constraints().size(1));
  found(std::span(rows_.order(1))) = sums.rowwise().sum().cwiseProduct(scales_).head(found.size());
  return found;
}

void TiledKernel::sweep(Eigen::Ref<Vector> first_log_scales, Vector& marginals) {
  const auto weights = constraints().block(constraints().target(), 1);
  const bool stores = update_columns();
  const bool finds_cost = !store_.is_complete();
  if (stores) {
    const double operations = operations_for(clouds_.distance, clouds_.points[0].rows());
    const double budget =
        thresholds.stored_cells_per_operation * operations * real(constraints().dimension());
    store_.open(rows_, std::max(thresholds.most_stored_cells, budget), rows_.sorted(weights, 1));
  }
  Matrix sums = Matrix::Zero(rows_.padded_width(), rows_.parts());
  std::vector<Owned<double>> costs(rows_.parts());
  if (!matches_first_target()) weigh_rows(constraints().block(constraints().target(), 0));
  visit_rows([&](Index part, const TileRow& row, double factor) {
    const Index index = rows_.order(0)[row.place];
    first_log_scales[index] = std::log(factor) - row.log_factor - common_log_scale_;
    factor *= respond_in_scale(index, first_log_scales[index]);
    add_to_tiles(row, factor, &sums(0, part));
    costs[part].value += factor * row.cost;
    if (stores) store_.add(part, row);
  });
  if (stores) store_.close();
  if (!matches_first_target()) weigh_rows(constraints().block(marginals, 0));
  cost_.reset();
  for (const auto& [cost] : costs) {
    if (finds_cost) cost_ = cost_.value_or(0) + cost;
  }
  // A column may have lost all its cells. With this floor, scaling it cannot overshoot.
  const double least_share = leaves_out_cells() ? std::exp(-negligible_exponent) : 0;
  constraints().block(marginals, 1) = collect(sums).cwiseMax(least_share * weights);
}

void TiledKernel::rescale(double factor) {
  row_weights_ *= factor;
  if (cost_) *cost_ *= factor;
}

double TiledKernel::plan_cost() {
  if (cost_) return *cost_;
  Vector costs(row_weights_.size());
  Matrix distances(rows_.padded_width(), rows_.parts());
  const double operations = lanes * operations_for(clouds_.distance, clouds_.points[0].rows());
  visit_rows([&](Index part, const TileRow& row, double factor) {
    checkpoint(operations * real(std::ssize(row.tiles)));
    for (std::size_t first = 0, end = 0; first < row.tiles.size(); first = end) {
      end = first + 1;
      while (end < row.tiles.size() && row.tiles[end] == row.tiles[end - 1] + 1) ++end;
      const Index tile = row.tiles[first];
      const auto count = static_cast<Index>(end - first);
      auto own = distances.col(part).segment(tile * lanes, count * lanes);
      rows_.columns().distances(rows_.row_point(row.place), tile, count, own.data());
      own.array() *= scales_.segment(tile * lanes, count * lanes).array();
    }
    costs[row.place] = factor * dot_with_tiles(row, &distances(0, part));
  });
  return clouds_.unit * costs.sum();
}

void TiledKernel::multiply(const Vector& change, Vector& out) {
  const auto own = constraints().block(change, 1);
  const Vector scaled = rows_.sorted(own, 0).cwiseProduct(scales_);
  Matrix sums = Matrix::Zero(rows_.padded_width(), rows_.parts());
  visit_rows([&](Index part, const TileRow& row, double factor) {
    const double mean = factor * dot_with_tiles(row, scaled.data()) / row_weights_[row.place];
    add_to_tiles(row, factor * mean * responses()[rows_.order(0)[row.place]], &sums(0, part));
  });
  constraints().block(out, 1) =
      constraints().block(marginals(), 1).cwiseProduct(own) - collect(sums);
}

CellPreconditioner TiledKernel::precondition(const Vector& excess) {
  update_columns();
  RowSample sample(constraints(), rows_, scales_);
  const double damping = constraints()
                             .block(excess, 1)
                             .cwiseQuotient(constraints().block(constraints().target(), 1))
                             .minCoeff();
  do {
    visit_rows(
        [&](Index part, const TileRow& row, double factor) { sample.add(part, row, factor); });
  } while (sample.end_round(damping));
  return sample.precondition(excess);
}

double TiledKernel::sweeps_per_newton_step() const {
  const double cells =
      lanes * (store_.is_complete() ? real(store_.tiles())
                                    : cells_per_computed_cell * real(rows_.listed_tiles()));
  const double points = real(constraints().dimension());
  return passes_in_a_newton_step +
         cells_per_factored_point * points / (cells + cells_per_swept_point * points);
}

Matrix TiledKernel::means(const Matrix& values) {
  update_columns();
  Matrix scaled(rows_.padded_width(), values.cols());
  for (Index c = 0; c < values.cols(); ++c)
    scaled.col(c) = rows_.sorted(values.col(c), 0).cwiseProduct(scales_);
  Matrix found(row_weights_.size(), values.cols());
  visit_rows([&](Index /*part*/, const TileRow& row, double factor) {
    checkpoint(real(values.cols() * lanes * std::ssize(row.tiles)));
    const double share = factor / row_weights_[row.place];
    for (Index c = 0; c < values.cols(); ++c)
      found(rows_.order(0)[row.place], c) = share * dot_with_tiles(row, &scaled(0, c));
  });
  return found;
}

void TiledKernel::offer_cells(HeavyCells& cells) {
  update_columns();
  visit_rows([&](Index /*part*/, const TileRow& row, double factor) {
    const double* entries = row.entries;
    for (const Index tile : row.tiles) {
      for (Index place = tile * lanes; place < std::min((tile + 1) * lanes, constraints().size(1));
           ++place) {
        cells.offer(rows_.order(0)[row.place], rows_.order(1)[place],
                    factor / row_weights_[row.place] * entries[place % lanes] * scales_[place]);
      }
      entries += lanes;
    }
  });
}

std::array<Matrix, 2> TiledKernel::point_gradients() {
  update_columns();
  const PointTiles& columns = rows_.columns();
  const Index dimension = columns.dimension();
  std::array<Matrix, 2> found{Matrix(dimension, constraints().size(0)),
                              Matrix::Zero(dimension, constraints().size(1))};
  std::vector<Matrix> sums(rows_.parts(), Matrix::Zero(lanes * dimension, columns.count()));
  visit_rows([&](Index part, const TileRow& row, double factor) {
    columns.add_gradients(rows_.row_point(row.place), row.tiles, row.entries, factor,
                          &found[0](0, rows_.order(0)[row.place]), sums[part].data());
  });
  for (const Matrix& own : sums) {
    for (Index place = 0; const Index j : rows_.order(1)) {
      found[1].col(j) += as_matrix(&own(0, place / lanes), lanes, dimension).row(place % lanes);
      ++place;
    }
  }
  return found;
}

}  // namespace barrier_ot::detail
