#pragma once

#include <filesystem>
#include <string>

#include "permea/io/mesh_file_options.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea {
namespace detail {

/// From the decoded content of a file, whose `name` is for messages.
AnyMesh parse_gmsh(std::string bytes, const std::string& name, int world_dimension,
                   const MeshFileOptions& options = {});

AnyMesh read_gmsh(const std::filesystem::path& path, int world_dimension, const MeshFileOptions& options);

}  // namespace detail

/// Reads an MSH file: format 2.x, 4.0 or 4.1, text or binary. Its elements of the highest dimension are the
/// cells, by their corners if they are of higher order. Physical groups of that dimension become regions, and
/// those of one less become boundaries; a group without a name is called by its number.
inline AnyMesh read_gmsh(const std::filesystem::path& path, const MeshFileOptions& options = {}) {
  return detail::read_gmsh(path, 1, options);
}

/// The same for a mesh of known dimensions: `read_gmsh<2>("slope.msh")`.
template <int Dim, int WorldDim = Dim>
Mesh<Dim, WorldDim> read_gmsh(const std::filesystem::path& path, const MeshFileOptions& options = {}) {
  AnyMesh mesh = detail::read_gmsh(path, WorldDim, options);
  detail::require(mesh.dimension() >= Dim, path.string(), " has no cells of dimension ", Dim,
                  ". Once any physical group exists, Gmsh only saves the elements that belong to one.");
  return detail::in_context(path.string(), [&] { return Mesh<Dim, WorldDim>(std::move(mesh)); });
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/gmsh_impl.hpp"
#endif
