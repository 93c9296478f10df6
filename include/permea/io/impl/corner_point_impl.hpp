#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/corner_point.hpp"
#include "permea/io/grids/deck_reader.hpp"
#include "permea/io/grids/grid_mesher.hpp"
#include "permea/io/parsers/embedding.hpp"

namespace permea {

PERMEA_INLINE Varying<Tensor> support::along_layers(const AnyMesh& mesh, const Varying<Tensor>& given) {
  detail::require(mesh.grid() != nullptr, "Only a corner-point grid has layers.");
  return Varying<Tensor>::per_cell([=](Index cell, const Point& x) {
    const Tensor own = given.in_cell(cell, x);
    if (mesh.is_fracture(cell) || !(std::min({own(0, 0), own(1, 1), own(2, 2)}) > 0))
      return own;  // which a scheme then refuses
    const detail::Matrix3 frame = mesh.grid()->cells[cell].frame();
    return Tensor::of(frame.transposed() * own.matrix() * frame, 3);
  });
}

PERMEA_INLINE Varying<Tensor> support::net_of(const Varying<Tensor>& gross, std::vector<double> shares) {
  return Varying<Tensor>::per_cell(
      [gross, net = Field::per_cell(std::move(shares))](Index cell, const Point& x) {
        detail::Matrix3 scale = detail::Matrix3::scaled_identity(std::sqrt(net.in_cell(cell, x)));
        scale[2][2] = 1;
        return Tensor::of(scale * gross.in_cell(cell, x).matrix() * scale, 3);
      });
}

namespace detail {

/// The deck's arrays, and the indices.
inline std::vector<CellField> fields_of_deck(const Deck& deck, const PillarCells& grid) {
  std::vector<CellField> fields;
  for (const auto& [name, values] : deck.arrays) {
    CellField& field = fields.emplace_back(CellField{name, {}});
    for (const PillarCells::Cell& cell : grid.cells) {
      if (std::isnan(values[cell.number]) && (name.starts_with("PERM") || name == "PORO"))
        throw InputError(text(name, " has no value for ", deck.describe(cell.number), ", which is active."));
      field.values.push_back(values[cell.number]);
    }
  }
  for (int axis = 0; axis < 3; ++axis) {
    CellField& field = fields.emplace_back(CellField{text("ijk"[axis]), {}});
    for (const PillarCells::Cell& cell : grid.cells) field.values.push_back(cell.shape.place[axis]);
  }
  return fields;
}

/// "pore_factor", and as far as the deck has them "porosity" and "permeability".
inline void add_rock(const Deck& deck, MeshWithFields& made) {
  const AnyMesh& mesh = made.mesh;
  const auto values = [&](const std::string& name) {
    return std::ranges::find(made.fields, name, &CellField::name)->values;
  };
  CellField factors{"pore_factor", {}};
  for (const GridCell& cell : mesh.grid()->cells) factors.values.push_back(cell.pore_factor);
  made.fields.push_back(factors);
  if (deck.array("PORO") != nullptr) {
    std::ranges::transform(factors.values, values("PORO"), factors.values.begin(), std::multiplies<>());
    made.fields.push_back({"porosity", std::move(factors.values)});
  }
  if (deck.array("PERMX") == nullptr || deck.array("PERMY") == nullptr || deck.array("PERMZ") == nullptr)
    return;
  Varying<Tensor> tensors = Varying<Tensor>::per_cell(
      [x = values("PERMX"), y = values("PERMY"), z = values("PERMZ")](Index cell, const Point& /*x*/) {
        return Tensor::diagonal({x[cell], y[cell], z[cell]}) * units::millidarcy;
      });
  if (deck.array("NTG") != nullptr) tensors = support::net_of(tensors, values("NTG"));
  tensors = support::along_layers(mesh, tensors);
  CellField& field = made.fields.emplace_back(CellField{"permeability", {}, 6});
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const Tensor own = tensors.in_cell(cell, {});
    field.values.insert(field.values.end(),
                        {own(0, 0), own(1, 1), own(2, 2), own(0, 1), own(1, 2), own(0, 2)});
  }
}

/// Such as "SATNUM 2".
inline void add_numbered_regions(MeshWithFields& made) {
  for (const CellField& field : made.fields) {
    if (!field.name.ends_with("NUM") || field.name == "ACTNUM") continue;
    std::map<double, std::vector<Index>> regions;
    for (Index cell = 0; cell < count(field.values); ++cell) {
      if (!std::isnan(field.values[cell])) regions[field.values[cell]].push_back(cell);
    }
    for (auto& [number, cells] : regions)
      made.mesh.add_region(text(field.name, " ", number), std::move(cells));
  }
}

PERMEA_SETUP PERMEA_INLINE MeshWithFields parse_corner_point(const std::filesystem::path& path,
                                                             const CornerPointOptions& options) {
  constexpr double round_off = 1e-9;
  if (options.unit != 0) require_positive(options.unit, "The unit of a grid");
  Deck deck = DeckReader(path, options.source, options.warn).take();
  return in_context(path.string(), [&] {
    require(deck.unit == 0 || options.unit == 0 || std::abs(deck.unit / options.unit - 1) < round_off,
            "It has lengths in a unit of ", deck.unit, " m, and not of ", options.unit, " m.");
    if (deck.unit == 0) deck.unit = options.unit == 0 ? units::metre : options.unit;
    const PillarCells grid(
        deck, [&](const std::string& message) { options.warn(text(path.string(), ": ", message)); });
    MeshWithFields made{GridMesher(deck, grid).mesh(), fields_of_deck(deck, grid)};
    name_box_sides(made.mesh);
    add_numbered_regions(made);
    add_rock(deck, made);
    return made;
  });
}

}  // namespace detail

}  // namespace permea
