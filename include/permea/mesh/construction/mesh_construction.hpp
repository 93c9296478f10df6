#pragma once

#include <algorithm>
#include <limits>
#include <map>
#include <numeric>
#include <utility>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/core/error.hpp"
#include "permea/core/parallel.hpp"
#include "permea/mesh/construction/mesh_arrays.hpp"
#include "permea/mesh/geometry.hpp"
#include "permea/mesh/mesh_builder.hpp"
#include "permea/mesh/piece.hpp"

namespace permea::detail {

/// Checks what a MeshBuilder has collected, repairs the orientation, and finds the faces.
class MeshConstruction {
 public:
  MeshConstruction(MeshBuilder& input, int dimension, int world_dimension, const Piece* piece)
      : input_(input), piece_(piece) {
    require(1 <= dimension && dimension <= world_dimension && world_dimension <= 3, "No mesh has dimension ",
            dimension, " in ", world_dimension, " coordinates.");
    require(!input.shapes_.empty(), "The mesh has no cells.");
    mesh_.dimension = dimension;
    mesh_.world_dimension = world_dimension;
    mesh_.vertices = std::move(input.vertices_);
    mesh_.shapes = std::move(input.shapes_);
    mesh_.cell_vertices = std::move(input.corners_);
    mesh_.rock_cells = count(mesh_.shapes);
    move_to_local_origin();
    assign(mesh_.cell_centres, mesh_.shapes.size());
    assign(mesh_.cell_measures, mesh_.shapes.size());
    mesh_.reoriented_cells = static_cast<Index>(sum_terms(count(mesh_.shapes), [&](Index cell) {
      check_corners(cell);
      return orient_and_measure(cell) ? 1.0 : 0.0;
    }));
    check_joins();
    number_faces();
  }

  /// The face with these vertices, which a user has put in the boundary `name`.
  [[nodiscard]] PERMEA_SETUP Index named_face(const std::string& name,
                                              std::span<const Index> vertices) const {
    if (const Index face = find_face(vertices); face != no_index) return face;
    std::string list;
    for (const Index v : vertices) {
      const bool exists = 0 <= v && v < count(mesh_.vertices);
      list += exists ? text(" ", coordinates(mesh_.origin + mesh_.vertices[v], mesh_.world_dimension))
                     : text(" ", v);
    }
    throw InputError(text("Boundary ", quote(name), ": no cell has a face with the vertices", list, "."));
  }

  MeshArrays take() { return std::move(mesh_); }

 private:
  /// The face with these vertices, or no_index.
  [[nodiscard]] Index find_face(std::span<const Index> vertices) const {
    if (vertices.empty()) return no_index;
    const Index lowest = *std::min_element(vertices.begin(), vertices.end());
    if (lowest < 0 || lowest >= count(last_face_)) return no_index;
    const auto checksum = [](std::span<const Index> loop) {
      return std::accumulate(loop.begin(), loop.end(), std::int64_t{0});
    };
    const std::int64_t sum = checksum(vertices);
    for (Index face = last_face_[lowest]; face != no_index; face = earlier_face_[face]) {
      const auto other = mesh_.face_vertices[face];
      if (checksum(other) == sum &&
          std::is_permutation(vertices.begin(), vertices.end(), other.begin(), other.end()))
        return face;
    }
    return no_index;
  }

  /// "The mesh is tangled", or degenerate, with the cell and what is wrong with it.
  [[noreturn, gnu::noinline]] PERMEA_SETUP void refuse(const char* kind, Index cell, const char* fault,
                                                       Index other = no_index) const {
    throw InputError(text("The mesh is ", kind, ": ", describe(cell), fault,
                          other == no_index ? "" : describe(other), "."));
  }

