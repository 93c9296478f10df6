#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "permea/io/parsers/vtk_grid.hpp"

namespace permea::detail {

PERMEA_INLINE void VtkGrid::set_points(const std::vector<double>& coordinates) {
  points.clear();
  for (std::size_t i = 0; i + 2 < coordinates.size(); i += 3)
    points.emplace_back(coordinates[i], coordinates[i + 1], coordinates[i + 2]);
}

PERMEA_INLINE void VtkGrid::add_cells(const std::vector<Index>& connectivity, std::span<const Index> ends) {
  Index begin = 0;
  for (const Index end : ends) {
    require(begin <= end && end <= count(connectivity), "the offset of cell ", cells.size(),
            " is out of range.");
    cells.add_row(std::span(connectivity).subspan(begin, end - begin));
    begin = end;
  }
}

PERMEA_INLINE std::span<const Index> VtkGrid::take_faces(Index cell, std::span<const Index> stream) {
  const auto next = [&] {
    require(!stream.empty(), "the array of faces is too short.");
    return std::exchange(stream, stream.subspan(1))[0];
  };
  for (Index faces = next(); faces > 0; --faces) {
    Loop& loop = polyhedra[cell].emplace_back();
    for (Index size = next(); size > 0; --size) loop.push_back(next());
  }
  return stream;
}

PERMEA_INLINE std::vector<Index> as_indices(const std::vector<double>& values, std::string_view what) {
  std::vector<Index> list;
  list.reserve(values.size());
  for (const double value : values) {
    require(value >= -1 && value <= INT32_MAX && value == std::floor(value), "the array of ", what, " holds ",
            value, ", which is no index.");
    list.push_back(static_cast<Index>(value));
  }
  return list;
}

}  // namespace permea::detail
