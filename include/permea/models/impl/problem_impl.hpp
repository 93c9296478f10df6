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

PERMEA_SETUP PERMEA_INLINE void Problem::set_initial(const Field& given,
                                                     const std::function<double(Index, double)>& from) {
  detail::require_fit(mesh, given);
  initial = [given, from](Index material, const Point& x) { return from(material, given(x)); };
  initial_by_cell = given;
  initial_from = from;
}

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

PERMEA_SETUP PERMEA_INLINE bool Problem::has_linear_conditions() const {
  return std::ranges::none_of(
             boundaries, [](const Boundary& one) { return one.dependent || (one.leak && one.leak->bed); }) &&
         std::ranges::none_of(sources, [](const Source& one) { return one.dependent || one.leak; }) &&
         std::ranges::none_of(wells, [](const Well& one) { return one.switches() || one.one_way != 0; });
}

namespace detail {

PERMEA_SETUP PERMEA_INLINE std::vector<std::string> names_of(const std::vector<Problem::Output>& outputs) {
  std::vector<std::string> names;
  names.reserve(outputs.size());
  for (const Problem::Output& known : outputs) names.push_back(known.name);
  return names;
}

PERMEA_SETUP PERMEA_INLINE const Problem::Output& output_named(const std::vector<Problem::Output>& outputs,
                                                               const std::string& name) {
  for (const Problem::Output& known : outputs) {
    if (known.name == name) return known;
  }
  throw InputError(text("The model has no field ", quote(name), ". ", alternatives(name, names_of(outputs))));
}

PERMEA_SETUP PERMEA_INLINE std::vector<CellField> fields_of(
    const std::vector<Problem::Output>& outputs, const std::vector<Index>& cell_materials,
    FunctionRef<std::vector<double>(const std::string&)> values) {
  std::vector<CellField> all;
  all.reserve(outputs.size() + 2);
  for (const Problem::Output& known : outputs) all.push_back({known.name, values(known.name)});
  all.push_back({"material", {cell_materials.begin(), cell_materials.end()}});
  return all;
}

PERMEA_INLINE std::vector<NodeLaw> laws_by_cell(const Problem& problem) {
  const auto slots = std::make_shared<std::vector<Index>>();
  std::vector<Placement> placements(problem.materials.size(), {{}, slots});
  const bool varies = std::ranges::any_of(problem.materials,
                                          [](const Problem::Material& one) { return one.law.law()->varies; });
  for (Index cell = 0; cell < count(problem.cell_materials) && varies; ++cell) {
    std::vector<Index>& cells = placements[problem.cell_materials[cell]].cells;
    slots->push_back(count(cells));
    cells.push_back(cell);
  }
  std::vector<NodeLaw> laws;
  laws.reserve(placements.size());
  for (std::size_t number = 0; number < placements.size(); ++number)
    laws.push_back(problem.materials[number].law.placed(placements[number]));
  return laws;
}

PERMEA_INLINE double face_width(const AnyMesh& mesh, Index face, double aperture, bool axisymmetric) {
  constexpr double least_share = 1e-12;
  return axisymmetric ? std::max(circumference(mesh.face_centre(face)), least_share * aperture) : aperture;
}

PERMEA_INLINE void require_porosity(double porosity, double most) {
  require(porosity >= 0 && porosity <= most, "the porosity must lie in [0, ", most, "], but is ", porosity,
          ".", porosity > 1 && porosity <= 100 ? " It is a fraction, not a percentage." : "");
}

}  // namespace detail

}  // namespace permea
