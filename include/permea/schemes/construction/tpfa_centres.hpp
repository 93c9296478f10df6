#pragma once

#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/core/parallel.hpp"
#include "permea/mesh/simplex.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea::detail {

/// The way from a cell's centre to one of its faces, along K n.
struct HalfLink {
  double distance;      // along the normal; negative if the centre lies beyond the face
  double permeability;  // n . K n
  Point foot;           // where the way meets the plane of the face
  Point direction;      // K n / (n . K n)

  [[nodiscard]] double resistance() const { return distance / permeability; }
};

/// How far a mesh is from K-orthogonal. A face's defect is the angle that its two feet span, seen from the
/// distance between the centroids. Its tangent is the flux error for a unit gradient along the face.
struct OrthogonalityDefect {
  static constexpr double negligible = 1e-3;  // radians

  double largest = 0;
  double mean = 0;
  Point worst{};           // the centre of that face
  std::int64_t faces = 0;  // with a defect that is not negligible
  std::int64_t all_faces = 0;

  OrthogonalityDefect& operator+=(const OrthogonalityDefect& other) {
    if (other.largest > largest) worst = other.worst;
    largest = std::max(largest, other.largest);
    mean += other.mean;
    faces += other.faces;
    all_faces += other.all_faces;
    return *this;
  }
};

/// The points at which TPFA places the cells' unknowns (Bassetto et al. 2021, definition 2.1).
///
/// A simplex takes its circumcentre in the metric of K^-1, from which K n leads to the same point of a face
/// as from its neighbour's. Where that would give a face no positive resistance, the centres on both sides
/// retreat towards their centroids until it does. If centroids alone have the lower mean defect, they are
/// taken.
class TpfaCentres {
 public:
  TpfaCentres(const AnyMesh& mesh, const Medium& medium, double thickness, bool circumcentres,
              std::span<const char> corrected)
      : mesh_(mesh), medium_(medium), thickness_(thickness), corrected_(corrected) {
    load(medium.placing_permeability ? medium.placing_permeability : medium.permeability);
    if (circumcentres) try_circumcentres();
    if (!medium.placing_permeability) return;
    placing_tensors_ = std::exchange(tensors_, {});
    load(medium.permeability);
  }

  [[nodiscard]] const OrthogonalityDefect& defect() const { return defect_; }

  [[nodiscard]] const Matrix3& tensor(Index cell) const { return tensors_[cell]; }

  [[nodiscard]] Point centre(Index cell) const {
    if (offsets_.empty()) return mesh_.local_centre(cell);
    return mesh_.local_centre(cell) + reach[retreats_[cell]] * offsets_[cell];
  }

  [[nodiscard, gnu::flatten, gnu::noinline]] HalfLink half_link(const FaceGeometry& face, Index cell) const {
    const Point conormal = tensors_[cell] * face.normal;
    const double permeability = face.normal.dot(conormal);
    const Point x = centre(cell);
    const double distance = (face.centre - x).dot(face.normal);
    const Point direction = 1 / permeability * conormal;
    HalfLink half{distance, permeability, x + distance * direction, direction};
    if (at_centroid(cell) && !(distance > 0)) {  // a cell that is not star-shaped; the defect will show it
      half.distance = std::max((face.centre - x).norm(), 1e-3 * mesh_.cell_diameter(cell));
      half.foot = x;
    }
    return half;
  }

  /// Where a held face has its node: at the foot, unless that lies off the face.
  [[nodiscard]] Point boundary_point(Index face, const FaceGeometry& geometry, const HalfLink& half) const {
    for (const Index vertex : mesh_.face_vertices(face)) {
      if ((half.foot - geometry.centre).norm() > (mesh_.local_vertices()[vertex] - geometry.centre).norm())
        return geometry.centre;
    }
    return std::abs((half.foot - geometry.centre).dot(geometry.normal)) < 1e-6 * half.distance
               ? half.foot
               : geometry.centre;
  }

