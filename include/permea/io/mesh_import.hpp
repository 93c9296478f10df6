#pragma once

#include <string>

#include "permea/io/mesh_file_options.hpp"
#include "permea/mesh/construction/mesh_draft.hpp"

// What all readers of meshes do with the cells that they have parsed. `name` is the file's, for warnings.
namespace permea::detail {

/// How far two of a draft's points may lie apart, and still be meant as one.
double coincidence_distance(const MeshDraft& draft);

/// The mesh has as many coordinates as it needs, and at least `world_dimension`. Its cells are the draft's,
/// in their order, and are joined at hanging nodes.
AnyMesh imported(MeshDraft draft, int world_dimension, const std::string& name,
                 const MeshFileOptions& options);

/// The same for a format whose cells make a mesh as they stand.
AnyMesh imported(const AnyMesh& mesh, const std::string& name, const MeshFileOptions& options);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/io/impl/mesh_import_impl.hpp"
#endif
