#pragma once

#include <string>
#include <string_view>
#include <utility>

#include "permea/io/any_mesh_file.hpp"
#include "permea/io/files.hpp"
#include "permea/io/fvca.hpp"
#include "permea/io/gmsh.hpp"
#include "permea/io/parsers/embedding.hpp"
#include "permea/io/parsers/other_formats.hpp"
#include "permea/io/parsers/vtk_legacy.hpp"
#include "permea/io/parsers/vtk_mesh.hpp"

namespace permea {

PERMEA_SETUP PERMEA_INLINE MeshWithFields
read_any_mesh(const std::filesystem::path& path, const MeshFileOptions& options,
              MeshWithFields (*read_xml)(const std::filesystem::path&, const MeshFileOptions&)) {
  const std::string name = path.string();
  const std::string extension = support::lower_case(path.extension().string());
  std::string content = detail::read_file(path, options.source);
  const auto has = [&](std::string_view mark) { return content.find(mark) != std::string::npos; };
  if (extension == ".typ1" || extension == ".typ2")
    return {detail::parse_fvca5(std::move(content), name, options), {}};
  if (detail::is_legacy_vtk(content))
    return detail::vtk_mesh({detail::parse_legacy_vtk(std::move(content), name)}, name, options);
  if (extension == ".vtu" || has("<VTKFile")) {
    support::require(read_xml != nullptr, name,
                     " is one of VTK's XML files. This program was built without their "
                     "reader, which needs pugixml, zlib and liblzma.");
    // A pipe cannot be read twice.
    MeshFileOptions again = options;
    again.source = [&](const std::filesystem::path& file, std::uintmax_t limit) {
      if (file == path) return content;
      return options.source ? options.source(file, limit) : support::read_bytes(file, limit);
    };
    return read_xml(path, again);
  }
  // FVCA6 has the same extension as Gmsh, but not its sections.
  if (has("$MeshFormat") || !has("->")) return {detail::parse_gmsh(std::move(content), name, 1, options), {}};
  detail::refuse_other_format(content, name);
  return {detail::parse_fvca6(std::move(content), name, options), {}};
}

PERMEA_INLINE void name_bounding_sides(AnyMesh& mesh) { detail::name_box_sides(mesh); }

}  // namespace permea
