#pragma once

#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea {

/// A mesh, and the values that came with its cells.
struct MeshWithFields {
  AnyMesh mesh;
  std::vector<CellField> fields;

  /// One of them as data for a model: `model.set_aperture(network.field("aperture"))`. Throws InputError if
  /// there is none of this name with one value per cell.
  [[nodiscard]] Field field(const std::string& name) const;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/mesh_with_fields_impl.hpp"
#endif
