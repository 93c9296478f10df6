#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/linear/amg.hpp"
#include "permea/linear/block_matrix.hpp"
#include "permea/linear/ilu.hpp"

namespace permea::detail {

/// The constrained pressure residual method (Wallis 1983): a multigrid cycle for the pressure, and then
/// ILU(0) for all unknowns. The pressure's equation is the sum of a node's two, a balance of volume. That
/// keeps it conservative, which aggregation needs. Where capillarity makes the saturation's equation elliptic
/// too, a cycle for that may come first: the equation is the blend of the two in which a node's own pressure
/// cancels.
class Cpr {
 public:
  [[nodiscard]] bool fits(const SparseMatrix& a) const { return matrix_.fits(a); }

  /// These are as those of Amg.
  void build(const SparseMatrix& a, const Vector* /*mode*/) {
    load(a);
    amg_.build(pressure_, nullptr);
    if (with_saturation) saturation_amg_.build(saturation_, nullptr);
  }
  void refresh(const SparseMatrix& a, const Vector* /*mode*/) {
    load(a);
    amg_.refresh(pressure_, nullptr);
    if (with_saturation) saturation_amg_.refresh(saturation_, nullptr);
  }

  void apply(const Vector& r, Vector& z) {
    const Index size = pressure_.size();
    resize(z, r.size());
    sums_.resize(size);
    if (with_saturation) {
      parallel_for(size, [&](Index row) { sums_[row] = blend(row, twin_at(r, row)); });
      saturation_amg_.apply(sums_, saturation_change_);
      subtract(r, &Block::first, saturation_change_, z);
    }
    const Vector& left = with_saturation ? z : r;
    parallel_for(size, [&](Index row) { sums_[row] = left[2 * row] + left[2 * row + 1]; });
    amg_.apply(sums_, change_);
    subtract(left, &Block::second, change_, z);
    ilu_.apply(z, z);
    parallel_for(size, [&](Index row) {
      z[2 * row + 1] += change_[row];
      if (with_saturation) z[2 * row] += saturation_change_[row];
    });
  }

  PERMEA_SETUP void archive(const Archive& archive, const SparseMatrix& a) {
    bool built = fits(a);
    archive.numbers("built", built, with_saturation);
    if (!built) return;
    if (archive.loads()) load(a);
    amg_.archive(archive.within("pressure"), pressure_);
    if (with_saturation) saturation_amg_.archive(archive.within("saturation"), saturation_);
  }

  bool with_saturation = false;  ///< a change needs a build()

  [[nodiscard]] const BlockMatrix& matrix() const { return matrix_; }

 private:
  void load(const SparseMatrix& a) {
    matrix_.load(a);
    if (pressure_.pattern() != matrix_.graph) pressure_ = SparseMatrix(matrix_.graph);
    const auto sums = pressure_.values();
    parallel_for(count(sums),
                 [&](Index k) { sums[k] = matrix_.blocks[k].second[0] + matrix_.blocks[k].second[1]; });
    ilu_.factorize(matrix_);
    if (!with_saturation) return;
    if (saturation_.pattern() != matrix_.graph) saturation_ = SparseMatrix(matrix_.graph);
    shares_.resize(pressure_.size());
    const SparsityPattern& graph = *matrix_.graph;
    parallel_for(pressure_.size(), [&](Index row) {
      const Index own = graph.diagonal[row];
      shares_[row] = sums[own] > 0 ? std::clamp(matrix_.blocks[own].second[0] / sums[own], 0.0, 1.0) : 0;
      for (Index k = graph.start[row]; k < graph.start[row + 1]; ++k)
        saturation_.values()[k] = blend(row, matrix_.blocks[k].first);
    });
  }

  [[nodiscard]] double blend(Index row, Twin phases) const {
    return (1 - shares_[row]) * phases[0] - shares_[row] * phases[1];
  }

  /// left = r - A change, for a change of one of the two unknowns.
  void subtract(const Vector& r, Twin Block::*column, const Vector& change, Vector& left) const {
    const SparsityPattern& graph = *matrix_.graph;
    parallel_for(pressure_.size(), [&](Index row) {
      Twin sum = twin_at(r, row);
      for (Index k = graph.start[row]; k < graph.start[row + 1]; ++k)
        sum -= matrix_.blocks[k].*column * change[graph.columns[k]];
      set_twin(left, row, sum);
    });
  }

  BlockMatrix matrix_;
  SparseMatrix pressure_;
  Amg amg_;
  BlockIlu ilu_;
  Vector sums_;
  Vector change_;
  SparseMatrix saturation_;
  Amg saturation_amg_;
  Vector shares_;  // of the wetting phase in each node's conductance
  Vector saturation_change_;
};

}  // namespace permea::detail
