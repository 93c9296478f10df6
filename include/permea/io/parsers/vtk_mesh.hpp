#pragma once

#include <string>
#include <vector>

#include "permea/io/mesh_file_options.hpp"
#include "permea/io/mesh_with_fields.hpp"
#include "permea/io/parsers/vtk_grid.hpp"

namespace permea::detail {

/// The mesh of the cells of the highest dimension in all pieces of the file `name`.
MeshWithFields vtk_mesh(std::vector<VtkGrid> pieces, const std::string& name, const MeshFileOptions& options);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/io/impl/vtk_mesh_impl.hpp"
#endif
