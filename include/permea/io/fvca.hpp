#pragma once

#include <filesystem>
#include <string>

#include "permea/io/mesh_file_options.hpp"
#include "permea/mesh/mesh.hpp"

// The mesh formats of the benchmarks of the FVCA conferences: Herbin and Hubert (2008) in 2D, and Eymard et
// al. (2011) in 3D. Sections start with a title in words, and indices count from 1.
namespace permea {
namespace detail {

/// From the decoded content of a file, whose `name` is for messages.
Mesh<2> parse_fvca5(std::string content, std::string name, const MeshFileOptions& options = {});
Mesh<3> parse_fvca6(std::string content, std::string name, const MeshFileOptions& options = {});

}  // namespace detail

/// Reads a .typ1 or .typ2 file. The sides of the bounding box are named "xmin" to "ymax".
Mesh<2> read_fvca5(const std::filesystem::path& path, const MeshFileOptions& options = {});

/// Reads an FVCA6 .msh file, which is not Gmsh's format. Material numbers name regions, and the sides of the
/// bounding box are named "xmin" to "zmax".
Mesh<3> read_fvca6(const std::filesystem::path& path, const MeshFileOptions& options = {});

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/fvca_impl.hpp"
#endif
