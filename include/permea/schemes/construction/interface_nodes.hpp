#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "permea/mesh/simplex.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea::detail {

/// The least share of a half cell's resistance that lies between its thin cell and the face. Each of two
/// phases has its own upstream side there, and on a much tighter link Newton's method leaps between them.
inline double least_interface_share(const Medium& medium) { return medium.phases > 1 ? 1e-3 : 0; }

/// The unknowns on both sides of a face between rocks, for a multipoint scheme whose cell k has node k and
/// share k. Each side is then a boundary to its own rock, and no stencil mixes two laws.
class InterfaceNodes {
 public:
  /// Integral weighting needs them, and without a `thickness` gets very thin ones.
  InterfaceNodes(const AnyMesh& mesh, const Medium& medium, double thickness, Weighting weighting)
      : mesh_(mesh),
        medium_(medium),
        thickness_(thickness),
        wanted_(medium.degenerate && (thickness > 0 || weighting == Weighting::integral)) {}

  [[nodiscard]] bool wanted() const { return wanted_; }

  [[nodiscard]] bool on(Index face) const {
    const auto cells = mesh_.face_cells(face);
    return wanted_ && cells.size() == 2 && medium_.rock_type(cells[0]) != medium_.rock_type(cells[1]);
  }

  /// Gives two nodes, which are in the order of the face's cells, their thin cells over an `area`, and links
  /// them.
  void join(FluxNetwork& network, Index face, const std::array<Index, 2>& nodes, double area) const {
    constexpr double thin_share = 1e-5;  // of the distance from the centroid
    std::array<double, 2> resistances{};
    for (int side = 0; side < 2; ++side) {
      const Index cell = mesh_.face_cells(face)[side];
      const FaceGeometry geometry = mesh_.face_geometry(face, cell);
      const double distance = std::abs((geometry.centre - mesh_.local_centre(cell)).dot(geometry.normal));
      const double thickness = thickness_ > 0 ? thickness_ : thin_share * distance;
      network.shares.push_back({nodes[side], cell, thickness * area});
      network.shares[cell].volume -= thickness * area;
      if (!(thickness < distance && network.shares[cell].volume > 0))
        throw InputError(text("The interface_cells, ", thickness, " m thick, do not fit in ",
                              mesh_.describe_cell(cell), "."));
      const Matrix3 tensor = checked_tensor(mesh_, cell, medium_.permeability(cell));
      resistances[side] =
          std::max(thickness / 2, std::max(thin_share, least_interface_share(medium_)) * distance) /
          (area * geometry.normal.dot(tensor * geometry.normal));
    }
    const double resistance = resistances[0] + resistances[1];
    network.links.push_back({nodes[0], nodes[1], 1 / resistance, face, resistances[0] / resistance});
  }

 private:
  const AnyMesh& mesh_;
  const Medium& medium_;
  double thickness_;
  bool wanted_;
};

/// Of a multipoint scheme with one unknown per cell.
inline void check_options(std::string_view scheme, double interface_cells, Weighting weighting) {
  require(weighting == Weighting::upstream || weighting == Weighting::integral, "The scheme ", scheme,
          " takes upstream or integral weighting.");
  if (interface_cells != 0) require_positive(interface_cells, "The thickness of the interface_cells");
}

}  // namespace permea::detail