  [[nodiscard]] PERMEA_SETUP std::string describe(Index cell) const {
    const Point middle = mesh_.origin + corner_mean(mesh_.vertices, mesh_.cell_vertices[cell]);
    return text("cell ", piece_ == nullptr ? cell : piece_->numbers[cell], " at ",
                coordinates(middle, mesh_.world_dimension));
  }

  /// The origin moves only where every subtraction is exact (Sterbenz), so no coordinate changes.
  void move_to_local_origin() {
    Bounds bounds;
    for (Index vertex = 0; vertex < count(mesh_.vertices); ++vertex) {
      const Point& x = mesh_.vertices[vertex];
      if (!x.is_finite() || x != x.truncated(mesh_.world_dimension)) {
        throw InputError(text("Vertex ", vertex, " at ", coordinates(x, 3), " is not a finite point with ",
                              mesh_.world_dimension, " coordinates."));
      }
      bounds.include(x);
    }
    const auto [lower, upper] = piece_ == nullptr ? bounds : whole_bounds(piece_->team, bounds);
    for (int axis = 0; axis < 3; ++axis) {
      if (lower[axis] > 0 && upper[axis] <= 2 * lower[axis]) mesh_.origin[axis] = lower[axis];
      if (upper[axis] < 0 && lower[axis] >= 2 * upper[axis]) mesh_.origin[axis] = upper[axis];
    }
    for (Point& x : mesh_.vertices) x -= mesh_.origin;
  }

  void check_corners(Index cell) const {
    const auto& reference = reference_cell(mesh_.shapes[cell]);
    require(reference.dimension == mesh_.dimension, "Cell ", cell, " is a ", reference.name,
            ", in a mesh of dimension ", mesh_.dimension, ".");
    const auto corners = mesh_.cell_vertices[cell];
    for (const Index corner : corners) {
      require(0 <= corner && corner < count(mesh_.vertices), "Cell ", cell, " names vertex ", corner,
              ", but there are ", mesh_.vertices.size(), " vertices, counted from 0.");
      require(std::count(corners.begin(), corners.end(), corner) == 1, "Cell ", cell, " names vertex ",
              corner, " twice.");
    }
  }

  /// Calls `visit(vertices)` for each face of a cell.
  template <class Visit>
  void for_each_face(Index cell, const Visit& visit) const {
    const auto corners = mesh_.cell_vertices[cell];
    std::array<Index, 4> face{};
    if (mesh_.dimension < 3) {
      for (std::size_t i = 0; i < corners.size(); ++i) {
        face = {corners[i], corners[(i + 1) % corners.size()]};
        if (const auto join = input_.joins_.find(std::minmax(face[0], face[1])); join != input_.joins_.end())
          face = {join->second[0], join->second[1]};
        visit(std::span<const Index>(face.data(), mesh_.dimension));
      }
      return;
    }
    const auto& reference = reference_cell(mesh_.shapes[cell]);
    for (int i = 0; i < reference.face_count; ++i) {
      const ReferenceFace& local = reference.faces[i];
      for (int k = 0; k < local.size; ++k) face[k] = corners[local.corners[k]];
      visit(std::span<const Index>(face.data(), local.size));
    }
    for (Index i = input_.first_polyhedron_face_[cell]; i < input_.first_polyhedron_face_[cell + 1]; ++i) {
      visit(std::as_const(input_.polyhedron_faces_)[i]);
    }
  }

