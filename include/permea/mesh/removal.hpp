#pragma once

#include <span>

#include "permea/mesh/mesh.hpp"

namespace permea {

/// A mesh without some of its cells, such as the inactive ones of a reservoir. The others keep their order
/// and their names. The faces that are laid bare become a part of the mesh's boundary.
///
///     const AnyMesh rock = without_cells(mesh, mesh.region("tunnel"));
AnyMesh without_cells(const AnyMesh& mesh, std::span<const Index> cells);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/removal_impl.hpp"
#endif
