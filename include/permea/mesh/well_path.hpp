#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/core/tensor.hpp"
#include "permea/mesh/whole_mesh.hpp"

namespace permea {

/// Where a well meets a cell. The flow into the well is index * mobility * the drop in potential.
struct Perforation {
  Index cell;
  double index;  ///< m3, or m2 per unit thickness
};

/// Peaceman's (1983) well index, 2 pi sqrt(k1 k2) length / (ln(r0 / radius) + skin), for a well along
/// `direction`. His r0 = 0.28 sqrt(sqrt(k2/k1) d1^2 + sqrt(k1/k2) d2^2) / ((k2/k1)^(1/4) + (k1/k2)^(1/4)) is
/// for rectangles. It is written here in the invariants of the permeability and of the cell's second moments,
/// and so serves any cell.
double well_index(const AnyMesh& mesh, Index cell, const Tensor& permeability, const Point& direction,
                  double length, double radius, double skin = 0);

namespace detail {

/// On a distributed mesh, the rank that owns each well: the first one with a cell of it, among those that
/// `lead` it. Else empty.
template <class Wells>
std::vector<int> well_owners(const AnyMesh& mesh, const Wells& wells) {
  std::vector<int> owners;
  const Team team = mesh.team();
  for (Index i = 0; i < count(wells) && team.distributed(); ++i) {
    const bool has = std::ranges::any_of(wells[i].perforations,
                                         [&](const Perforation& one) { return mesh.owns(one.cell); });
    owners.push_back(team.min(has && wells[i].leads ? team.rank() : team.size()));
    require(owners.back() < team.size(), "Well ", quote(wells[i].name), " has no cell.");
  }
  return owners;
}

/// Over all ranks.
Index perforation_count(const AnyMesh& mesh, const std::vector<Perforation>& perforations);

/// The part of a straight line that lies in a cell: from `start` to `end` along its direction.
struct Crossing {
  Index cell;
  double start;
  double end;

  /// By a plane that the line starts `inside` of by this distance, and is `leaving` at this rate.
  void clip(double inside, double leaving) {
    if (leaving > 0) end = std::min(end, inside / leaving);
    if (leaving < 0) start = std::max(start, inside / leaving);
    if (leaving == 0 && inside < 0) end = -HUGE_VAL;
  }
};

/// Where a well lies.
struct Bore {
  Point start{};  // relative to the mesh's origin
  Point direction{};
  double radius = 0;  // which is 0 if nothing is known but the perforations
  double skin = 0;
  std::vector<Crossing> parts{};  // one for each perforation. In a mesh of 2 dimensions they have no length
  bool spread = false;   // whether it is wider than its cells allow, and is a source in those around it
  bool indexed = false;  // whether it is given by the cells of a corner-point grid, and need not be straight
};

/// What Peaceman's index rests on.
struct WellCell {
  double permeability;       // the geometric mean across the well
  double equivalent_radius;  // at which the pressure is that of the cell
};

WellCell well_cell(const AnyMesh& mesh, Index cell, const Tensor& permeability, const Point& direction);

double peaceman_index(const AnyMesh& mesh, Index cell, const WellCell& around, double length, double radius,
                      double skin);

/// Where the points `from + s direction`, low < s < high, lie in the rock of a solid mesh, whose cells are
/// taken for convex. The line is moved by a hair towards the mesh's middle, so that one along a face belongs
/// to one side.
std::vector<Crossing> crossings(const AnyMesh& mesh, const Point& from, const Point& direction, double low,
                                double high);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/well_path_impl.hpp"
#endif
