#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/core/parallel.hpp"
#include "permea/io/files.hpp"
#include "permea/io/vtk.hpp"
#include "permea/io/xml_text.hpp"

namespace permea {

namespace detail {

/// An inline binary array: its size in bytes and then the bytes, in base64, so that the file is valid XML.
template <class Values>
void write_data_array(std::ostream& out, std::string_view name, const Values& values, int components = 1) {
  using Value = typename Values::value_type;
  const auto bytes = std::as_bytes(std::span(values));
  const std::uint64_t size = bytes.size();
  std::array<std::byte, 9> start{};  // with the first byte of the data, so that it needs no padding
  std::memcpy(start.data(), &size, sizeof size);
  start.back() = bytes.front();
  const char* const kind = std::floating_point<Value>    ? "Float"
                           : std::signed_integral<Value> ? "Int"
                                                         : "UInt";
  out << "<DataArray type=\"" << kind << 8 * sizeof(Value) << "\" Name=\"" << xml_escaped(name) << '"';
  if (components > 1) out << " NumberOfComponents=\"" << components << '"';
  out << " format=\"binary\">";
  support::write_base64(out, start);
  support::write_base64(out, bytes.subspan(1));
  out << "</DataArray>\n";
}

inline std::uint8_t vtk_type_number(CellShape shape) {
  constexpr std::array<std::uint8_t, 9> types{3, 5, 9, 7, 10, 12, 13, 14, 42};
  return types[static_cast<std::size_t>(shape)];
}

inline void write_vtk_points(std::ostream& out, const AnyMesh& mesh) {
  std::vector<double> points;
  assign(points, 3 * mesh.local_vertices().size());
  parallel_for(mesh.vertex_count(), [&](Index vertex) {
    for (int axis = 0; axis < 3; ++axis) points[std::size_t{3} * vertex + axis] = mesh.vertex(vertex)[axis];
  });
  write_data_array(out, "points", points, 3);
}

inline void write_vtk_cells(std::ostream& out, const AnyMesh& mesh) {
  const MeshArrays& arrays = mesh.arrays();
  const auto is_special = [](CellShape shape) {
    return shape == CellShape::prism || shape == CellShape::polyhedron;
  };
  if (mesh.piece() == nullptr && std::ranges::none_of(arrays.shapes, is_special)) {  // the mesh's own will do
    std::vector<std::uint8_t> types(arrays.shapes.size());
    std::ranges::transform(arrays.shapes, types.begin(), vtk_type_number);
    write_data_array(out, "connectivity", arrays.cell_vertices.items);
    write_data_array(out, "offsets", std::span(arrays.cell_vertices.start).subspan(1));
    return write_data_array(out, "types", types);
  }
  std::vector<Index> connectivity;
  std::vector<Index> offsets;
  std::vector<std::uint8_t> types;
  std::vector<std::int64_t> faces;
  std::vector<std::int64_t> face_offsets;
  std::size_t all_corners = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) all_corners += mesh.cell_vertices(cell).size();
  reserve(connectivity, all_corners);
  reserve(offsets, mesh.cell_count());
  reserve(face_offsets, mesh.cell_count());
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (!mesh.owns(cell)) continue;
    const CellShape shape = mesh.cell_shape(cell);
    const auto corners = mesh.cell_vertices(cell);
    for (Index i = 0; i < count(corners); ++i) {  // VTK's wedge is the mirror image of Gmsh's prism
      connectivity.push_back(
          corners[shape == CellShape::prism ? reference_cell(shape).mirrored_corners[i] : i]);
    }
    offsets.push_back(count(connectivity));
    types.push_back(vtk_type_number(shape));
    face_offsets.push_back(-1);
    if (shape != CellShape::polyhedron) continue;
    faces.push_back(count(mesh.cell_faces(cell)));
    for (const auto& loop : outward_faces(mesh, cell)) {
      faces.push_back(count(loop));
      faces.insert(faces.end(), loop.begin(), loop.end());
    }
    face_offsets.back() = std::ssize(faces);
  }
  write_data_array(out, "connectivity", connectivity);
  write_data_array(out, "offsets", offsets);
  write_data_array(out, "types", types);
  if (faces.empty()) return;
  write_data_array(out, "faces", faces);
  write_data_array(out, "faceoffsets", face_offsets);
}

inline void open_vtk_file(std::ostream& out, std::string_view type) {
  out << "<?xml version=\"1.0\"?>\n<VTKFile type=\"" << type
      << R"(" version="1.0" header_type="UInt64" byte_order=")"
      << (std::endian::native == std::endian::little ? "LittleEndian" : "BigEndian") << "\">\n<" << type
      << ">\n";
}

/// Up to the array of the points.
inline void open_vtk_piece(std::ostream& out, Index points, Index cells) {
  open_vtk_file(out, "UnstructuredGrid");
  out << "<Piece NumberOfPoints=\"" << points << "\" NumberOfCells=\"" << cells << "\">\n<Points>\n";
}

inline constexpr const char* end_of_vtk_piece = "</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n";

