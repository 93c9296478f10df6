#pragma once

#include "permea/schemes/transport_operator.hpp"

// The cell-centred one of the combined schemes; see combined.hpp.
namespace permea {

/// An unknown in each cell of any mesh, hanging nodes included (Definition 1.9.1). Diffusion acts on a
/// triangulation of the cells' centres, whose diagonals follow the tensor.
class CombinedCell {
 public:
  explicit CombinedCell(AnyMesh mesh, Average average = Average::arithmetic,
                        Weighting weighting = Weighting::upstream);

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  /// @private
  [[nodiscard]] Average average() const { return average_; }

  /// @private
  [[nodiscard]] detail::TransportLayout lay_out(const detail::HeldFaces& held) const;

 private:
  AnyMesh mesh_;
  Average average_;
  bool limited_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/combined_cell_impl.hpp"
#endif
