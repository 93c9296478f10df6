#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "permea/models/problem.hpp"
#include "permea/models/selection.hpp"

namespace permea {

namespace detail {

PERMEA_SETUP inline void validate_conditions(const Problem& problem) {
  const AnyMesh& mesh = problem.mesh;
  const auto check = [](const char* kind, const std::string& name, const char* item, Index number,
                        Index size) {
    require(0 <= number && number < size, kind, " \"", name, "\" lists ", item, " ", number,
            ", but the mesh has ", size, ", counted from 0.");
  };
  for (const Problem::Boundary& boundary : problem.boundaries) {
    for (const Index face : boundary.faces) {
      check("Boundary", boundary.name, "face", face, mesh.face_count());
      require(mesh.on_boundary(face) || (boundary.held && mesh.dimension() < mesh.world_dimension()),
              "Boundary \"", boundary.name, "\" lists face ", face, ", which is not on the mesh's boundary.");
    }
  }
  for (const Problem::Source& source : problem.sources) {
    require_fit(mesh, source.rate);
    for (const Index cell : source.cells) check("Source", source.name, "cell", cell, mesh.cell_count());
  }
  for (const Problem::Well& well : problem.wells) {
    require(!well.perforations.empty() || mesh.piece() != nullptr, "Well \"", well.name, "\" has no cell.");
    for (const Perforation& open : well.perforations)
      check("Well", well.name, "cell", open.cell, mesh.cell_count());
  }
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE void Problem::validate() const {
  detail::require(detail::count(cell_materials) == mesh.cell_count(),
                  "The problem needs a material for each cell.");
  for (const Index material : cell_materials) {
    detail::require(0 <= material && material < detail::count(materials),
                    "The problem has no material number ", material, ".");
  }
  for (Index number = 0; number < detail::count(materials); ++number) {
    const auto applies = [&](Index cell) { return cell_materials[cell] == number; };
    detail::require_property(mesh, applies, materials[number].porosity, "porosity");
    detail::require_property(mesh, applies, materials[number].permeability, "permeability");
    detail::require_property(mesh, applies, materials[number].elasticity, "specific storage");
  }
  detail::require(apertures.empty() || detail::count(apertures) == mesh.cell_count(),
                  "The problem needs an aperture for each cell, or none.");
  for (const double aperture : apertures) detail::require_positive(aperture, "An aperture");
  detail::require(weight.is_finite(), "The weight is not finite.");
  detail::validate_conditions(*this);
}

PERMEA_SETUP PERMEA_INLINE std::vector<std::string> Problem::output_names() const {
  std::vector<std::string> names;
  names.reserve(outputs.size());
  for (const Output& known : outputs) names.push_back(known.name);
  return names;
}

PERMEA_SETUP PERMEA_INLINE const Problem::Output& Problem::output(const std::string& name) const {
  for (const Output& known : outputs) {
    if (known.name == name) return known;
  }
  throw InputError(detail::text("The model has no field ", detail::quote(name), ". ",
                                detail::alternatives(name, output_names())));
}

PERMEA_SETUP PERMEA_INLINE std::vector<CellField> Problem::fields(
    detail::FunctionRef<std::vector<double>(const std::string&)> values) const {
  std::vector<CellField> all;
  all.reserve(outputs.size() + 2);
  for (const Output& known : outputs) all.push_back({known.name, values(known.name)});
  all.push_back({"material", {cell_materials.begin(), cell_materials.end()}});
  return all;
}

namespace detail {

PERMEA_INLINE void require_porosity(double porosity) {
  require(porosity >= 0 && porosity <= 1, "the porosity must lie in [0, 1], but is ", porosity, ".",
          porosity > 1 && porosity <= 100 ? " It is a fraction, not a percentage." : "");
}

}  // namespace detail

}  // namespace permea
