#pragma once

#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "permea/linear/dense_lu.hpp"
#include "permea/schemes/flux_block.hpp"

namespace permea::detail {

/// The local problem of one block.
class BlockSolver {
 public:
  /// `mobility(node)` is asked for the nodes of the network.
  template <class Mobility>
  void factorize(const FluxBlocks& blocks, Index block, const Mobility& mobility) {
    fluxes_ = blocks.fluxes[block];
    const std::size_t size = fluxes_.size();
    std::vector<double> matrix = factors_.release();
    matrix.assign(size * size, 0);
    for (const FluxBlocks::Corner& corner : blocks.corners[block]) {
      const double factor = 1 / mobility(blocks.nodes[block][corner.node]);
      for_each_entry(corner, [&](Index i, Index j, double entry) { matrix[i * size + j] += factor * entry; });
    }
    scales_.resize(size);
    for (std::size_t i = 0; i < size; ++i) scales_[i] = 1 / std::sqrt(std::abs(matrix[i * size + i]));
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j) matrix[i * size + j] *= scales_[i] * scales_[j];
    }
    factors_.factorize(count(fluxes_), std::move(matrix));
  }

  /// The fluxes under the drops `drop(flux)`. The result lasts until the next call.
  template <class Drop>
  std::span<const double> solve(const Drop& drop) {
    result_.resize(fluxes_.size());
    for (Index i = 0; i < count(fluxes_); ++i) result_[i] = scales_[i] * drop(i);
    factors_.solve(result_.data());
    for (Index i = 0; i < count(fluxes_); ++i) result_[i] *= scales_[i];
    return result_;
  }

  /// The drop along a flux when one node's potential is 1 and the others are 0.
  [[nodiscard]] double unit_drop(Index flux, Index node) const {
    return fluxes_[flux].from == node ? 1 : fluxes_[flux].to == node ? -1 : 0;
  }

  template <class Visit>
  static void for_each_entry(const FluxBlocks::Corner& corner, const Visit& visit) {
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3 && corner.fluxes[i] != no_index; ++j) {
        if (corner.fluxes[j] != no_index) visit(corner.fluxes[i], corner.fluxes[j], corner.resistance[i][j]);
      }
    }
  }

 private:
  std::span<const FluxBlocks::Flux> fluxes_;
  std::vector<double> scales_;
  std::vector<double> result_;
  DenseLu factors_;
};

}  // namespace permea::detail