  /// Whether a face lies between rock types, and so gets thin cells.
  [[nodiscard]] bool is_interface(Index face) const {
    const auto cells = mesh_.face_cells(face);
    return thickness_ > 0 && !medium_.holds_inner(face) &&
           std::any_of(cells.begin(), cells.end(),
                       [&](Index cell) { return medium_.rock_type(cell) != medium_.rock_type(cells[0]); });
  }

  /// Whether the two cells of a face have the same centre and material, as the halves of a rectangle do.
  /// They are then one control volume.
  [[nodiscard]] bool joins_twins(Index face) const {
    const auto cells = mesh_.face_cells(face);
    if (offsets_.empty() || cells.size() != 2 || medium_.holds_inner(face) || mesh_.is_wall(face))
      return false;
    const auto& placing = placing_tensors_.empty() ? tensors_ : placing_tensors_;
    const double gap = (centre(cells[0]) - centre(cells[1])).norm();
    const double round_off = 16 * std::numeric_limits<double>::epsilon() * mesh_.origin().norm();
    return gap <= round_off + 1e-6 * (mesh_.local_centre(cells[0]) - mesh_.local_centre(cells[1])).norm() &&
           medium_.rock_type(cells[0]) == medium_.rock_type(cells[1]) &&
           placing[cells[0]] == placing[cells[1]];
  }

 private:
  /// The share of the way from the centroid to the circumcentre that is left after each retreat.
  static constexpr std::array<double, 10> reach{1, 0.9995, 0.99, 0.97, 0.93, 0.85, 0.7, 0.5, 0.25, 0};

