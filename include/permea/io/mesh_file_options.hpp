#pragma once

#include "permea/core/error.hpp"

namespace permea {

/// For the readers of meshes.
struct MeshFileOptions {
  /// Whether outer faces that coincide are fused, with the vertices that do. Else they are a wall, and get a
  /// warning.
  bool merge = false;
  WarningHandler warn = print_warning;
};

}  // namespace permea
