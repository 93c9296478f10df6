#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "permea/models/conditions.hpp"

namespace permea {

/// The conserved quantity per second, for the whole well; in 2D per unit thickness. Positive injects.
struct Rate {
  Field value;
};

/// A valve between a well and each of its cells.
enum class OneWay : std::uint8_t { off, production, injection };

/// A well with an index in each of its cells: Peaceman's, or one that is fitted to the scheme. The fluid in
/// it is at rest and stores nothing, so a well in several cells shares its rate among them, and may carry
/// flow from one to another. In a soil it holds air above its water level.
///
///     model.add_well({.name = "pump", .at = {50, 50}, .radius = 0.1, .control = Rate{-1e-3}});
struct Well {
  std::string name{};
  /// In 2D and on fractures, its place. In 3D the one cell that it passes vertically, or its start if it has
  /// an end.
  Point at{};
  std::optional<Point> to{};  ///< among fractures, it is then open to each that it passes
  /// In 3D: whether it runs vertically through the whole mesh, at the x and y of `at`.
  bool all_layers = false;
  double radius = 0;  ///< m
  double skin = 0;
  /// A pressure or a head is that at `at`, or with `all_layers` at the middle of the top cell.
  std::variant<Rate, Pressure, Head> control{};
  /// With a Rate: the least that a producer may have, and the most of an injector. The well stops rather than
  /// turn its flow round.
  std::optional<std::variant<Pressure, Head>> limit{};
  /// While this is 0, the well is shut at its head.
  Field open = 1;
  OneWay one_way = OneWay::off;
  /// On a corner-point grid, in place of `at`: the i, j and k of its cells, from 1. Inactive ones are passed
  /// over, and its datum is the centre of the first of the others.
  std::vector<std::array<Index, 3>> cells{};
};

}  // namespace permea