  /// Returns whether the cell had to be turned.
  bool orient_and_measure(Index cell) {
    const auto corners = mesh_.cell_vertices[cell];
    Point& centre = mesh_.cell_centres[cell];
    centre = corner_mean(mesh_.vertices, corners);
    Point extent;  // its norm is the measure; in a mesh of full dimension, one component has the sign
    if (mesh_.dimension == 1) {
      extent = mesh_.vertices[corners[1]] - mesh_.vertices[corners[0]];
    } else if (mesh_.dimension == 2) {
      const auto polygon = polygon_geometry(mesh_.vertices, corners);
      extent = polygon.area;
      centre = polygon.centroid;
    } else {
      if (mesh_.shapes[cell] == CellShape::polyhedron) align_faces(cell);
      SolidGeometry solid(centre);
      for_each_face(cell, [&](auto face) { solid.add_face(mesh_.vertices, face); });
      extent[0] = solid.volume();
      centre = solid.centroid();
    }
    const double measure = mesh_.cell_measures[cell] = extent.norm();
    const double size = diameter(mesh_.vertices, corners);
    double round_off = 4 * std::numeric_limits<double>::epsilon();
    for (int axis = 0; axis < mesh_.dimension; ++axis) round_off *= size;
    if (!(measure > round_off) || !std::isfinite(measure))
      refuse("degenerate", cell, text(" has measure ", mesh_.cell_measures[cell]).c_str());
    const bool inside_out = mesh_.dimension == mesh_.world_dimension && extent.x() + extent.z() < 0;
    if (inside_out) turn_inside_out(cell);
    return inside_out;
  }

  void turn_inside_out(Index cell) {
    const auto corners = mesh_.cell_vertices[cell];
    if (mesh_.dimension < 3) return std::reverse(corners.begin() + (mesh_.dimension - 1), corners.end());
    const auto& reference = reference_cell(mesh_.shapes[cell]);
    for (int i = 0; i < reference.corner_count; ++i) {
      if (i < reference.mirrored_corners[i]) std::swap(corners[i], corners[reference.mirrored_corners[i]]);
    }
    for (Index i = input_.first_polyhedron_face_[cell]; i < input_.first_polyhedron_face_[cell + 1]; ++i) {
      std::reverse(input_.polyhedron_faces_[i].begin(), input_.polyhedron_faces_[i].end());
    }
  }

  /// Turns the faces of a polyhedron so that the two at each edge run along it in opposite directions.
  void align_faces(Index cell) {
    struct Use {
      Index face;
      bool ascending;
    };
    const Index first = input_.first_polyhedron_face_[cell];
    const Index faces = input_.first_polyhedron_face_[cell + 1] - first;
    std::map<std::pair<Index, Index>, std::vector<Use>> edges;
    for (Index face = 0; face < faces; ++face) {
      const auto loop = input_.polyhedron_faces_[first + face];
      for (std::size_t i = 0; i < loop.size(); ++i) {
        const Index next = loop[(i + 1) % loop.size()];
        edges[std::minmax(loop[i], next)].push_back({face, loop[i] < next});
      }
    }
    std::vector<int> sense(faces, 0);
    sense[0] = 1;
    for (bool spreading = true; std::exchange(spreading, false);) {
      for (const auto& [edge, uses] : edges) {
        if (uses.size() != 2) {
          throw InputError(text("The polyhedron of ", describe(cell), " is not closed: ", uses.size(),
                                " of its faces meet at the edge from vertex ", edge.first, " to ",
                                edge.second, "."));
        }
        int& a = sense[uses[0].face];
        int& b = sense[uses[1].face];
        if ((a == 0) == (b == 0)) continue;
        (a == 0 ? a : b) = (a + b) * (uses[0].ascending == uses[1].ascending ? -1 : 1);
        spreading = true;
      }
    }
    for (Index face = 0; face < faces; ++face) {
      if (sense[face] == 0) throw InputError(text("The faces of ", describe(cell), " are not connected."));
      const auto loop = input_.polyhedron_faces_[first + face];
      if (sense[face] < 0) std::reverse(loop.begin(), loop.end());
    }
  }

