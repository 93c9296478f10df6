#pragma once

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/embedding.hpp"
#include "permea/io/mesh_with_fields.hpp"
#include "permea/io/vtu_arrays.hpp"

// Link the CMake target permea::vtu to use this header.
namespace permea {

namespace detail {

struct VtkCellType {
  int dimension;
  std::vector<int> corners;  // their places in VTK's list; empty if it has nothing else
};

inline VtkCellType vtk_cell_type(int type) {
  const auto is = [type](std::initializer_list<int> types) {
    return std::find(types.begin(), types.end(), type) != types.end();
  };
  if (is({0, 1, 2})) return {0, {}};
  if (is({3, 21, 35, 68, 75})) return {1, {0, 1}};
  if (is({5, 22, 34, 69, 76})) return {2, {0, 1, 2}};
  if (is({9, 23, 28, 30, 70, 77})) return {2, {0, 1, 2, 3}};
  if (type == 8) return {2, {0, 1, 3, 2}};
  if (type == 7) return {2, {}};
  if (is({10, 24, 71, 78})) return {3, {0, 1, 2, 3}};
  if (is({12, 25, 29, 33, 72, 79})) return {3, {0, 1, 2, 3, 4, 5, 6, 7}};
  if (type == 11) return {3, {0, 1, 3, 2, 4, 5, 7, 6}};
  if (is({13, 26, 31, 32, 73, 80})) return {3, {0, 2, 1, 3, 5, 4}};
  if (is({14, 27, 37, 74, 81})) return {3, {0, 1, 2, 3, 4}};
  require(is({15, 16, 42}), "VTK's cell type ", type, " is not supported.");
  return {3, {}};
}

class VtuReader {
 public:
  explicit VtuReader(std::string content) : content_(std::move(content)), arrays_(parse(), appended_) {
    const pugi::xml_node root = document_.child("VTKFile");
    piece_ = root.child("UnstructuredGrid").child("Piece");
    require(!piece_.empty(), "this is not a VTK XML unstructured grid.");
    require(piece_.next_sibling("Piece").empty(),
            "the file has several pieces. Merge them first, as ParaView's Clean to Grid does.");
    points_ = arrays_.read(piece_.child("Points").child("DataArray"), "points");
    require(points_.size() == 3 * piece_.attribute("NumberOfPoints").as_ullong(),
            "the array of points does not have the announced size.");
    types_ = indices("types");
    connectivity_ = indices("connectivity");
    offsets_ = indices("offsets");
    require(types_.size() == piece_.attribute("NumberOfCells").as_ullong() && !types_.empty(),
            "the array of types does not have the announced size, or there are no cells.");
    if (std::count(types_.begin(), types_.end(), 42) > 0) read_polyhedra();
  }

  MeshWithFields read() {
    int dimension = 1;
    for (const Index type : types_) dimension = std::max(dimension, vtk_cell_type(type).dimension);
    std::vector<Index> kept;
    vertex_of_.assign(points_.size() / 3, no_index);
    for (Index cell = 0; cell < count(types_); ++cell) {
      if (vtk_cell_type(types_[cell]).dimension != dimension) continue;
      kept.push_back(cell);
      for (const Index point : corners(cell)) vertex_of_[point] = 0;
    }
    std::vector<Point> vertices;
    for (std::size_t point = 0; point < vertex_of_.size(); ++point) {
      if (vertex_of_[point] == no_index) continue;
      vertex_of_[point] = count(vertices);
      vertices.emplace_back(points_[3 * point], points_[3 * point + 1], points_[3 * point + 2]);
      require(vertices.back().is_finite(), "point ", point, " is not finite.");
    }
    const int world_dimension = drop_constant_coordinates(vertices, dimension);
    MeshBuilder builder;
    for (const Point& vertex : vertices) builder.add_vertex(vertex);
    for (const Index cell : kept) add_cell(cell, dimension, builder);
    auto fields = read_fields(kept, dimension, builder);
    MeshWithFields result{AnyMesh(std::move(builder), dimension, world_dimension), std::move(fields)};
    name_box_sides(result.mesh);
    return result;
  }

 private:
  /// Raw appended data are not XML, so they are set aside first.
  pugi::xml_node parse() {
    std::string markup = content_.substr(0, content_.find('_', content_.find("<AppendedData")));
    if (markup.size() < content_.size()) {
      appended_ = std::string_view(content_).substr(markup.size() + 1);
      markup += "</AppendedData></VTKFile>";
    }
    const pugi::xml_parse_result result =
        document_.load_buffer(markup.data(), markup.size(), pugi::parse_default, pugi::encoding_utf8);
    if (!result) {
      const auto line =
          1 + std::count(markup.begin(), markup.begin() + std::min(result.offset, std::ssize(markup)), '\n');
      throw InputError(
          text("line ", line, " is not valid XML: ", result.description(), ". Is the file truncated?"));
    }
    return document_.child("VTKFile");
  }

  [[nodiscard]] pugi::xml_node cell_array(const char* name) const {
    return piece_.child("Cells").find_child_by_attribute("DataArray", "Name", name);
  }

  [[nodiscard]] std::vector<Index> indices(const char* name) const {
    std::vector<Index> list;
    for (const double value : arrays_.read(cell_array(name), name)) {
      require(value >= -1 && value <= INT32_MAX && value == std::floor(value), "the array of ", name,
              " holds ", value, ", which is no index.");
      list.push_back(static_cast<Index>(value));
    }
    return list;
  }

  /// Row `row` of a list, given the ends of its rows.
  static std::span<const Index> slice(const std::vector<Index>& list, const std::vector<Index>& ends,
                                      Index row) {
    require(0 <= row && row < count(ends), "an array of offsets is too short.");
    const Index begin = row == 0 ? 0 : ends[row - 1];
    require(0 <= begin && begin <= ends[row] && ends[row] <= count(list), "offset ", row,
            " is out of range.");
    return std::span(list).subspan(begin, ends[row] - begin);
  }

