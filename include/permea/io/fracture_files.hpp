#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "permea/mesh/fractures.hpp"

namespace permea {
namespace detail {

/// From the decoded content of a file, whose `name` is for messages.
FractureNetwork parse_fab(std::string content, std::string name, const WarningHandler& warn);
FractureNetwork parse_fracture_table(std::string_view content, std::string name);

}  // namespace detail

/// Reads FracMan's .fab, with the names of its properties in lower case, or else a table. There a row has x,
/// y and z of each corner of a polygon, and a first row of six numbers is the box. In 2D a row has the two
/// ends of a trace, perhaps after its name.
FractureNetwork read_fractures(const std::filesystem::path& path, const WarningHandler& warn = print_warning);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/fracture_files_impl.hpp"
#endif