  void check_joins() {
    mesh_.joined = !input_.joins_.empty();
    auto unseen = input_.joins_;
    for (Index cell = 0; cell < count(mesh_.shapes) && mesh_.joined; ++cell) {
      require(mesh_.shapes[cell] == CellShape::triangle && mesh_.world_dimension == 3,
              "Only triangles in 3D can have joined edges.");
      const auto corners = mesh_.cell_vertices[cell];
      std::vector<std::array<Index, 2>> faces;
      for (int i = 0; i < 3; ++i) unseen.erase(std::minmax(corners[i], corners[(i + 1) % 3]));
      for_each_face(cell, [&](std::span<const Index> ends) { faces.push_back({ends[0], ends[1]}); });
      require(faces[0] != faces[1] && faces[1] != faces[2] && faces[2] != faces[0], "Two edges of cell ",
              cell, " are joined to each other.");
    }
    if (unseen.empty()) return;
    const auto [a, b] = unseen.begin()->first;
    throw InputError(text("No cell has the edge from vertex ", a, " to ", b, ", which is to be joined."));
  }

  void number_faces() {
    last_face_.assign(mesh_.vertices.size(), no_index);
    std::vector<Index> first_cell;
    std::vector<bool> shared;
    const std::size_t corners =
        mesh_.cell_vertices.items.size();  // no standard shape has more faces than corners
    mesh_.cell_faces.reserve(mesh_.shapes.size(), corners);
    mesh_.face_vertices.reserve(corners, corners * mesh_.dimension);
    reserve(first_cell, corners);
    reserve(earlier_face_, corners);
    for (Index cell = 0; cell < count(mesh_.shapes); ++cell) {
      for_each_face(cell, [&](std::span<const Index> vertices) {
        Index face = find_face(vertices);
        if (face == no_index) {
          face = add_face(vertices, cell);
          first_cell.push_back(cell);
          shared.push_back(false);
        } else if (mesh_.dimension == mesh_.world_dimension) {
          if (shared[face] || !opposed(face, first_cell[face], vertices, cell)) {
            refuse("tangled", cell,
                   shared[face] ? " overlaps one of the two other cells at its face with " : " overlaps ",
                   first_cell[face]);
          }
          shared[face] = true;
        }
        mesh_.cell_faces.items.push_back(face);
      });
      mesh_.cell_faces.close_row();
    }
    mesh_.face_cells = group(mesh_.face_vertices.size(), [&](const auto& add) {
      for (Index cell = 0; cell < count(mesh_.shapes); ++cell) {
        for (const Index face : mesh_.cell_faces[cell]) add(face, cell);
      }
    });
  }

  Index add_face(std::span<const Index> vertices, Index cell) {
    const bool degenerate = mesh_.dimension == 3 ? polygon_area(mesh_.vertices, vertices).squared_norm() == 0
                                                 : mesh_.dimension == 2 && mesh_.vertices[vertices[0]] ==
                                                                               mesh_.vertices[vertices[1]];
    if (degenerate) refuse("degenerate", cell, " has a face of measure 0");
    const Index face = mesh_.face_vertices.size();
    mesh_.face_vertices.add_row(vertices);
    earlier_face_.push_back(
        std::exchange(last_face_[*std::min_element(vertices.begin(), vertices.end())], face));
    return face;
  }

  /// Whether two well oriented cells lie on opposite sides of their common face.
  [[nodiscard]] bool opposed(Index face, Index first_cell, std::span<const Index> vertices,
                             Index cell) const {
    const auto known = mesh_.face_vertices[face];
    if (mesh_.dimension == 1) {
      return (mesh_.cell_vertices[first_cell][0] == known[0]) != (mesh_.cell_vertices[cell][0] == known[0]);
    }
    if (mesh_.dimension == 2) return vertices[0] == known[1];
    const auto at = std::find(vertices.begin(), vertices.end(), known[1]) - vertices.begin();
    return vertices[(at + 1) % vertices.size()] == known[0];
  }

  MeshBuilder& input_;
  const Piece* piece_;
  MeshArrays mesh_;
  std::vector<Index> last_face_;     // per vertex: the last face whose lowest vertex it is
  std::vector<Index> earlier_face_;  // per face: the previous one with the same lowest vertex
};

}  // namespace permea::detail