  void load(const std::function<Tensor(Index)>& permeability) {
    reserve(tensors_, mesh_.cell_count());
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell)
      tensors_.push_back(checked_tensor(mesh_, cell, permeability(cell)));
    defect_ = measure_defect();
  }

  void try_circumcentres() {
    bool simplices = false;
    for (Index cell = 0; cell < mesh_.cell_count() && !simplices; ++cell) simplices = has_circumcentre(cell);
    if (!mesh_.team().any(simplices)) return;
    place_circumcentres();
    const OrthogonalityDefect improved = measure_defect();
    if (improved.mean < defect_.mean) {
      defect_ = improved;
    } else {
      offsets_.clear();
    }
  }

  [[nodiscard]] bool has_circumcentre(Index cell) const {
    const int dimension = mesh_.cell_dimension(cell);
    return dimension > 1 && count(mesh_.cell_vertices(cell)) == dimension + 1;
  }

  [[nodiscard]] bool at_centroid(Index cell) const { return offsets_.empty() || reach[retreats_[cell]] == 0; }

  [[nodiscard]] Point circumcentre(Index cell) const {
    const auto& x = mesh_.local_vertices();
    const auto corners = mesh_.cell_vertices(cell);
    const Matrix3 metric = (1 / tensors_[cell].trace() * tensors_[cell]).inverse();
    Matrix3 bisectors;
    Point distances;
    for (int i = 0; i < mesh_.cell_dimension(cell); ++i) {
      const Point edge = x[corners[i + 1]] - x[corners[0]];
      bisectors[i] = (metric * edge).normalized();
      distances[i] = bisectors[i].dot(edge) / 2;
    }
    if (mesh_.cell_dimension(cell) == 2) bisectors[2] = polygon_geometry(x, corners).area.normalized();
    return x[corners[0]] + bisectors.inverse() * distances;
  }

  void place_circumcentres() {
    offsets_.resize(mesh_.cell_count());
    retreats_.assign(mesh_.cell_count(), count(reach) - 1);
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      if (!has_circumcentre(cell)) continue;
      const Point offset = circumcentre(cell) - mesh_.local_centre(cell);
      if (!offset.is_finite()) continue;
      offsets_[cell] = offset;
      retreats_[cell] = 0;
    }
    std::vector<Index> doubtful(mesh_.face_count());
    std::iota(doubtful.begin(), doubtful.end(), 0);
    const Halo halo = mesh_.halo();
    while (halo.team.any(
        !doubtful.empty())) {  // in rounds, so that the outcome does not depend on the numbering
      std::vector<int> next = retreats_;
      for (const Index face : std::exchange(doubtful, {})) {
        if (admissible(face)) continue;
        for (const Index cell : mesh_.face_cells(face))
          next[cell] = retreats_[cell] + (at_centroid(cell) ? 0 : 1);
      }
      halo.exchange(next);
      for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
        if (next[cell] != retreats_[cell])
          doubtful.insert(doubtful.end(), mesh_.cell_faces(cell).begin(), mesh_.cell_faces(cell).end());
      }
      retreats_ = std::move(next);
    }
  }

  [[nodiscard]] bool admissible(Index face) const {
    if (mesh_.on_boundary(face) ? !medium_.held(face) : joins_twins(face)) return true;
    const auto cells = mesh_.face_cells(face);
    const double least_distance = is_interface(face) ? 2 * thickness_ : 0;
    const bool each_side_counts = least_distance > 0 || cells.size() != 2 || medium_.holds_inner(face) ||
                                  mesh_.is_wall(face) || medium_.placing_permeability;
    double surplus = 0;
    for (const Index cell : cells) {
      const FaceGeometry geometry = mesh_.face_geometry(face, cell);
      const HalfLink half = half_link(geometry, cell);
      const double margin = 1e-4 * (geometry.centre - mesh_.local_centre(cell)).dot(geometry.normal);
      if (each_side_counts && half.distance < std::max(margin, least_distance)) return false;
      surplus += (half.distance - margin) / half.permeability;
    }
    return surplus > 0;
  }

  [[nodiscard]] OrthogonalityDefect measure_defect() const {
    OrthogonalityDefect defect = mesh_.team().sum(
        Partition(mesh_.face_count()).sum([&](Index begin, Index end) { return sum_defects(begin, end); }));
    defect.mean /= static_cast<double>(defect.all_faces);
    return defect;
  }

  [[nodiscard]] OrthogonalityDefect sum_defects(Index begin, Index end) const {
    OrthogonalityDefect defect;
    for (Index face = begin; face < end; ++face) {
      const auto cells = mesh_.face_cells(face);
      if (!mesh_.owns(cells[0])) continue;
      ++defect.all_faces;
      if (mesh_.on_boundary(face) ? !medium_.held(face) : !corrected_.empty() && corrected_[face] != 0)
        continue;
      Point first_foot;
      Point centre;
      double squared_gap = 0;
      double span = 0;
      mesh_.for_each_side(face, [&](Index cell, const FaceGeometry& geometry) {
        const HalfLink half = half_link(geometry, cell);
        centre = geometry.centre;
        if (cell == cells[0])
          first_foot = cells.size() == 1 ? boundary_point(face, geometry, half) : half.foot;
        const double across = mesh_.is_wall(face) ? mesh_.aperture(cell) / 2 : 0;
        squared_gap =
            std::max(squared_gap, (half.foot - across * geometry.normal - first_foot).squared_norm());
        span += std::abs((geometry.centre - mesh_.local_centre(cell)).dot(geometry.normal));
      });
      const double angle = squared_gap < 1e-16 * span * span ? 0 : std::atan2(std::sqrt(squared_gap), span);
      defect.mean += angle;
      if (angle > OrthogonalityDefect::negligible) ++defect.faces;
      if (angle > defect.largest) {
        defect.largest = angle;
        defect.worst = mesh_.origin() + centre;
      }
    }
    return defect;
  }

  const AnyMesh& mesh_;
  const Medium& medium_;
  double thickness_;
  std::span<const char> corrected_;
  std::vector<Matrix3> tensors_;
  std::vector<Matrix3> placing_tensors_;  // empty unless they are others
  std::vector<Point> offsets_;            // from the centroids to the circumcentres; empty if none is used
  std::vector<int> retreats_;
  OrthogonalityDefect defect_;
};

}  // namespace permea::detail
