#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "permea/mesh/generators.hpp"

namespace permea {

/// A planar polygon in 3D, or with two corners a trace in the plane z = 0.
struct Fracture {
  std::vector<Point> corners;
  std::map<std::string, double> properties{};  ///< such as "aperture"
};

struct FractureNetwork {
  std::vector<Fracture> fractures{};
  std::optional<Box> box{};  ///< whose `lower` and `upper` clip them; by default the one around them
};

/// The statistics of a family of disks, whose centres are scattered uniformly.
struct FractureSet {
  double density = 0;     ///< centres per m3
  double min_radius = 0;  ///< m
  double max_radius = min_radius;
  double exponent = 2.5;  ///< the number of disks with a radius above r goes as r^-exponent, between the two
  Point pole{0, 0, 1};    ///< their mean normal
  double concentration = 0;      ///< Fisher's kappa about the pole; 0 is isotropic
  double aperture = 0;           ///< m: the median of the property "aperture", if it is not 0
  double aperture_variance = 0;  ///< of its logarithm
  int sides = 12;                ///< of the regular polygon that has the disk's area

  /// Throws InputError if a parameter is out of its range.
  void validate() const;
};

namespace detail {

/// In a box. Gmsh needs hours for a tenth as many.
inline constexpr int most_fractures = 200'000;

}  // namespace detail

/// Draws the disks that reach into a box. Their centres are scattered beyond it too, so that the network is
/// as dense at its sides as in its middle. Each has the property "set", counted from 1. A seed gives the same
/// network on every platform. It throws InputError at once if more than 200,000 would reach into the box.
FractureNetwork draw_fractures(const Box& box, const std::vector<FractureSet>& sets, std::uint64_t seed = 0);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/fractures_impl.hpp"
#endif
