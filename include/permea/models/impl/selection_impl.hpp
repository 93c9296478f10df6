#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>
#include <vector>

#include "permea/models/selection.hpp"

namespace permea::detail {

PERMEA_INLINE std::string not_empty(std::string_view name) {
  require(!name.empty(), "The name of a region or a boundary cannot be empty.");
  return std::string(name);
}

PERMEA_SETUP PERMEA_INLINE void require_fit(const AnyMesh& mesh, Index value_count) {
  if (mesh.piece() == nullptr) {
    require(value_count <= mesh.cell_count(), "There are values for ", value_count,
            " cells, but the mesh has ", mesh.cell_count(), ".");
  } else {
    require(value_count == 0 || value_count == mesh.cell_count(), "There are values for ", value_count,
            " cells, but this rank has ", mesh.cell_count(), ". Use scatter(), or the mesh's global_cell().");
  }
}

/// Compares each cell's value at time 0 with that after each of the first jumps, and at three times a decade.
PERMEA_SETUP inline void require_timeless(const AnyMesh& mesh, FunctionRef<bool(Index)> applies,
                                          FunctionRef<double(Index, const Point&, double)> value,
                                          std::span<const double> jumps, const char* name) {
  constexpr int samples = 54;  // from a millisecond to ten million years
  constexpr std::size_t most_jumps = 100;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (!applies(cell)) continue;
    const Point x = mesh.cell_centre(cell);
    const double first = value(cell, x, 0);
    const auto compare = [&](double time) {
      if (time <= 0 || value(cell, x, time) == first || std::isnan(first)) return;
      throw InputError(text("In ", mesh.describe_cell(cell), ", the ", name, " has changed by t = ",
                            duration(time), ". It is read once, and so cannot depend on time."));
    };
    for (const double time : jumps.first(std::min(jumps.size(), most_jumps)))
      compare(std::nextafter(time, HUGE_VAL));
    for (int i = 0; i < samples; ++i) compare(1e-3 * std::pow(10.0, i / 3.0));
  }
}

PERMEA_SETUP PERMEA_INLINE void require_property(const AnyMesh& mesh, FunctionRef<bool(Index)> applies,
                                                 const Field& field, const char* name) {
  require_fit(mesh, field);
  if (!field.depends_on_time()) return;
  const auto value = [&](Index cell, const Point& x, double time) { return field.in_cell(cell, x, time); };
  require_timeless(mesh, applies, value, field.jumps(), name);
}

PERMEA_SETUP PERMEA_INLINE void require_property(const AnyMesh& mesh, FunctionRef<bool(Index)> applies,
                                                 const Varying<Tensor>& field, const char* name) {
  require_fit(mesh, field);
  if (!field.depends_on_time()) return;
  const auto blend = [&](Index cell, const Point& x, double time) {  // of all entries, with unequal weights
    return Point(1, 1.3, 1.7).dot(field.in_cell(cell, x, time) * Point(1.1, 1.9, 2.3));
  };
  require_timeless(mesh, applies, blend, field.jumps(), name);
}

PERMEA_INLINE std::vector<Index> selected(const AnyMesh& mesh, const Cells& selection) {
  std::vector<Index> cells(selection.region.empty() ? mesh.cell_count() : 0);
  std::iota(cells.begin(), cells.end(), 0);
  if (!selection.region.empty())
    cells.assign(mesh.region(selection.region).begin(), mesh.region(selection.region).end());
  if (selection.where)
    std::erase_if(cells, [&](Index cell) { return !selection.where(mesh.cell_centre(cell)); });
  require(mesh.team().any(!cells.empty()), quote(selection.name),
          " selects no cell. A cell is selected by its centre.");
  return cells;
}

PERMEA_INLINE std::vector<Index> selected(const AnyMesh& mesh, const Faces& selection) {
  std::vector<Index> faces;
  if (selection.on.empty()) {
    for (Index face = 0; face < mesh.face_count(); ++face) {
      if (mesh.on_outside(face)) faces.push_back(face);
    }
  } else {
    faces.assign(mesh.boundary(selection.on).begin(), mesh.boundary(selection.on).end());
  }
  if (selection.where)
    std::erase_if(faces, [&](Index face) { return !selection.where(mesh.face_centre(face)); });
  require(mesh.team().any(!faces.empty()), quote(selection.name),
          " selects no face of the boundary. A face is selected by its centre.");
  for (const Index face : faces) {
    if (mesh.on_outside(face)) continue;
    throw InputError(text(quote(selection.on), " cannot take a boundary condition: its face at ",
                          coordinates(mesh.face_centre(face), mesh.world_dimension()),
                          " lies inside the mesh."));
  }
  return faces;
}

}  // namespace permea::detail
