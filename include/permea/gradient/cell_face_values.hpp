#pragma once

#include <algorithm>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea::detail {

/// A number for each face of each cell.
class CellFaceValues {
 public:
  explicit CellFaceValues(const AnyMesh& mesh) : mesh_(mesh) {
    values_.start = mesh.arrays().cell_faces.start;
    detail::assign(values_.items, values_.start.back());
  }

  double& operator()(Index cell, Index face) { return values_[cell][side(cell, face)]; }
  double operator()(Index cell, Index face) const { return values_[cell][side(cell, face)]; }

  /// In the order of the cell's faces.
  std::span<double> of(Index cell) { return values_[cell]; }

  std::vector<double>& all() { return values_.items; }
  [[nodiscard]] const std::vector<double>& all() const { return values_.items; }
  /// Gives the ghost cells their owners' values.
  void exchange() { mesh_.halo().exchange_rows(values_); }

  /// Taken as outflows: the mean of a field with these fluxes, which is exact if it lies in RT_0.
  [[nodiscard, gnu::flatten]] Point velocity(Index cell) const {
    Point sum;
    const double* outflow = values_[cell].data();
    for (const Index face : mesh_.cell_faces(cell))
      sum += *outflow++ * (centroid(face, cell) - mesh_.local_centre(cell));
    return sum / mesh_.cell_measure(cell);
  }

 private:
  /// That of a segment, a triangle or a parallelogram needs no areas.
  [[nodiscard]] Point centroid(Index face, Index cell) const {
    const auto corners = mesh_.face_vertices(face);
    const auto& x = mesh_.local_vertices();
    if (mesh_.is_fracture(cell)) return other_centroid(face, cell);
    if (corners.size() == 2 && mesh_.world_dimension() == 2) return 0.5 * (x[corners[0]] + x[corners[1]]);
    if (PolygonGeometry simple; corners.size() > 2 && find_simple_geometry(x, corners, simple))
      return simple.centroid;
    return other_centroid(face, cell);
  }

  [[nodiscard, gnu::noinline]] Point other_centroid(Index face, Index cell) const {
    return mesh_.face_geometry(face, cell).centre;
  }

  [[nodiscard]] std::size_t side(Index cell, Index face) const {
    const auto faces = mesh_.cell_faces(cell);
    const auto found = std::find(faces.begin(), faces.end(), face);
    require(found != faces.end(), "Cell ", cell, " has no face ", face, ".");
    return found - faces.begin();
  }

  AnyMesh mesh_;
  JaggedArray<double> values_;
};

/// Where one conserved quantity goes: out of each cell through its faces, into its storage, and into it from
/// all else.
struct CellFlows {
  explicit CellFlows(const AnyMesh& mesh) : outflows(mesh) {
    assign(gains, mesh.cell_count());
    assign(sources, mesh.cell_count());
  }

  /// Makes this `own` times itself, plus `theirs` times the other.
  void combine(double own, const CellFlows& other, double theirs) {
    const auto apply = [&](std::vector<double>& values, const std::vector<double>& more) {
      for (std::size_t i = 0; i < values.size(); ++i) values[i] = own * values[i] + theirs * more[i];
    };
    apply(outflows.all(), other.outflows.all());
    apply(gains, other.gains);
    apply(sources, other.sources);
  }

  CellFaceValues outflows;
  std::vector<double> gains;
  std::vector<double> sources;
  std::vector<Point> velocities{};  // the mean flux per area of the mesh; empty in a sum
};

}  // namespace permea::detail