  void read_polyhedra() {
    polyhedra_.resize(types_.size());
    if (cell_array("faces").empty()) {  // the layout of VTK 9.4 and later
      const auto vertices = indices("face_connectivity");
      const auto face_ends = indices("face_offsets");
      const auto faces = indices("polyhedron_to_faces");
      const auto cell_ends = indices("polyhedron_offsets");
      for (Index cell = 0; cell < count(types_); ++cell) {
        for (const Index face : slice(faces, cell_ends, cell)) {
          const auto loop = slice(vertices, face_ends, face);
          polyhedra_[cell].emplace_back(loop.begin(), loop.end());
        }
      }
      return;
    }
    const auto stream = indices("faces");
    std::size_t at = 0;
    const auto next = [&] {
      require(at < stream.size(), "the array of faces is too short.");
      return stream[at++];
    };
    for (Index cell = 0; cell < count(types_); ++cell) {
      for (Index faces = types_[cell] == 42 ? next() : 0; faces > 0; --faces) {
        auto& loop = polyhedra_[cell].emplace_back();
        for (Index size = next(); size > 0; --size) loop.push_back(next());
      }
    }
  }

  [[nodiscard]] Index checked(Index point, Index cell) const {
    require(0 <= point && point < count(vertex_of_), "cell ", cell, " names point ", point,
            ", but there are ", vertex_of_.size(), ".");
    return point;
  }

  [[nodiscard]] std::vector<Index> corners(Index cell) const {
    const auto points = slice(connectivity_, offsets_, cell);
    const std::vector<int> places = vtk_cell_type(types_[cell]).corners;
    require(points.size() >= places.size(), "cell ", cell, " has too few points for its type.");
    std::vector<Index> list;
    for (std::size_t i = 0; i < (places.empty() ? points.size() : places.size()); ++i)
      list.push_back(checked(points[places.empty() ? i : places[i]], cell));
    return list;
  }

  [[nodiscard]] std::vector<Index> renumbered(std::vector<Index> points, Index cell) const {
    for (Index& point : points) point = vertex_of_[checked(point, cell)];
    return points;
  }

  void add_cell(Index cell, int dimension, MeshBuilder& builder) const {
    const auto list = renumbered(corners(cell), cell);
    std::vector<std::vector<Index>> faces;
    if (types_[cell] == 42) {
      for (const auto& loop : polyhedra_[cell]) faces.push_back(renumbered(loop, cell));
    } else if (types_[cell] == 15 || types_[cell] == 16) {  // prisms over a pentagon and a hexagon
      const Index n = count(list) / 2;
      faces = {{list.begin(), list.begin() + n}, {list.begin() + n, list.end()}};
      for (Index i = 0; i < n; ++i)
        faces.push_back({list[i], list[(i + 1) % n], list[n + (i + 1) % n], list[n + i]});
    } else {
      return void(builder.add_cell(shape_from_corners(dimension, list.size()), list));
    }
    builder.add_polyhedron(faces);
  }

  std::vector<CellField> read_fields(const std::vector<Index>& kept, int dimension,
                                     MeshBuilder& builder) const {
    const std::vector<std::string> tags{"attribute",     "materialids", "cellentityids",
                                        "gmsh:physical", "region",      "material"};
    std::vector<CellField> fields;
    bool named = false;
    for (const pugi::xml_node array : piece_.child("CellData").children("DataArray")) {
      if (std::string_view(array.attribute("type").value()) == "String") continue;
      CellField& field = fields.emplace_back(CellField{
          as_utf8(array.attribute("Name").value()), {}, array.attribute("NumberOfComponents").as_int(1)});
      const auto values = arrays_.read(array, quote(field.name));
      require(field.components > 0 && values.size() == types_.size() * field.components, "the array ",
              quote(field.name), " does not have a value for each cell.");
      for (const std::size_t cell : kept)
        field.values.insert(field.values.end(), &values[cell * field.components],
                            &values[cell * field.components] + field.components);
      if (field.components > 1 || std::find(tags.begin(), tags.end(), lower_case(field.name)) == tags.end() ||
          std::exchange(named, true))
        continue;
      for (Index i = 0; i < count(kept); ++i) builder.name_cell(rounded(field.values[i], 15), i);
      for (Index cell = 0; cell < count(types_); ++cell) {
        if (vtk_cell_type(types_[cell]).dimension == dimension - 1)
          builder.name_face(rounded(values[cell], 15), renumbered(corners(cell), cell));
      }
    }
    return fields;
  }

  std::string content_;
  std::string_view appended_;
  pugi::xml_document document_;
  VtuArrays arrays_;
  pugi::xml_node piece_;
  std::vector<double> points_;
  std::vector<Index> types_;
  std::vector<Index> connectivity_;
  std::vector<Index> offsets_;
  std::vector<std::vector<std::vector<Index>>> polyhedra_;
  std::vector<Index> vertex_of_;
};

}  // namespace detail

/// Reads a VTK XML unstructured grid. Its cells of the highest dimension make the mesh, by their corners if
/// they are of higher order. The first array called attribute, MaterialIDs, CellEntityIds, gmsh:physical,
/// region or material names regions by its values, and boundaries too if the file has cells on faces. The
/// sides of the bounding box are named "xmin" to "zmax".
inline MeshWithFields read_vtu(const std::filesystem::path& path) {
  std::string content = detail::read_file(path);
  return detail::in_context(path.string(), [&] { return detail::VtuReader(std::move(content)).read(); });
}

}  // namespace permea
