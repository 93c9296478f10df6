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
  [[nodiscard]] Field field(const std::string& name) const {
    std::vector<std::string> known;
    for (const CellField& one : fields) {
      known.push_back(one.name);
      if (one.name != name) continue;
      detail::require(one.components == 1, "The field ", detail::quote(name), " has ", one.components,
                      " components.");
      return Field::per_cell(one.values);
    }
    throw InputError(
        detail::text("The mesh has no field ", detail::quote(name), ". ", detail::alternatives(name, known)));
  }
};

}  // namespace permea
