#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "permea/core/files.hpp"
#include "permea/mesh/fractures.hpp"

namespace permea {

/// What a row of a table of fractures has.
enum class FractureLayout : std::uint8_t {
  automatic,  ///< what the titles say; without any, the corners
  /// x, y and z of each corner of a polygon, or the two ends of a trace, perhaps after its name. A first row
  /// of six numbers is the box.
  corners,
  /// PorePy's nine numbers: the centre, the two half axes, the angle of the first from x, the strike from x,
  /// the dip, and the number of corners. Angles are in degrees.
  ellipses,
  ellipses_in_radians
};

namespace detail {

/// From the decoded content of a file, whose `name` is for messages and tells its format.
FractureNetwork parse_fractures(std::string content, const std::string& name, FractureLayout layout,
                                const WarningHandler& warn);

}  // namespace detail

/// Reads FracMan's .fab, or else a table. Properties have their names in lower case. A polyline becomes a
/// trace for each of its segments, with its number as the property "polyline".
FractureNetwork read_fractures(const std::filesystem::path& path, const WarningHandler& warn = print_warning,
                               FractureLayout layout = FractureLayout::automatic,
                               const support::ByteSource& source = {});

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/fracture_files_impl.hpp"
#endif
