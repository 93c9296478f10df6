#pragma once

#include <span>
#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/core/tensor.hpp"
#include "permea/mesh/removal.hpp"

namespace permea {

/// A mesh, and the values that came with its cells.
struct MeshWithFields {
  AnyMesh mesh;
  std::vector<CellField> fields;

  /// One of them as data for a model: `model.set_aperture(network.field("aperture"))`. Throws InputError if
  /// there is none of this name with one value per cell.
  [[nodiscard]] Field field(const std::string& name) const;

  /// Likewise a tensor, times its `unit`. The field has one value per cell, a diagonal, all rows, or VTK's
  /// six components xx, yy, zz, xy, yz and xz.
  [[nodiscard]] Varying<Tensor> tensor(const std::string& name, double unit = 1) const;
};

/// As for a mesh alone. The fields keep the values of the cells that are left.
MeshWithFields without_cells(const MeshWithFields& given, std::span<const Index> cells);

namespace detail {

Varying<Tensor> tensors_of(CellField field, int coordinates, double unit);

}  // namespace detail

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/mesh_with_fields_impl.hpp"
#endif
