#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <iterator>

#include "permea/core/point.hpp"

namespace permea {

/// The number of a cell, face, vertex or unknown, counted from 0.
using Index = std::int32_t;

/// Stands where an Index has no value.
inline constexpr Index no_index = -1;

/// One value per unknown.
using Vector = Eigen::VectorXd;

namespace detail {

template <class Range>
constexpr Index count(const Range& range) {
  return static_cast<Index>(std::size(range));
}

}  // namespace detail
}  // namespace permea
