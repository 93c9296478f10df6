#pragma once

#include <algorithm>
#include <concepts>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/error.hpp"
#include "permea/mesh/construction/mesh_arrays.hpp"
#include "permea/mesh/geometry.hpp"
#include "permea/mesh/mesh_builder.hpp"
#include "permea/mesh/piece.hpp"

namespace permea {

/// A test on the centre of a cell or a face.
using Where = std::function<bool(const Point&)>;

/// A face as one of its cells sees it.
struct FaceGeometry {
  Point centre;    ///< the centroid, relative to the mesh's origin
  Point normal;    ///< of length 1, out of the cell and tangent to it
  double measure;  ///< 1 for a point; for a face that is not planar, that of its projection along the normal
};

/// The part of a face's flux that belongs to one of its vertices, out of the face's first cell.
struct VertexFlux {
  Index face;
  Index vertex;
  double flux;
};

/// A polytopal mesh whose dimension is known at run time. Copies are cheap: they share all but the names.
///
/// It may be one rank's piece of a distributed mesh. Its counts and numbers are then those of the piece, with
/// its ghost cells, and its measure() is that of the whole.
class AnyMesh {
 public:
  /// Repairs the orientation of cells. Throws InputError if any is degenerate or overlaps a neighbour.
  AnyMesh(MeshBuilder builder, int dimension, int world_dimension,
          std::shared_ptr<detail::Piece> piece = nullptr);

  /// @privatesection
  /// With other arrays, in which the cells and the faces of `names` have kept their numbers.
  AnyMesh(const AnyMesh& names, detail::MeshArrays arrays, std::shared_ptr<detail::Piece> piece);
  // These are not inline, since nearly everything holds a mesh.
  AnyMesh(const AnyMesh& other);
  AnyMesh(AnyMesh&& other) noexcept;
  AnyMesh& operator=(const AnyMesh& other);
  AnyMesh& operator=(AnyMesh&& other) noexcept;
  ~AnyMesh();

  /// @publicsection
  [[nodiscard]] int dimension() const { return arrays_->dimension; }
  [[nodiscard]] int world_dimension() const { return arrays_->world_dimension; }
  [[nodiscard]] Index cell_count() const { return detail::count(arrays_->shapes); }
  [[nodiscard]] Index face_count() const { return arrays_->face_vertices.size(); }
  [[nodiscard]] Index vertex_count() const { return detail::count(arrays_->vertices); }

  [[nodiscard]] CellShape cell_shape(Index cell) const { return arrays_->shapes[cell]; }
  [[nodiscard]] std::span<const Index> cell_vertices(Index cell) const {
    return arrays_->cell_vertices[cell];
  }
  /// In a polygon, face i joins corners i and i + 1.
  [[nodiscard]] std::span<const Index> cell_faces(Index cell) const { return arrays_->cell_faces[cell]; }
  /// Counter-clockwise, seen from outside the face's first cell.
  [[nodiscard]] std::span<const Index> face_vertices(Index face) const {
    return arrays_->face_vertices[face];
  }
  /// Ascending. One on the boundary, else two; any number in a network of lower dimension than its world.
  [[nodiscard]] std::span<const Index> face_cells(Index face) const { return arrays_->face_cells[face]; }
  [[nodiscard]] bool on_boundary(Index face) const { return face_cells(face).size() == 1; }
  /// The same but for the faces where only a piece or a fracture ends.
  [[nodiscard]] bool on_outside(Index face) const {
    return on_boundary(face) && !(piece_ && piece_->cut[face]) &&
           !(arrays_->fractured && arrays_->tips[face]);
  }

  /// Whether a cell is one of those that with_fractures() adds. Its last two faces are its walls.
  [[nodiscard]] bool is_fracture(Index cell) const { return cell >= arrays_->rock_cells; }
  /// m: the width of such a cell, and 0 in the rock.
  [[nodiscard]] double aperture(Index cell) const {
    return is_fracture(cell) ? arrays_->apertures[cell - arrays_->rock_cells] : 0;
  }
  /// @privatesection
  [[nodiscard]] bool has_fractures() const { return arrays_->fractured; }
  [[nodiscard]] int cell_dimension(Index cell) const { return dimension() - (is_fracture(cell) ? 1 : 0); }
  [[nodiscard]] bool is_wall(Index face) const {
    return is_fracture(face_cells(face).back()) && !is_fracture(face_cells(face)[0]);
  }
  [[nodiscard]] const detail::MeshArrays& arrays() const { return *arrays_; }
  /// Of a corner-point grid; else null.
  [[nodiscard]] const detail::GridLayout* grid() const { return grid_.get(); }
  void set_grid(std::shared_ptr<const detail::GridLayout> grid) { grid_ = std::move(grid); }
  /// @publicsection

