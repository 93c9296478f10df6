#pragma once

#include "permea/core/files.hpp"

namespace permea {

/// For the readers of meshes.
struct MeshFileOptions {
  /// Whether outer faces that coincide are fused, with the vertices that do. Else they are a wall, and get a
  /// warning.
  bool merge = false;
  WarningHandler warn = print_warning;
  support::ByteSource source{};  ///< by default the file system
};

}  // namespace permea
