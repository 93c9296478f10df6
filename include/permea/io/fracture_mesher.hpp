#pragma once

#include <string>

#include "permea/io/mesh_with_fields.hpp"
#include "permea/mesh/fractures.hpp"

namespace permea {

struct FractureMeshOptions {
  double size = 0;  ///< m: the longest edge; 0 takes a fortieth of the box's diagonal
  /// Over the box's diagonal: fractures that come this near touch, and so do a fracture and a side of the
  /// box.
  double tolerance = 1e-6;
  std::string gmsh = "gmsh";  ///< the program, by its name or its path
  WarningHandler warn = print_warning;
};

/// Clips a network to its box, and has the program Gmsh intersect and triangulate it, so that the cells
/// conform along every intersection. It warns of fractures outside the box, and of those that overlap in one
/// plane.
///
/// The regions are "fracture 1" and on, and the sides of the box are the boundaries "xmin" to "zmax". The
/// fields are "fracture", its number, and each property that all fractures have.
///
///     const MeshWithFields network = mesh_fractures(read_fractures("site.fab"), {.size = 5});
MeshWithFields mesh_fractures(const FractureNetwork& network, const FractureMeshOptions& options = {});

/// The same for the rock in the box, with triangles or tetrahedra that have the fractures among their faces.
/// Those are the boundaries "fracture 1" and on, and all together "fractures", for with_fractures().
AnyMesh mesh_rock(const FractureNetwork& network, const FractureMeshOptions& options = {});

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/fracture_mesher_impl.hpp"
#endif
