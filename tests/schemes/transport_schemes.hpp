#pragma once

#include <functional>
#include <numbers>
#include <string>
#include <vector>

#include "../../examples/papers/transport_cases.hpp"
#include "testing.hpp"

namespace solutes {

using namespace permea;
using thesis::quiet;

inline const std::vector<std::string> combined{"combined-cell", "combined-face", "combined-vertex"};
inline const std::vector<std::string> all{"combined-cell", "combined-face", "combined-vertex",     "rt0",
                                          "rt0-condensed", "rt0-upwind",    "rt0-upwind-condensed"};

/// A TransportScheme by the name that the command gives it.
struct Named {
  std::string name;
  AnyMesh cells;

  [[nodiscard]] const AnyMesh& mesh() const { return cells; }
  [[nodiscard]] static Average average() { return Average::arithmetic; }
  [[nodiscard]] detail::TransportLayout lay_out(const detail::HeldFaces& held) const {
    if (name == "combined-cell") return CombinedCell(cells).lay_out(held);
    if (name == "combined-face") return CombinedFace(cells).lay_out(held);
    if (name == "combined-vertex") return CombinedVertex(cells).lay_out(held);
    return MixedTransport(cells, {name.starts_with("rt0-upwind"), name.ends_with("condensed")}).lay_out(held);
  }
};

/// Keeps the sides of the unit square or cube.
inline Point bend(const Point& x) {
  const double bump = 0.04 * std::sin(2 * std::numbers::pi * x.x()) * std::sin(2 * std::numbers::pi * x.y());
  return x + bump * Point(1, 0.7);
}

/// The furthest that a node is from a concentration.
inline double deviation(const Simulation& simulation, double concentration) {
  double most = 0;
  for (const double c : simulation.node_field("concentration"))
    most = worse(most, std::abs(c - concentration));
  return most;
}

}  // namespace solutes