  /// Whether a cell is not a ghost, and its number in the whole mesh.
  [[nodiscard]] bool owns(Index cell) const { return !piece_ || piece_->cells.owns(cell); }
  [[nodiscard]] std::int64_t global_cell(Index cell) const { return piece_ ? piece_->numbers[cell] : cell; }
  [[nodiscard]] std::int64_t global_cell_count() const {
    return piece_ ? piece_->cells->total : cell_count();
  }

  /// @private
  [[nodiscard]] const detail::Piece* piece() const { return piece_.get(); }
  /// The base of an AdaptiveMesh, and of the copies of one; else null.
  /// @private
  [[nodiscard]] const std::shared_ptr<const AnyMesh>& coarsest() const { return coarsest_; }
  /// @private
  [[nodiscard]] detail::CellSearch& search() const { return *arrays_->search; }
  /// @private
  [[nodiscard]] detail::Halo halo() const { return piece_ ? piece_->cells : detail::Halo(); }
  /// The ranks that share it, for a program's own sums over them.
  [[nodiscard]] support::Team team() const { return piece_ ? piece_->team : detail::Team(); }

  [[nodiscard]] Point vertex(Index vertex) const { return origin() + arrays_->vertices[vertex]; }
  /// The centroid.
  [[nodiscard]] Point cell_centre(Index cell) const { return origin() + local_centre(cell); }
  [[nodiscard]] Point face_centre(Index face) const { return origin() + face_geometry(face).centre; }
  /// Length, area or volume.
  [[nodiscard]] double cell_measure(Index cell) const { return arrays_->cell_measures[cell]; }
  [[nodiscard]] double face_measure(Index face) const { return face_geometry(face).measure; }
  [[nodiscard]] double cell_diameter(Index cell) const {
    return detail::diameter(arrays_->vertices, cell_vertices(cell));
  }
  [[nodiscard]] double measure() const;

  /// Schemes compute with positions relative to this point, so that map coordinates cost no accuracy.
  [[nodiscard]] const Point& origin() const { return arrays_->origin; }
  [[nodiscard]] const std::vector<Point>& local_vertices() const { return arrays_->vertices; }
  [[nodiscard]] const Point& local_centre(Index cell) const { return arrays_->cell_centres[cell]; }

  [[nodiscard]] FaceGeometry face_geometry(Index face, Index cell) const {
    if (is_fracture(cell)) return fracture_side(face, cell);
    const auto& x = arrays_->vertices;
    const auto ends = face_vertices(face);
    if (dimension() == 1) return {x[ends[0]], (x[ends[0]] - local_centre(cell)).normalized(), 1};
    if (dimension() == 3) {
      const auto [area, centroid] = detail::polygon_geometry(x, ends);
      const double measure = area.norm();
      return {centroid, area / (cell == face_cells(face)[0] ? measure : -measure), measure};
    }
    if (world_dimension() == 2) {
      const Point along = x[ends[1]] - x[ends[0]];
      return {x[ends[0]] + along / 2,
              along.cross({0, 0, 1}).normalized() * (cell == face_cells(face)[0] ? 1 : -1), along.norm()};
    }
    const auto corners =
        cell_vertices(cell);  // its own edge, which differs from the face's if that is a joined one
    const auto faces = cell_faces(cell);
    const std::size_t i = std::find(faces.begin(), faces.end(), face) - faces.begin();
    const Point& from = x[corners[i]];
    const Point& to = x[corners[(i + 1) % corners.size()]];
    return {(from + to) / 2, (to - from).cross(detail::polygon_geometry(x, corners).area).normalized(),
            (to - from).norm()};
  }

  /// The face as its first cell sees it.
  [[nodiscard]] FaceGeometry face_geometry(Index face) const {
    return face_geometry(face, face_cells(face)[0]);
  }

