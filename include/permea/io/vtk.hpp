#pragma once

#include <array>
#include <bit>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <filesystem>
#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/io/files.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea {
namespace detail {

/// Text for an XML attribute. XML cannot hold most control characters at all: they become U+FFFD.
inline std::string xml_escaped(std::string_view raw) {
  std::string out;
  for (const char c : as_utf8(raw)) {
    if (std::string_view("&<>\"'\t\n\r").find(c) != std::string_view::npos) {
      out += text("&#", static_cast<int>(c), ";");
    } else if (static_cast<unsigned char>(c) < ' ') {
      append_utf8(out, 0xfffd);
    } else {
      out += c;
    }
  }
  return out;
}

inline void write_base64(std::ostream& out, std::span<const std::byte> bytes) {
  constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string block;
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    const std::size_t size = std::min<std::size_t>(3, bytes.size() - at);
    std::uint32_t bits = 0;
    for (std::size_t i = 0; i < size; ++i)
      bits |= std::to_integer<std::uint32_t>(bytes[at + i]) << (16 - 8 * i);
    for (std::size_t i = 0; i < 4; ++i) block += i <= size ? digits[bits >> (18 - 6 * i) & 63U] : '=';
    if (block.size() < 65536 && at + 3 < bytes.size()) continue;
    out << block;
    block.clear();
  }
}

/// An inline binary array: its size in bytes and then the bytes, in base64, so that the file is valid XML.
template <class Value>
void write_data_array(std::ostream& out, std::string_view name, const std::vector<Value>& values,
                      int components = 1) {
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
  write_base64(out, start);
  write_base64(out, bytes.subspan(1));
  out << "</DataArray>\n";
}

/// VTK's cell type for each CellShape.
inline constexpr std::array<std::uint8_t, 9> vtk_cell_types{3, 5, 9, 7, 10, 12, 13, 14, 42};

inline void write_vtk_points(std::ostream& out, const AnyMesh& mesh) {
  std::vector<double> points;
  points.reserve(3 * mesh.local_vertices().size());
  for (Index vertex = 0; vertex < mesh.vertex_count(); ++vertex) {
    for (int axis = 0; axis < 3; ++axis) points.push_back(mesh.vertex(vertex)[axis]);
  }
  write_data_array(out, "points", points, 3);
}

inline void write_vtk_cells(std::ostream& out, const AnyMesh& mesh) {
  std::vector<Index> connectivity;
  std::vector<Index> offsets;
  std::vector<std::uint8_t> types;
  std::vector<std::int64_t> faces;
  std::vector<std::int64_t> face_offsets;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const CellShape shape = mesh.cell_shape(cell);
    const auto corners = mesh.cell_vertices(cell);
    for (Index i = 0; i < count(corners); ++i) {  // VTK's wedge is the mirror image of Gmsh's prism
      connectivity.push_back(
          corners[shape == CellShape::prism ? reference_cell(shape).mirrored_corners[i] : i]);
    }
    offsets.push_back(count(connectivity));
    types.push_back(vtk_cell_types[static_cast<std::size_t>(shape)]);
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

}  // namespace detail

/// Writes a mesh and values on its cells as a binary VTU file, for ParaView. Throws OutputError on failure.
inline void write_vtu(const std::filesystem::path& path, const AnyMesh& mesh,
                      const std::vector<CellField>& fields = {}) {
  for (const CellField& field : fields) {
    detail::require(field.components >= 1 &&
                        std::ssize(field.values) == std::int64_t{field.components} * mesh.cell_count(),
                    "Field \"", field.name, "\" has ", field.values.size(), " values in ", field.components,
                    " components, but the mesh has ", mesh.cell_count(), " cells.");
  }
  detail::write_file(path, [&](std::ostream& out) {
    out << "<?xml version=\"1.0\"?>\n"
        << R"(<VTKFile type="UnstructuredGrid" version="1.0" header_type="UInt64" byte_order=")"
        << (std::endian::native == std::endian::little ? "LittleEndian" : "BigEndian") << "\">\n"
        << "<UnstructuredGrid>\n<Piece NumberOfPoints=\"" << mesh.vertex_count() << "\" NumberOfCells=\""
        << mesh.cell_count() << "\">\n<Points>\n";
    detail::write_vtk_points(out, mesh);
    out << "</Points>\n<Cells>\n";
    detail::write_vtk_cells(out, mesh);
    out << "</Cells>\n<CellData>\n";
    for (const CellField& field : fields)
      detail::write_data_array(out, field.name, field.values, field.components);
    out << "</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n";
  });
}

/// What a VtkSeries can record, such as a Simulation.
template <class T>
concept Snapshot = requires(const T& snapshot) {
  { snapshot.time() } -> std::convertible_to<double>;
  { snapshot.mesh() } -> std::convertible_to<const AnyMesh&>;
  { snapshot.fields() } -> std::convertible_to<std::vector<CellField>>;
};

/// A time series for ParaView: NAME.pvd, which lists NAME_0000.vtu and on. It is whole after every frame.
class VtkSeries {
 public:
  /// `name` may start with folders, which are created. A series that goes on takes the times() that it had.
  explicit VtkSeries(std::filesystem::path name, std::vector<double> earlier = {})
      : name_(std::move(name)), times_(std::move(earlier)) {
    if (name_.extension() == ".pvd") name_.replace_extension();
  }

  /// A frame at the time of the previous one replaces it.
  void write(double time, const AnyMesh& mesh, const std::vector<CellField>& fields) {
    const bool repeated = !times_.empty() && times_.back() == time;
    write_vtu(name_.parent_path() / frame_name(times_.size() - (repeated ? 1 : 0)), mesh, fields);
    if (!repeated) times_.push_back(time);
    detail::write_file(name_.string() + ".pvd", [&](std::ostream& out) {
      out << "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n";
      for (std::size_t frame = 0; frame < times_.size(); ++frame) {
        out << "<DataSet timestep=\"" << detail::exact(times_[frame]) << "\" file=\""
            << detail::xml_escaped(frame_name(frame)) << "\"/>\n";
      }
      out << "</Collection>\n</VTKFile>\n";
    });
  }

  [[nodiscard]] const std::vector<double>& times() const { return times_; }

  void operator()(const Snapshot auto& snapshot) {
    write(snapshot.time(), snapshot.mesh(), snapshot.fields());
  }

 private:
  [[nodiscard]] std::string frame_name(std::size_t frame) const {
    std::string number = std::to_string(frame);
    if (number.size() < 4) number.insert(0, 4 - number.size(), '0');
    return detail::text(name_.filename().string(), "_", number, ".vtu");
  }

  std::filesystem::path name_;
  std::vector<double> times_;
};

}  // namespace permea
