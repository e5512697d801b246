// The simplex method for equal marginals and a symmetric cost. It solves for multisets of indices,
// with one row for each index. The d cyclic shifts of a multiset then share its mass, which gives
// every axis each of its members once.
#include <algorithm>

#include "simplex/crossover.hpp"
#include "simplex/revised_simplex.hpp"

namespace barrier_ot::detail {
namespace {

class SymmetricSimplex final : public Simplex {
 public:
  explicit SymmetricSimplex(const Grid& grid)
      : grid_(grid),
        sites_(grid.constraints().sites()),
        multisets_(make_simplex_of_multisets(grid)) {}

  void add_cell(Index cell, double cost) override { multisets_->add_cell(cell, cost); }
  void set_prices(const Vector& prices) override {
    multisets_->set_prices(prices.reshaped(grid_.axis(0).size, sites_).rowwise().mean());
  }
  void optimize(double tolerance) override { multisets_->optimize(tolerance); }

  [[nodiscard]] Vector potentials() const override {
    return multisets_->potentials().replicate(sites_, 1);
  }
  [[nodiscard]] double unshipped() const override { return multisets_->unshipped(); }

  [[nodiscard]] std::vector<Shipment> plan() const override {
    std::vector<Shipment> shifts;
    for (const auto& [cell, mass] : multisets_->plan()) {
      std::vector<Index> members = grid_.digits(cell);
      for (Index shift = 0; shift < sites_; ++shift) {
        shifts.push_back({grid_.cell_at(members), mass / real(sites_)});
        std::ranges::rotate(members, members.begin() + 1);
      }
    }
    return shifts;
  }
  [[nodiscard]] std::vector<Shipment> vertex() const override {
    // Every shift is tight, so all plans on them cost the same.
    const std::vector<Shipment> shifts = plan();
    return vertex_within(grid_, shifts, Vector::Zero(std::ssize(shifts)));
  }

 private:
  const Grid& grid_;
  Index sites_;
  std::unique_ptr<ListedSimplex> multisets_;
};

}  // namespace

std::unique_ptr<Simplex> make_symmetric_simplex(const Grid& grid) {
  return std::make_unique<SymmetricSimplex>(grid);
}

}  // namespace barrier_ot::detail