  /// Calls `visit(cell, geometry)` for each cell of a face. Two cells of the rock share the work.
  /// @private
  template <class Visit>
  void for_each_side(Index face, const Visit& visit) const {
    const auto cells = face_cells(face);
    FaceGeometry geometry = face_geometry(face, cells[0]);
    for (const Index cell : cells) {
      if (cell != cells[0] && (dimension() == 1 || dimension() < world_dimension() || is_fracture(cell))) {
        geometry = face_geometry(face, cell);
      } else if (cell != cells[0]) {
        geometry.normal = -geometry.normal;
      }
      visit(cell, geometry);
    }
  }

  /// How many cells were given clockwise or inside out.
  [[nodiscard]] Index reoriented_cell_count() const { return arrays_->reoriented_cells; }

  /// See MeshBuilder::join_edges.
  [[nodiscard]] bool has_joined_edges() const { return arrays_->joined; }

  /// Whether both are copies of one mesh, whatever their names.
  [[nodiscard]] bool same_cells(const AnyMesh& other) const { return arrays_ == other.arrays_; }

  /// The cells of a region, ascending. Throws InputError, which lists the known names, if there is none.
  [[nodiscard]] std::span<const Index> region(const std::string& name) const;
  /// The faces of a named boundary, ascending. They may lie inside the mesh, if they were named so.
  [[nodiscard]] std::span<const Index> boundary(const std::string& name) const;
  [[nodiscard]] std::vector<std::string> region_names() const;
  [[nodiscard]] std::vector<std::string> boundary_names() const;

  /// Adds cells to a region, which may be new.
  void add_region(const std::string& name, std::vector<Index> cells);
  /// Adds the cells whose centre passes the test.
  void add_region(const std::string& name, const Where& where);

  /// Adds faces to a named boundary, which may be new.
  void add_boundary(const std::string& name, std::vector<Index> faces);
  /// Adds the faces of the mesh's boundary whose centre passes the test.
  void add_boundary(const std::string& name, const Where& where);

  /// "cell 412 at (0.5, 0.995)", for messages.
  [[nodiscard]] std::string describe_cell(Index cell) const;

 protected:
  void set_coarsest(std::shared_ptr<const AnyMesh> base) { coarsest_ = std::move(base); }

 private:
  using NamedSets = std::map<std::string, std::shared_ptr<const std::vector<Index>>>;

  [[nodiscard]] FaceGeometry fracture_side(Index face, Index cell) const;

  static std::vector<std::string> names(const NamedSets& sets);

  static std::span<const Index> find(const NamedSets& sets, const std::string& name, std::string_view kind);

  static void add(NamedSets& sets, const std::string& name, std::vector<Index> members, Index limit,
                  std::string_view kind);

  std::shared_ptr<const detail::MeshArrays> arrays_;
  std::shared_ptr<const detail::Piece> piece_;
  std::shared_ptr<const AnyMesh> coarsest_;
  std::shared_ptr<const detail::GridLayout> grid_;
  NamedSets regions_;
  NamedSets boundaries_;
};

namespace detail {

MeshBuilder collected(int dimension, const std::vector<Point>& vertices,
                      const std::vector<std::vector<Index>>& cells);

}  // namespace detail

/// A mesh of `Dim`-dimensional cells with `WorldDim` coordinates. `Mesh<2, 3>` is a network of fractures.
///
///     const Mesh<2> mesh({{0, 0}, {1, 0}, {1, 1}, {0, 1}}, {{0, 1, 2}, {0, 2, 3}});
template <int Dim, int WorldDim = Dim>
  requires(1 <= Dim && Dim <= WorldDim && WorldDim <= 3)
class Mesh : public AnyMesh {
 public:
  explicit Mesh(MeshBuilder builder) : AnyMesh(std::move(builder), Dim, WorldDim) {}

  /// From arrays. A cell's shape follows from its number of corners.
  Mesh(const std::vector<Point>& vertices, const std::vector<std::vector<Index>>& cells)
      : Mesh(detail::collected(Dim, vertices, cells)) {}

  /// Throws InputError if the dimensions differ.
  explicit Mesh(AnyMesh mesh) : AnyMesh(std::move(mesh)) {
    detail::require(dimension() == Dim && world_dimension() == WorldDim, "This is a Mesh<", dimension(), ", ",
                    world_dimension(), ">, not a Mesh<", Dim, ", ", WorldDim, ">.");
  }
};

namespace detail {

/// The vertices of each face of a solid, counter-clockwise seen from outside it.
std::vector<std::vector<Index>> outward_faces(const AnyMesh& mesh, Index cell);

JaggedArray<Index> cells_by_vertex(const AnyMesh& mesh);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/mesh_impl.hpp"
#endif
