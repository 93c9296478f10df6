#pragma once

#include <string>
#include <vector>

#include "permea/io/mesh_with_fields.hpp"

namespace permea {

PERMEA_INLINE Field MeshWithFields::field(const std::string& name) const {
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

}  // namespace permea
