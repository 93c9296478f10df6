#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/fvca.hpp"
#include "permea/io/mesh_import.hpp"
#include "permea/io/parsers/embedding.hpp"
#include "permea/io/parsers/scanner.hpp"

namespace permea {

namespace detail {

class FvcaReader {
 public:
  explicit FvcaReader(Scanner scanner) : in_(std::move(scanner)) {}

  /// .typ2 has polygons. .typ1 has triangles and quadrangles, and only its list of edges shows hanging nodes.
  MeshBuilder read_2d() {
    if (title() != "vertices") in_.fail("expected the title \"vertices\" of an FVCA5 mesh.");
    read_vertices(in_.count("the number of vertices"), 2);
    std::vector<std::vector<Index>> cells;
    bool edges_follow = false;
    while (in_.more()) {
      const std::string section = title();
      const std::vector<std::string> kinds{"cells",       "controlvolumes", "",        "triangles",
                                           "quadrangles", "pentagons",      "hexagons"};
      const auto kind = static_cast<Index>(std::find(kinds.begin(), kinds.end(), section) - kinds.begin());
      if (section == "alledges") {
        insert_hanging_nodes(cells);
        edges_follow = false;
      } else if (kind < count(kinds)) {
        edges_follow = kind > 2;
        for (Index left = in_.count("the number of cells"); left > 0; --left) {
          cells.push_back(indices(kind > 2 ? kind : in_.count("the number of a cell's vertices"),
                                  vertex_count(), "a vertex"));
        }
      } else {
        skip_numbers();
      }
    }
    if (edges_follow) in_.fail("the file ends before its section \"all edges\". Is it truncated?");
    for (const auto& corners : cells)
      in_context(in_.name(), [&] { builder_.add_cell(CellShape::polygon, corners); });
    return std::move(builder_);
  }

  MeshBuilder read_3d() {
    while (!in_.peek().empty() && lower_case(in_.peek()) != "vertices")
      in_.line();  // the free text and the counts
    std::vector<std::vector<Index>> cells;
    std::vector<std::vector<Index>> faces;
    while (in_.more()) {
      const std::string section = title();
      if (section == "vertices") {
        read_vertices(in_.count("the number of vertices"), 3);
      } else if (section == "volumes->faces" || section == "faces->vertices") {
        const bool of_cells = section == "volumes->faces";
        for (Index left = in_.count("the number of records"); left > 0; --left) {
          (of_cells ? cells : faces)
              .push_back(indices(in_.count("the length of a record"), of_cells ? INT32_MAX : vertex_count(),
                                 of_cells ? "a face" : "a vertex"));
        }
      } else if (section == "materialnumber") {
        in_.line();
        while (in_.more()) {
          const Index cell = indices(1, count(cells), "a cell")[0];
          builder_.name_cell(text(in_.number<int>("a material number")), cell);
          in_.line();
        }
      } else {
        skip_numbers();
      }
    }
    if (cells.empty() || faces.empty())
      in_.fail(
          "the file ends without the sections Vertices, Volumes->Faces and Faces->Vertices. Is it "
          "truncated?");
    for (const auto& cell : cells) {
      std::vector<std::vector<Index>> loops;
      for (const Index face : cell) {
        require(face < count(faces), in_.name(), ": a volume names face ", face + 1, ", but there are ",
                faces.size(), ".");
        loops.push_back(faces[face]);
      }
      const auto corners = standard_corners(loops);
      in_context(in_.name(), [&] {
        corners.empty() ? builder_.add_polyhedron(loops)
                        : builder_.add_cell(shape_from_corners(3, corners.size()), corners);
      });
    }
    return std::move(builder_);
  }

 private:
  [[nodiscard]] Index vertex_count() const { return count(builder_.vertices()); }

  bool number_follows() {
    return !in_.peek().empty() &&
           std::string_view("0123456789+-.").find(in_.peek()[0]) != std::string_view::npos;
  }

  /// The words up to the next number, joined and in lower case.
  std::string title() {
    if (number_follows()) in_.unexpected(in_.word(""), "the title of a section");
    std::string words = lower_case(in_.word("the title of a section"));
    while (in_.more() && !number_follows()) words += lower_case(in_.word(""));
    return words;
  }

  void skip_numbers() {
    while (number_follows()) in_.word("");
  }

  void read_vertices(Index vertices, int dimension) {
    for (Index i = 0; i < vertices; ++i) {
      Point x;
      for (int axis = 0; axis < dimension; ++axis) x[axis] = in_.number<double>("a finite coordinate");
      builder_.add_vertex(x);
    }
  }

  std::vector<Index> indices(Index size, Index limit, std::string_view what) {
    std::vector<Index> list(size);
    for (Index& index : list) {
      index = in_.number<Index>(what);
      if (index < 1 || index > limit) in_.unexpected(text(index), text(what, " from 1 to ", limit));
      --index;
    }
    return list;
  }

  /// Makes each cell the chain of the edges that name it.
  void insert_hanging_nodes(std::vector<std::vector<Index>>& cells) {
    std::vector<std::vector<std::vector<Index>>> edges(cells.size());
    for (Index left = in_.count("the number of edges"); left > 0; --left) {
      const auto ends = indices(2, vertex_count(), "a vertex");
      for (int side = 0; side < 2; ++side) {
        const auto cell = in_.number<Index>("a cell");
        if (cell < 0 || cell > count(cells)) in_.unexpected(text(cell), text("a cell up to ", cells.size()));
        if (cell > 0) edges[cell - 1].push_back(ends);
      }
    }
    for (std::size_t cell = 0; cell < cells.size(); ++cell) {
      auto& left = edges[cell];
      if (left.size() <= cells[cell].size()) continue;
      cells[cell].resize(1);
      while (left.size() > 1) {
        const Index last = cells[cell].back();
        const auto next = std::find_if(left.begin(), left.end(),
                                       [&](const auto& ends) { return ends[0] == last || ends[1] == last; });
        if (next == left.end()) in_.fail("the edges of cell ", cell + 1, " do not form a loop.");
        cells[cell].push_back((*next)[(*next)[0] == last ? 1 : 0]);
        left.erase(next);
      }
    }
  }

  Scanner in_;
  MeshBuilder builder_;
};

template <int Dim>
Mesh<Dim> read_fvca(Scanner scanner, const MeshFileOptions& options) {
  const std::string name = scanner.name();
  FvcaReader reader(std::move(scanner));
  MeshBuilder builder = Dim == 2 ? reader.read_2d() : reader.read_3d();
  auto mesh = in_context(
      name, [&] { return Mesh<Dim>(imported(AnyMesh(std::move(builder), Dim, Dim), name, options)); });
  name_box_sides(mesh);
  return mesh;
}

PERMEA_INLINE Mesh<2> parse_fvca5(std::string content, std::string name, const MeshFileOptions& options) {
  return read_fvca<2>({std::move(content), std::move(name)}, options);
}

PERMEA_INLINE Mesh<3> parse_fvca6(std::string content, std::string name, const MeshFileOptions& options) {
  return read_fvca<3>({std::move(content), std::move(name)}, options);
}

}  // namespace detail

PERMEA_INLINE Mesh<2> read_fvca5(const std::filesystem::path& path, const MeshFileOptions& options) {
  return detail::parse_fvca5(detail::read_file(path, options.source), path.string(), options);
}

PERMEA_INLINE Mesh<3> read_fvca6(const std::filesystem::path& path, const MeshFileOptions& options) {
  return detail::parse_fvca6(detail::read_file(path, options.source), path.string(), options);
}

}  // namespace permea
