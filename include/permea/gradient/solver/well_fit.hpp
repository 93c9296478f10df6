#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/construction/line_source.hpp"
#include "permea/mesh/well_path.hpp"

// Fits well indices to a scheme as Peaceman (1978) did to five-point differences. The scheme solves for a
// line source in a uniform medium, with the exact potential held a few cells away. A cell's equivalent radius
// is the distance at which that potential has the cell's value.
namespace permea::detail {

/// The surroundings of one well.
struct WellTube {
  Index number;
  LineSource line;
  double reach;                 // beyond which the potential is held
  std::vector<Crossing> cells;  // of the whole line
};

/// The problem for some wells whose tubes do not meet. Positions are relative to the mesh's origin.
struct WellTubes {
  [[nodiscard]] const WellTube& nearest(const Point& x) const {
    return *std::ranges::min_element(all, {},
                                     [&](const WellTube& one) { return one.line.distance(x) / one.reach; });
  }
  [[nodiscard]] bool outside(const Point& x) const { return nearest(x).line.distance(x) > nearest(x).reach; }
  [[nodiscard]] double potential(const Point& x) const { return nearest(x).line.potential(x); }
  [[nodiscard]] double inflow(Index face) const {
    if (mesh.is_fracture(mesh.face_cells(face)[0])) return 0;
    return nearest(mesh.face_geometry(face).centre).line.inflow(mesh, face);
  }

  [[nodiscard]] Tensor tensor(Index cell) const {
    const Matrix3& k = nearest(mesh.local_centre(cell)).line.tensor;
    if (mesh.dimension() == 2) return {{k[0][0], k[0][1]}, {k[0][1], k[1][1]}};
    return {{k[0][0], k[0][1], k[0][2]}, {k[0][1], k[1][1], k[1][2]}, {k[0][2], k[1][2], k[2][2]}};
  }

  /// Per cell, what the lines bring to it.
  [[nodiscard]] std::vector<double> sources() const {
    std::vector<double> rates(mesh.cell_count());
    for (const WellTube& tube : all) {
      for (const Crossing& part : tube.cells) rates[part.cell] += length_of(mesh, part);
    }
    return rates;
  }

  static double length_of(const AnyMesh& of, const Crossing& part) {
    return of.dimension() == 2 ? 1 : part.end - part.start;
  }

