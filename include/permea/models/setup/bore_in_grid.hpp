#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <string>
#include <vector>

#include "permea/mesh/geology/grid_layout.hpp"
#include "permea/mesh/simplex.hpp"
#include "permea/mesh/well_path.hpp"
#include "permea/models/well.hpp"

namespace permea::detail {

/// A well that is given by the cells of a corner-point grid. It has Peaceman's index as Eclipse computes it,
/// from the distances between the middles of each cell's sides: in depth along k, and else on the map.
class IndexedBore {
 public:
  PERMEA_SETUP IndexedBore(const AnyMesh& mesh, const Well& well, FunctionRef<Tensor(Index)> permeability)
      : mesh_(mesh), well_(well) {
    require(mesh.grid() != nullptr,
            "only a corner-point grid, as it was read, has the indices of cells. Give its place.");
    require(!well.to && !well.all_layers && well.at == Point(),
            "it has both a place and the indices of cells.");
    require_positive(well.radius, "its radius");
    std::map<std::array<Index, 3>, Index> listed;
    for (Index i = 0; i < count(well.cells); ++i)
      require(listed.emplace(well.cells[i], i).second, "it has the cell ", name_of(i), " twice.");
    std::map<Index, Index> cells;  // by their places in that list
    for (Index cell = 0; cell < count(mesh.grid()->cells); ++cell) {
      if (const auto found = listed.find(mesh.grid()->cells[cell].place); found != listed.end())
        cells[found->second] = cell;
    }
    const Index first = mesh.team().min(cells.empty() ? count(well.cells) : cells.begin()->first);
    require(first < count(well.cells), "none of its cells, such as ", name_of(0),
            ", is an active one of the grid.");
    leads = cells.contains(first) && mesh.owns(cells[first]);
    bore = {.start = mesh.team().sum(leads ? mesh.local_centre(cells[first]) : Point()),
            .direction = {0, 0, -1},
            .radius = well.radius,
            .skin = well.skin,
            .indexed = true};
    for (const auto& [number, cell] : cells)
      perforate(cell, axis_at(number), checked_tensor(mesh, cell, permeability(cell)));
  }

  Bore bore;
  std::vector<Perforation> perforations;
  bool leads;

 private:
  [[nodiscard]] std::string name_of(Index number) const {
    return text("(", well_.cells[number][0], ", ", well_.cells[number][1], ", ", well_.cells[number][2], ")");
  }

  /// It runs along k, unless it goes on to a cell of the same layer.
  [[nodiscard]] int axis_at(Index number) const {
    const auto& own = well_.cells[number];
    const auto& next = well_.cells[number + 1 < count(well_.cells) ? number + 1 : std::max(number - 1, 0)];
    return own[2] != next[2] || own == next ? 2 : own[0] != next[0] ? 0 : 1;
  }

  void perforate(Index cell, int axis, const Matrix3& tensor) {
    const GridCell& own = mesh_.grid()->cells[cell];
    const auto size = [&](int step) {
      const Point& arm = own.arms[(axis + step) % 3];
      return 2 * ((axis + step) % 3 == 2 ? std::abs(arm.z()) : arm.truncated(2).norm());
    };
    const double first = own.along((axis + 1) % 3, tensor);
    const double second = own.along((axis + 2) % 3, tensor);
    const double equivalent_radius = 0.28 *
                                     std::hypot(std::sqrt(second) * size(1), std::sqrt(first) * size(2)) /
                                     (std::sqrt(first) + std::sqrt(second));
    perforations.push_back({cell, peaceman_index(mesh_, cell, {std::sqrt(first * second), equivalent_radius},
                                                 size(0), well_.radius, well_.skin)});
    const double depth = (mesh_.local_centre(cell) - bore.start).dot(bore.direction);
    const double half = std::abs(own.arms[axis].z());
    bore.parts.push_back({cell, depth - half, depth + half});
  }

  const AnyMesh& mesh_;
  const Well& well_;
};

}  // namespace permea::detail
