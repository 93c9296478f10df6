#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/distributed/mpi_halo.hpp"
#include "permea/mesh/geology/grid_layout.hpp"
#include "permea/mesh/whole_mesh.hpp"

namespace permea::detail {

/// Some cells of a mesh with their vertices and names, as a message. A list is its length and its items.
class Parcel {
 public:
  /// The cells ascend.
  static std::string pack(const AnyMesh& mesh, const std::vector<Index>& cells,
                          const std::vector<int>& owners) {
    std::vector<Index> vertices;
    for (const Index cell : cells)
      vertices.insert(vertices.end(), mesh.cell_vertices(cell).begin(), mesh.cell_vertices(cell).end());
    std::sort(vertices.begin(), vertices.end());
    vertices.erase(std::unique(vertices.begin(), vertices.end()), vertices.end());
    Parcel out;
    out.put(mesh.dimension(), mesh.world_dimension(), count(vertices));
    for (const Index vertex : vertices) out.put(mesh.vertex(vertex));
    out.put(count(cells));
    for (const Index cell : cells) {
      const bool by_faces = mesh.cell_shape(cell) == CellShape::polyhedron;
      out.put(cell, owners[cell], mesh.cell_shape(cell), by_faces ? count(mesh.cell_faces(cell)) : 1);
      if (!by_faces) out.put_among(vertices, mesh.cell_vertices(cell));
      for (const auto& loop : by_faces ? outward_faces(mesh, cell) : Lists()) out.put_among(vertices, loop);
    }
    out.put(count(mesh.region_names()));
    for (const std::string& name : mesh.region_names()) {
      out.put_name(name);
      out.put_among(cells, mesh.region(name));
    }
    out.put(count(mesh.boundary_names()));
    for (const std::string& name : mesh.boundary_names()) {
      std::vector<Index> faces;
      std::ranges::copy_if(mesh.boundary(name), std::back_inserter(faces), [&](Index face) {
        return std::ranges::any_of(mesh.face_cells(face),
                                   [&](Index cell) { return std::ranges::binary_search(cells, cell); });
      });
      out.put_name(name);
      out.put(count(faces));
      for (const Index face : faces) out.put_among(vertices, mesh.face_vertices(face));
    }
    out.put(mesh.grid() != nullptr);
    if (mesh.grid() != nullptr) out.put_grid(mesh.grid()->part(cells));
    return std::move(out.bytes_);
  }

  static AnyMesh unpack(std::string message) {
    Parcel in;
    in.bytes_ = std::move(message);
    const int dimension = in.take<int>();
    const int world_dimension = in.take<int>();
    MeshBuilder builder;
    auto piece = std::make_shared<MpiPiece>();
    for (auto left = in.take<Index>(); left > 0; --left) builder.add_vertex(in.take<Point>());
    for (auto left = in.take<Index>(); left > 0; --left) {
      const auto number = in.take<Index>();
      piece->add_cell(number, in.take<int>());
      const auto shape = in.take<CellShape>();
      const Lists loops = in.take_lists();
      if (shape == CellShape::polyhedron) {
        builder.add_polyhedron(loops);
      } else {
        builder.add_cell(shape, loops[0]);
      }
    }
    std::vector<std::string> regions(in.take<Index>());
    for (std::string& name : regions) {
      name = in.take_name();
      for (const Index cell : in.take_list<Index>()) builder.name_cell(name, cell);
    }
    std::vector<std::string> boundaries(in.take<Index>());
    for (std::string& name : boundaries) {
      name = in.take_name();
      for (const auto& face : in.take_lists()) builder.name_face(name, face);
    }
    AnyMesh mesh(std::move(builder), dimension, world_dimension, std::move(piece));
    keep_names(mesh, regions, boundaries);
    if (in.take<bool>()) mesh.set_grid(std::make_shared<const GridLayout>(in.take_grid()));
    return mesh;
  }

 private:
  using Lists = std::vector<std::vector<Index>>;

  template <class... Items>
  void put(const Items&... items) {
    ((bytes_ += as_message(std::span(&items, 1))), ...);
  }

  void put_name(const std::string& name) {
    put(count(name));
    bytes_ += name;
  }

  /// The positions in `kept` of the items that are there.
  void put_among(const std::vector<Index>& kept, std::span<const Index> items) {
    std::vector<Index> places;
    for (const Index item : items) {
      const auto found = std::lower_bound(kept.begin(), kept.end(), item);
      if (found != kept.end() && *found == item) places.push_back(static_cast<Index>(found - kept.begin()));
    }
    put_list(places);
  }

  template <class T>
  void put_list(const std::vector<T>& items) {
    put(count(items));
    bytes_ += as_message<T>(items);
  }

  void put_grid(const GridLayout& grid) {
    put_list(grid.cells);
    put_list(grid.sides.start);
    put_list(grid.sides.items);
    put(grid.least_multiplier, grid.greatest_multiplier, grid.size);
  }

  GridLayout take_grid() {
    return {take_list<GridCell>(),
            {take_list<Index>(), take_list<GridSide>()},
            take<double>(),
            take<double>(),
            take<std::array<Index, 3>>()};
  }

  template <class T>
  T take() {
    T item{};
    std::memcpy(static_cast<void*>(&item), bytes_.data() + std::exchange(read_, read_ + sizeof(T)),
                sizeof(T));
    return item;
  }

  template <class T>
  std::vector<T> take_list() {
    std::vector<T> items(take<Index>());
    for (T& item : items) item = take<T>();
    return items;
  }

  Lists take_lists() {
    Lists lists(take<Index>());
    for (auto& list : lists) list = take_list<Index>();
    return lists;
  }

  std::string take_name() {
    const std::vector<char> letters = take_list<char>();
    return {letters.begin(), letters.end()};
  }

  std::string bytes_;
  std::size_t read_ = 0;
};

}  // namespace permea::detail