  AnyMesh mesh;
  std::vector<WellTube> all{};
};

/// A well whose indices are to be fitted.
struct FittedWell {
  const std::string& name;
  const Bore& bore;
  std::vector<Perforation>& perforations;
};

/// Whether all cells of a well are those for which Peaceman derived his index.
PERMEA_SETUP inline bool lies_in_boxes(const AnyMesh& mesh, const FittedWell& well) {
  return mesh.team().all(std::ranges::all_of(well.perforations, [&](const Perforation& open) {
    const CellShape shape = mesh.cell_shape(open.cell);
    return shape == CellShape::quadrilateral || shape == CellShape::hexahedron || mesh.is_fracture(open.cell);
  }));
}

PERMEA_SETUP inline std::string unfitted_warning(const FittedWell& well, const char* where) {
  return text("Well ", quote(well.name), " lies ", where,
              ", where its index is not fitted to the scheme. It has Peaceman's, "
              "which is for two-point fluxes between boxes, so its rate or its drawdown may be off by tens "
              "of per cent.");
}

/// Nothing if the well keeps Peaceman's indices: in cells that are slender across it, and in a mesh that is
/// hardly wider than they are.
PERMEA_SETUP inline std::optional<WellTube> tube_of(const AnyMesh& mesh, Index number, const FittedWell& well,
                                                    FunctionRef<Matrix3(Index)> permeability,
                                                    std::vector<std::string>& warnings) {
  constexpr double reach_in_cells = 2.5;
  constexpr double least_room = 1.2;  // likewise
  constexpr double most_aspect = 10;
  const Team team = mesh.team();
  Bore bore = well.bore;
  if (team.any(std::erase_if(bore.parts, [&](const Crossing& part) { return mesh.is_fracture(part.cell); }) >
               0))
    warnings.push_back(unfitted_warning(well, "in part on a fracture"));
  std::array<Point, 5> sums{};  // the rows of the tensor, the cells' centre, and their length
  for (const Crossing& part : bore.parts) {
    const double length = mesh.owns(part.cell) ? WellTubes::length_of(mesh, part) : 0;
    const Matrix3 own = permeability(part.cell);
    for (int i = 0; i < 3; ++i) sums[i] += length / LineSource::mean_across(bore.direction, own) * own[i];
    sums[3] += length * mesh.local_centre(part.cell);
    sums[4][0] += length;
  }
  team.add_up(std::span<Point>(sums));
  const LineSource line(sums[3] / sums[4][0], bore.direction, {{sums[0], sums[1], sums[2]}});
  double diameter = 0;
  double aspect = 0;
  double room = 0;
  for (const Crossing& part : bore.parts) {
    const auto [width, ratio] = line.shape_of(mesh, part.cell);
    diameter = std::max(diameter, width);
    aspect = std::max(aspect, ratio);
  }
  for (Index cell = 0; cell < mesh.cell_count(); ++cell)
    room = std::max(room, line.distance(mesh.local_centre(cell)));
  for (double* most : {&diameter, &aspect, &room}) *most = team.max(*most);
  if (aspect >= most_aspect)
    warnings.push_back(unfitted_warning(well, "in cells that are slender across it"));
  if (!(aspect < most_aspect) || room < least_room * diameter) return std::nullopt;
  // The factors are no ratios of small numbers, so that no node lies at this distance.
  return WellTube{number, line, std::min(1.0123 * reach_in_cells * diameter, 0.8765 * room),
                  mesh.dimension() == 2
                      ? bore.parts
                      : crossings(mesh, mesh.origin() + bore.start, bore.direction, -HUGE_VAL, HUGE_VAL)};
}

PERMEA_SETUP inline bool may_meet(const WellTube& a, const WellTube& b) {
  constexpr double margin = 3;  // for the anisotropy, and the cells around each tube
  const Point between = b.line.point - a.line.point;
  const Point normal = a.line.direction.cross(b.line.direction);
  const double gap = normal.norm() > 1e-6 ? std::abs(between.dot(normal.normalized()))
                                          : between.cross(a.line.direction).norm();
  return gap < margin * (a.reach * a.line.widening() + b.reach * b.line.widening());
}

/// `values` has the potential in each cell of the well. Where that is NaN, Peaceman's index stays.
PERMEA_SETUP inline void refit(const AnyMesh& mesh, const WellTube& tube, const FittedWell& well,
                               FunctionRef<Matrix3(Index)> permeability, const std::vector<double>& values,
                               std::vector<std::string>& warnings) {
  constexpr double most_gain = 10;  // over Peaceman's index
  bool too_wide = false;
  for (std::size_t i = 0; i < well.perforations.size(); ++i) {
    auto& [cell, index] = well.perforations[i];
    if (std::isnan(values[cell]) || mesh.is_fracture(cell)) continue;
    const double resistance = well.bore.skin - 2 * std::numbers::pi * values[cell] -
                              std::log(well.bore.radius * tube.line.widening());
    const double conductance = 2 * std::numbers::pi *
                               LineSource::mean_across(well.bore.direction, permeability(cell)) *
                               WellTubes::length_of(mesh, well.bore.parts[i]);
    const double least = conductance / (most_gain * index);
    too_wide = too_wide || (resistance < least && mesh.owns(cell));
    index = conductance / std::max(resistance, least);
  }
  if (mesh.team().any(too_wide))
    warnings.push_back(text("Well ", quote(well.name),
                            " is about as wide as this scheme's equivalent radius in its cells, so its "
                            "index is too low. Use larger cells there, or mesh the well as a boundary."));
}

/// `solve(tubes)` returns the potential of each cell, or NaN in a part of the mesh that is too small to reach
/// where it is held. The indices are for this `permeability`.
PERMEA_SETUP inline void fit_wells(const AnyMesh& mesh, const std::vector<FittedWell>& wells,
                                   FunctionRef<Tensor(Index)> permeability, bool everywhere,
                                   FunctionRef<std::vector<double>(const WellTubes&)> solve,
                                   std::vector<std::string>& warnings) {
  const auto checked = [&](Index cell) { return checked_tensor(mesh, cell, permeability(cell)); };
  std::vector<WellTubes> batches;
  for (Index number = 0; number < count(wells) && mesh.dimension() > 1; ++number) {
    const FittedWell& well = wells[number];
    if (well.bore.indexed && everywhere)
      warnings.push_back(unfitted_warning(well, "in cells that are given by their indices"));
    if (well.bore.radius == 0 || well.bore.spread || well.bore.indexed ||
        (!everywhere && lies_in_boxes(mesh, well)))
      continue;
    if (mesh.dimension() < mesh.world_dimension()) {
      warnings.push_back(unfitted_warning(well, "on a fracture"));
      continue;
    }
    const std::optional<WellTube> tube = tube_of(mesh, number, well, checked, warnings);
    if (!tube) continue;
    const auto apart = [&](const WellTubes& batch) {
      return std::ranges::none_of(batch.all, [&](const WellTube& other) { return may_meet(*tube, other); });
    };
    const auto found = std::ranges::find_if(batches, apart);
    (found != batches.end() ? *found : batches.emplace_back(WellTubes{mesh})).all.push_back(*tube);
  }
  for (const WellTubes& batch : batches) {
    const std::vector<double> values = solve(batch);
    for (const WellTube& tube : batch.all) refit(mesh, tube, wells[tube.number], checked, values, warnings);
  }
}

}  // namespace permea::detail
