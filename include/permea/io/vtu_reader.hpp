#pragma once

#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/parsers/other_formats.hpp"
#include "permea/io/parsers/vtk_legacy.hpp"
#include "permea/io/parsers/vtk_mesh.hpp"
#include "permea/io/parsers/vtk_xml.hpp"

// Link the CMake target permea::vtu to use this header.
namespace permea {

namespace detail {

/// From the decoded content of a file.
inline MeshWithFields parse_vtk(std::string content, const std::filesystem::path& path,
                                const MeshFileOptions& options) {
  const std::string name = path.string();
  std::vector<VtkGrid> pieces;
  if (is_legacy_vtk(content)) {
    pieces.push_back(parse_legacy_vtk(std::move(content), name));
    return vtk_mesh(std::move(pieces), name, options);
  }
  if (content.find("UnstructuredGrid") == std::string::npos && content.find("PolyData") == std::string::npos)
    refuse_other_format(content, name);
  in_context(name, [&] {
    const VtkXmlFile file(std::move(content));
    if (file.sources().empty()) pieces = file.pieces();
    for (const std::string& source : file.sources()) {
      std::string own = read_file(path.parent_path() / source, options.source);
      for (VtkGrid& piece : in_context(source, [&] { return VtkXmlFile(std::move(own)).pieces(); }))
        pieces.push_back(std::move(piece));
    }
  });
  return vtk_mesh(std::move(pieces), name, options);
}

}  // namespace detail

/// Reads a mesh of VTK: .vtu, .vtp, their parallel forms .pvtu and .pvtp, or a legacy .vtk. Its cells of the
/// highest dimension make the mesh, by their corners if they are of higher order. The first array called
/// attribute, MaterialIDs, CellEntityIds, gmsh:physical, region or material names regions by its values, and
/// boundaries too if the file has cells on faces. The sides of the bounding box are named "xmin" to "zmax".
inline MeshWithFields read_vtu(const std::filesystem::path& path, const MeshFileOptions& options = {}) {
  return detail::parse_vtk(detail::read_file(path, options.source), path, options);
}

}  // namespace permea
