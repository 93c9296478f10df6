#pragma once

#include "permea/schemes/tpfa.hpp"

namespace permea {

/// TPFA for boxes with hanging nodes, with one unknown per cell. All fluxes through one side of a coarse cell
/// follow the drop from it to the mean of the fine cells there (Ewing, Lazarov and Vassilevski 1991; Losasso,
/// Fedkiw and Osher 2006), so it is symmetric, and exact for linear potentials. Without hanging nodes it is
/// Tpfa.
///
/// Where the cells are about as long as they are wide, in the metric of the permeability, it still has only
/// two-point fluxes, and is monotone.
class CompositeTpfa {
 public:
  explicit CompositeTpfa(const AnyMesh& mesh, const TpfaOptions& options = {});

  [[nodiscard]] const AnyMesh& mesh() const { return plain_.mesh(); }
  [[nodiscard]] FluxNetwork network(const Medium& medium) const;

 private:
  Tpfa plain_;
  TpfaOptions options_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/adaptivity/impl/composite_tpfa_impl.hpp"
#endif
