#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/parsers/vtk_grid.hpp"
#include "permea/io/parsers/vtu_arrays.hpp"

namespace permea::detail {

/// One of VTK's XML files: an unstructured grid, polygonal data, or the index of the pieces of either.
class VtkXmlFile {
 public:
  explicit VtkXmlFile(std::string content) : content_(std::move(content)), arrays_(parse(), appended_) {}

  /// Those that it holds itself.
  [[nodiscard]] std::vector<VtkGrid> pieces() const {
    std::vector<VtkGrid> all;
    for (const pugi::xml_node piece : root().child("UnstructuredGrid").children("Piece"))
      read_cells(piece, all.emplace_back(points_and_arrays(piece)));
    for (const pugi::xml_node piece : root().child("PolyData").children("Piece"))
      read_polygons(piece, all.emplace_back(points_and_arrays(piece)));
    require(!all.empty(), "this is neither an unstructured grid nor polygonal data of VTK.");
    return all;
  }

  /// The files of the pieces, if it is an index.
  [[nodiscard]] std::vector<std::string> sources() const {
    std::vector<std::string> names;
    for (const char* kind : {"PUnstructuredGrid", "PPolyData"}) {
      for (const pugi::xml_node piece : root().child(kind).children("Piece"))
        names.emplace_back(piece.attribute("Source").value());
    }
    return names;
  }

 private:
  [[nodiscard]] pugi::xml_node root() const { return document_.child("VTKFile"); }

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
    return root();
  }

  [[nodiscard]] std::vector<Index> indices(pugi::xml_node parent, const char* name) const {
    return as_indices(arrays_.read(parent.find_child_by_attribute("DataArray", "Name", name), name), name);
  }

  [[nodiscard]] VtkGrid points_and_arrays(pugi::xml_node piece) const {
    VtkGrid grid;
    const auto points = piece.attribute("NumberOfPoints").as_ullong();
    if (!piece.attribute("NumberOfPoints").empty() && points == 0) return grid;
    const std::vector<double> coordinates = arrays_.read(piece.child("Points").child("DataArray"), "points");
    require(coordinates.size() == 3 * points, "the array of points does not have the announced size.");
    grid.set_points(coordinates);
    for (const pugi::xml_node array : piece.child("CellData").children("DataArray")) {
      if (std::string_view(array.attribute("type").value()) == "String") continue;
      const std::string name = as_utf8(array.attribute("Name").value());
      grid.arrays.push_back(
          {name, arrays_.read(array, quote(name)), array.attribute("NumberOfComponents").as_int(1)});
    }
    return grid;
  }

  void read_cells(pugi::xml_node piece, VtkGrid& grid) const {
    const auto announced = piece.attribute("NumberOfCells").as_ullong();
    if (announced == 0) return;
    const pugi::xml_node cells = piece.child("Cells");
    grid.types = indices(cells, "types");
    require(grid.types.size() == announced, "the array of types does not have the announced size.");
    std::vector<Index> ends = indices(cells, "offsets");
    if (ends.size() == announced + 1 && ends[0] == 0) ends.erase(ends.begin());
    grid.add_cells(indices(cells, "connectivity"),
                   std::span(ends).first(std::min(ends.size(), grid.types.size())));
    if (std::ranges::count(grid.types, vtk::polyhedron) > 0) read_polyhedra(cells, grid);
  }

  void read_polyhedra(pugi::xml_node cells, VtkGrid& grid) const {
    if (!cells.find_child_by_attribute("DataArray", "Name", "faces").empty()) {
      const std::vector<Index> stream = indices(cells, "faces");
      std::span<const Index> rest = stream;
      for (Index cell = 0; cell < count(grid.types); ++cell) {
        if (grid.types[cell] == vtk::polyhedron) rest = grid.take_faces(cell, rest);
      }
      return;
    }
    VtkGrid faces;  // this is the layout of VTK 9.4 and later
    faces.add_cells(indices(cells, "face_connectivity"), indices(cells, "face_offsets"));
    VtkGrid solids;
    solids.add_cells(indices(cells, "polyhedron_to_faces"), indices(cells, "polyhedron_offsets"));
    for (Index cell = 0; cell < solids.cells.size(); ++cell) {
      for (const Index face : solids.cells[cell]) {
        require(0 <= face && face < faces.cells.size(), "cell ", cell, " names a face that is not there.");
        grid.polyhedra[cell].emplace_back(faces.cells[face].begin(), faces.cells[face].end());
      }
    }
  }

  /// The arrays of the cells go in this order, whatever the file's.
  void read_polygons(pugi::xml_node piece, VtkGrid& grid) const {
    for (const auto& [name, type] : {std::pair{"Verts", vtk::poly_vertex},
                                     {"Lines", vtk::poly_line},
                                     {"Polys", vtk::polygon},
                                     {"Strips", vtk::triangle_strip}}) {
      const auto announced = piece.attribute(text("NumberOf", name).c_str()).as_ullong();
      if (announced == 0) continue;
      const std::vector<Index> ends = indices(piece.child(name), "offsets");
      require(ends.size() == announced, "the offsets of the ", name, " do not have the announced size.");
      grid.add_cells(indices(piece.child(name), "connectivity"), ends);
      grid.types.resize(grid.cells.size(), type);
    }
  }

  std::string content_;
  std::string_view appended_;
  pugi::xml_document document_;
  VtuArrays arrays_;
};

}  // namespace permea::detail
