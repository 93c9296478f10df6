#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>
#include <utility>
#include <vector>

#include "permea/mesh/construction/outline.hpp"
#include "permea/mesh/fractures.hpp"

namespace permea {

PERMEA_INLINE void FractureSet::validate() const {
  detail::require_positive(density, "The density of a fracture set");
  detail::require_positive(min_radius, "The least radius of a fracture set");
  detail::require_positive(exponent, "The exponent of a fracture set");
  detail::require_positive(pole.norm(), "The length of the pole of a fracture set");
  detail::require(max_radius >= min_radius && std::isfinite(max_radius),
                  "The radii of a fracture set cannot go from ", min_radius, " to ", max_radius, ".");
  detail::require(
      concentration >= 0 && aperture >= 0 && aperture_variance >= 0 && sides >= 3 && sides <= 1000,
      "A fracture set has 3 to 1000 sides, and no negative concentration, aperture or variance.");
}

namespace detail {

/// `uniform()` lies in (0, 1).
template <class Uniform>
Fracture draw_disk(const FractureSet& set, const Point& centre, const Uniform& uniform) {
  constexpr double turn = 2 * std::numbers::pi;
  const double radius =
      set.min_radius *
      std::pow(std::lerp(1.0, std::pow(set.min_radius / set.max_radius, set.exponent), uniform()),
               -1 / set.exponent);
  const double kappa = std::max(set.concentration, 1e-12);
  const double cosine = std::max(-1.0, 1 + std::log1p(uniform() * std::expm1(-2 * kappa)) / kappa);
  const auto around = [](const Point& axis, double angle) {
    return std::cos(angle) * across(axis)[0] + std::sin(angle) * across(axis)[1];
  };
  const Point pole = set.pole.normalized();
  const Point normal = cosine * pole + std::sqrt(1 - cosine * cosine) * around(pole, turn * uniform());
  const double reach = radius * std::sqrt(turn / set.sides / std::sin(turn / set.sides));
  const double phase = uniform();
  Fracture disk;
  for (int i = 0; i < set.sides; ++i)
    disk.corners.push_back(centre + reach * around(normal, turn * (i + phase) / set.sides));
  const double magnitude = std::sqrt(-2 * set.aperture_variance * std::log(uniform()));
  const double factor = std::exp(magnitude * std::cos(turn * uniform()));
  if (set.aperture > 0) disk.properties["aperture"] = set.aperture * factor;
  return disk;
}

}  // namespace detail

PERMEA_INLINE FractureNetwork draw_fractures(const Box& box, const std::vector<FractureSet>& sets,
                                             std::uint64_t seed) {
  const Point size = box.upper - box.lower;
  detail::require(size.is_finite() && std::min({size.x(), size.y(), size.z()}) > 0,
                  "The box of a network must ascend along x, y and z.");
  std::mt19937_64 engine(seed);
  const auto uniform = [&] { return std::ldexp(static_cast<double>(engine() >> 12U) + 0.5, -52); };
  double reaching = 0;  // roughly, since a disk spans about its radius along an axis
  for (const FractureSet& set : sets) {
    set.validate();
    const Point reach = size + set.min_radius * Point(1, 1, 1);
    reaching += set.density * reach.x() * reach.y() * reach.z();
  }
  detail::require(reaching <= detail::most_fractures, "Some ", detail::rounded(reaching, 2),
                  " disks would reach into the box. The limit is ", detail::most_fractures, ".");
  FractureNetwork network{.box = box};
  for (std::size_t number = 0; number < sets.size(); ++number) {
    const FractureSet& set = sets[number];
    const Point margin = (set.sides < 6 ? 1.6 : 1.1) * set.max_radius * Point(1, 1, 1);
    const Point wide = size + 2 * margin;
    const double disks = std::round(set.density * wide.x() * wide.y() * wide.z());
    detail::require(disks <= 1e7, "Fracture set ", number + 1, " has ", disks,
                    " disks in and around the box. The limit is 1e7.");
    for (int i = 0; i < static_cast<int>(disks); ++i) {
      Point centre = box.lower - margin;
      for (int axis = 0; axis < 3; ++axis) centre[axis] += wide[axis] * uniform();
      Fracture disk = detail::draw_disk(set, centre, uniform);
      disk.properties["set"] = static_cast<double>(number + 1);
      if (!detail::clipped(disk.corners, {box.lower, box.upper}, 1e-6 * size.norm()).empty())
        network.fractures.push_back(std::move(disk));
    }
  }
  return network;
}

}  // namespace permea
