#pragma once

#include <array>
#include <permea/mesh/mesh.hpp>
#include <string>
#include <vector>

namespace runner {

/// The cells that a report shows, and where: a profile in 1D, a map in 2D, a vertical section through the
/// middle in 3D, and an oblique view of fractures. Its size does not grow with the mesh.
struct Picture {
  /// Of a mesh with fractures in its rock, it shows either.
  explicit Picture(permea::AnyMesh shown, bool fractures = false);

  /// A field's values in `cells`, from all ranks.
  [[nodiscard]] std::vector<double> values(const std::vector<double>& field) const;

  permea::AnyMesh mesh;
  std::vector<std::int64_t> cells;    ///< by their numbers in the whole mesh
  std::vector<double> heights;        ///< of a profile, per cell
  std::vector<permea::Index> pixels;  ///< of a map, row by row from the bottom: a place in `cells`, or -1
  int width = 0;
  std::array<double, 4> extent{};  ///< left, right, bottom, top
  std::array<std::string, 2> axes{"x (m)", "y (m)"};
};

}  // namespace runner
