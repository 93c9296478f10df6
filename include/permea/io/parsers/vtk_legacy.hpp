#pragma once

#include <string>
#include <string_view>

#include "permea/io/parsers/vtk_grid.hpp"

namespace permea::detail {

inline bool is_legacy_vtk(std::string_view content) {
  constexpr std::string_view heading = "# vtk datafile";
  return lower_case(content.substr(0, heading.size())) == heading;
}

/// From the decoded content of a .vtk file, whose `name` is for messages.
VtkGrid parse_legacy_vtk(std::string content, std::string name);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/io/impl/vtk_legacy_impl.hpp"
#endif