/// Without the ghosts.
inline void write_vtk_piece(std::ostream& out, const AnyMesh& mesh, const std::vector<CellField>& fields) {
  std::vector<std::int64_t> numbers;
  for (Index cell = 0; cell < mesh.cell_count() && mesh.piece() != nullptr; ++cell) {
    if (mesh.owns(cell)) numbers.push_back(mesh.global_cell(cell));
  }
  open_vtk_piece(out, mesh.vertex_count(), numbers.empty() ? mesh.cell_count() : count(numbers));
  write_vtk_points(out, mesh);
  out << "</Points>\n<Cells>\n";
  write_vtk_cells(out, mesh);
  out << "</Cells>\n<CellData>\n";
  for (const CellField& field : fields) {
    std::vector<double> owned;
    for (std::size_t i = 0; i < field.values.size() && !numbers.empty(); ++i) {
      if (mesh.owns(static_cast<Index>(i / field.components))) owned.push_back(field.values[i]);
    }
    write_data_array(out, field.name, numbers.empty() ? field.values : owned, field.components);
  }
  if (!numbers.empty()) write_data_array(out, "global_cell", numbers);
  out << end_of_vtk_piece;
}

inline void write_vtk_index(std::ostream& out, const std::string& folder, int pieces,
                            const std::vector<CellField>& fields) {
  open_vtk_file(out, "PUnstructuredGrid");
  out << R"(<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>)"
      << "\n<PCellData>\n";
  for (const CellField& field : fields)
    out << R"(<PDataArray type="Float64" Name=")" << xml_escaped(field.name) << "\" NumberOfComponents=\""
        << field.components << "\"/>\n";
  out << R"(<PDataArray type="Int64" Name="global_cell"/>)"
      << "\n</PCellData>\n";
  for (int rank = 0; rank < pieces; ++rank)
    out << "<Piece Source=\"" << xml_escaped(folder) << '/' << rank << ".vtu\"/>\n";
  out << "</PUnstructuredGrid>\n</VTKFile>\n";
}

}  // namespace detail

PERMEA_INLINE void write_vtu(const std::filesystem::path& path, const AnyMesh& mesh,
                             const std::vector<CellField>& fields) {
  if (mesh.has_fractures() && std::ranges::count(fields, "aperture", &CellField::name) == 0) {
    std::vector<CellField> all = fields;
    all.push_back({"aperture", {}});
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) all.back().values.push_back(mesh.aperture(cell));
    return write_vtu(path, mesh, all);
  }
  for (const CellField& field : fields) {
    detail::require(field.components >= 1 &&
                        std::ssize(field.values) == std::int64_t{field.components} * mesh.cell_count(),
                    "Field \"", field.name, "\" has ", field.values.size(), " values in ", field.components,
                    " components, but the mesh has ", mesh.cell_count(), " cells.");
  }
  const auto piece = [&](std::ostream& out) { detail::write_vtk_piece(out, mesh, fields); };
  const detail::Team team = mesh.team();
  if (!team.distributed()) return detail::write_file(path, piece);
  const std::filesystem::path folder = path.parent_path() / path.stem();
  team.together([&] { detail::write_file(folder / detail::text(team.rank(), ".vtu"), piece); });
  if (!team.leads()) return;
  detail::write_file(folder.string() + ".pvtu", [&](std::ostream& out) {
    detail::write_vtk_index(out, path.stem().string(), team.size(), fields);
  });
}

PERMEA_SETUP PERMEA_INLINE void write_vtu(const std::filesystem::path& path, const LagrangePieces& pieces) {
  constexpr std::array<std::uint8_t, 3> linear_types{3, 5, 10};
  constexpr std::array<std::uint8_t, 3> lagrange_types{68, 69, 71};
  const Index points = detail::count(pieces.points);
  const Index cells = detail::count(pieces.cells);
  Index each = 1;
  for (int d = 1; d <= pieces.dimension; ++d) each = each * (pieces.order + d) / d;
  const auto fits = [&](const CellField& field) {
    return std::ssize(field.values) == std::int64_t{field.components} * points;
  };
  detail::require(cells > 0 && pieces.dimension >= 1 && pieces.dimension <= 3 && pieces.order >= 1 &&
                      points == std::int64_t{each} * cells && std::ranges::all_of(pieces.fields, fits),
                  "The pieces need ", each, " points for each of their ", cells,
                  " simplices, and values at all of them.");
  std::vector<double> coordinates;
  for (const Point& x : pieces.points) coordinates.insert(coordinates.end(), {x.x(), x.y(), x.z()});
  std::vector<Index> connectivity(points);
  std::iota(connectivity.begin(), connectivity.end(), 0);
  std::vector<Index> offsets(cells);
  for (Index i = 0; i < cells; ++i) offsets[i] = each * (i + 1);
  detail::write_file(path, [&](std::ostream& out) {
    detail::open_vtk_piece(out, points, cells);
    detail::write_data_array(out, "points", coordinates, 3);
    out << "</Points>\n<Cells>\n";
    detail::write_data_array(out, "connectivity", connectivity);
    detail::write_data_array(out, "offsets", offsets);
    detail::write_data_array(
        out, "types",
        std::vector(cells, (pieces.order == 1 ? linear_types : lagrange_types)[pieces.dimension - 1]));
    out << "</Cells>\n<PointData>\n";
    for (const CellField& field : pieces.fields)
      detail::write_data_array(out, field.name, field.values, field.components);
    out << "</PointData>\n<CellData>\n";
    detail::write_data_array(out, "cell", pieces.cells);
    out << detail::end_of_vtk_piece;
  });
}

}  // namespace permea
