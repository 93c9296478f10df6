#pragma once

#include "permea/mesh/generators.hpp"

namespace permea {

/// A box_mesh in which each cell whose centre passes the test is cut `factor` times along each axis. Its
/// neighbours get hanging nodes.
AnyMesh locally_refined_mesh(const Box& box, const Where& where, int factor = 3);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/local_refinement_impl.hpp"
#endif
