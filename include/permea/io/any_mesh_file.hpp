#pragma once

#include <filesystem>

#include "permea/io/mesh_file_options.hpp"
#include "permea/io/mesh_with_fields.hpp"

namespace permea {

/// Reads a mesh of Gmsh, of VTK or of the FVCA benchmarks. The format goes by the extension, or where that
/// does not tell by the content. For VTK's XML files, which need the target permea::vtu, pass `read_vtu`
/// last.
MeshWithFields read_any_mesh(const std::filesystem::path& path, const MeshFileOptions& options = {},
                             MeshWithFields (*read_xml)(const std::filesystem::path&,
                                                        const MeshFileOptions&) = nullptr);

/// Names the faces on the sides of the mesh's bounding box "xmin" to "zmax", as the readers of formats
/// without names do.
void name_bounding_sides(AnyMesh& mesh);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/any_mesh_file_impl.hpp"
#endif
