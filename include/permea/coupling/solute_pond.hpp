#pragma once

#include <algorithm>

#include "permea/coupling/carrier.hpp"

namespace permea::detail {

/// The water on a patch of a soil's surface, which may be none. Rain, the pond and what seeps out mix there,
/// and evaporation takes no solute. If it takes all the water, the solute is left to the soil.
struct SolutePond {
  /// For this share of a face, through which water enters the soil at a rate.
  void follow(const Carrier::Surface& surface, double share, double entering) {
    flows = {true, share * surface.rain, share * surface.evaporation, share * surface.runoff};
    infiltration = entering;
  }

  /// The water that takes the soil's solute out. What evaporates from the soil does not.
  [[nodiscard]] double drain() const {
    return std::max(-infiltration - std::max(flows.evaporation, 0.0), 0.0);
  }

  /// What the soil gets each second.
  [[nodiscard]] double supply(double step, double in_rain) const {
    const double left = mixed(step);
    const double share = left > 1e-9 * (water + step * (flows.rain + std::abs(infiltration)))
                             ? std::min(step * std::max(infiltration, 0.0) / left, 1.0)
                             : 1;
    return share * (solute / step + flows.rain * in_rain);
  }

  /// Returns the soil's net gain per second.
  double end_step(double step, double in_rain, double in_soil) {
    const double gain = supply(step, in_rain) - drain() * in_soil;
    const double rest = solute + step * (flows.rain * in_rain - gain);
    water = std::max(mixed(step) - step * (std::max(infiltration, 0.0) + flows.runoff), 0.0);
    solute = water > 0 ? rest * water / (water + step * std::max(flows.runoff, 0.0)) : 0;
    return gain;
  }

  /// All the water that is on the surface during a step and does not evaporate.
  [[nodiscard]] double mixed(double step) const {
    return water + step * (flows.rain + std::max(-infiltration, 0.0) - flows.evaporation);
  }

  double water = 0;
  double solute = 0;
  Carrier::Surface flows{};
  double infiltration = 0;
};

}  // namespace permea::detail
