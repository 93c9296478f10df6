#pragma once

#include "permea/core/error.hpp"

namespace permea {

/// For the readers of meshes.
struct MeshFileOptions {
  /// Whether vertices that coincide are one. Else the outer faces that lie on each other there are a wall,
  /// and get a warning.
  bool merge = false;
  WarningHandler warn = print_warning;
};

}  // namespace permea
