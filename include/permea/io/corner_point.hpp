#pragma once

#include <filesystem>
#include <vector>

#include "permea/io/mesh_file_options.hpp"
#include "permea/io/mesh_with_fields.hpp"

namespace permea {

/// For read_corner_point(), which `permea/io/eclipse.hpp` has.
struct CornerPointOptions {
  /// m: the unit of a deck's lengths, if it names none by FIELD, GRIDUNIT or the like. By default they are
  /// metres.
  double unit = 0;
  WarningHandler warn = print_warning;
  support::ByteSource source{};  ///< by default the file system
};

namespace support {

/// A tensor that is given along i, j and k, on a corner-point grid: each cell has it turned with its layer.
Varying<Tensor> along_layers(const AnyMesh& mesh, const Varying<Tensor>& given);

/// A tensor whose horizontal part is multiplied by each cell's NTG.
Varying<Tensor> net_of(const Varying<Tensor>& gross, std::vector<double> shares);

}  // namespace support

namespace detail {

/// From files that the source has unpacked.
MeshWithFields parse_corner_point(const std::filesystem::path& path, const CornerPointOptions& options);

}  // namespace detail

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/corner_point_impl.hpp"
#endif
