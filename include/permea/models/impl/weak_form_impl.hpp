#pragma once

#include <string>
#include <utility>
#include <vector>

#include "permea/models/weak_form.hpp"

namespace permea::detail {

PERMEA_SETUP PERMEA_INLINE WeakProblem::WeakProblem(AnyMesh given_mesh, CoupledNames given_names,
                                                    int given_width)
    : mesh(std::move(given_mesh)), names(std::move(given_names)), width(given_width), initial(width) {
  for (const auto& [list, stem] : {std::pair{&names.unknowns, "u"}, {&names.quantities, "amount"}}) {
    for (int j = 0, missing = list->empty() ? width : 0; j < missing; ++j)
      list->push_back(width == 1 ? stem : text(stem, j));
  }
  require_names(names, width);
}

PERMEA_SETUP PERMEA_INLINE void WeakProblem::add_boundary(Faces faces, std::vector<EquationCondition> row,
                                                          std::vector<Rate> rates) {
  if (faces.name.empty()) faces.name = faces.on.empty() ? text("boundary ", boundaries.size() + 1) : faces.on;
  for (const EquationCondition& one : row) require_fit(mesh, one.value);
  Boundary added{faces.name, selected(mesh, faces), std::move(row), std::move(rates)};
  std::vector<bool> taken(mesh.face_count());
  for (const Index face : added.faces) taken[face] = true;
  for (Boundary& earlier : boundaries) std::erase_if(earlier.faces, [&](Index face) { return taken[face]; });
  boundaries.push_back(std::move(added));
}

}  // namespace permea::detail
