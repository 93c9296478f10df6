#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "permea/coupling/carrier.hpp"
#include "permea/nonlinear/time_formula.hpp"

namespace permea::detail {

/// The water on a patch of a soil's surface, which may be none. Rain, the pond and what seeps out mix there,
/// and evaporation takes no solute. If it takes all the water, the solute is left to the soil.
struct SolutePond {
  /// How a step ends. An empty pond is just at the bounds of its formulas, so a step that is repeated for its
  /// derivatives is told.
  enum class Fate : std::uint8_t { open, soaks_in, runs_off };

  /// Of the step that has been ended.
  [[nodiscard]] Fate last_fate() const {
    return water > 0 ? Fate::open : flows.runoff > 0 ? Fate::runs_off : Fate::soaks_in;
  }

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
  [[nodiscard]] double supply(const TimeFormula& formula, double in_rain) const {
    const double step = 1 / formula.inverse_step();
    const double left = mixed(formula);
    const double share = fate == Fate::soaks_in ? 1
                         : fate == Fate::runs_off
                             ? std::max(infiltration, 0.0) / (std::max(infiltration, 0.0) + flows.runoff)
                         : left > dry_share * (water + step * (flows.rain + std::abs(infiltration)))
                             ? std::min(step * std::max(infiltration, 0.0) / left, 1.0)
                             : 1;
    return share * ((solute + formula.reach() * solute_rate) / step + flows.rain * in_rain);
  }

  /// Returns the soil's net gain per second.
  double end_step(const TimeFormula& formula, double in_rain, double in_soil) {
    const double step = 1 / formula.inverse_step();
    const double gain = supply(formula, in_rain) - drain() * in_soil;
    const double rest = solute + formula.reach() * solute_rate + step * (flows.rain * in_rain - gain);
    const double all = mixed(formula);
    double left = all - step * (std::max(infiltration, 0.0) + flows.runoff);
    if (fate != Fate::open || !(left > dry_share * std::abs(all))) left = 0;
    const double kept = left > 0 ? rest * left / (left + step * std::max(flows.runoff, 0.0)) : 0;
    water_rate = (left - std::exchange(water, left)) / formula.step;
    solute_rate = (kept - std::exchange(solute, kept)) / formula.step;
    return gain;
  }

  /// All the water that is on the surface during a step and does not evaporate.
  [[nodiscard]] double mixed(const TimeFormula& formula) const {
    return water + formula.reach() * water_rate +
           (flows.rain + std::max(-infiltration, 0.0) - flows.evaporation) / formula.inverse_step();
  }

  /// For how long it may go on as in the last step before it is empty.
  [[nodiscard]] double most_reach() const {
    return std::min(water_rate < 0 ? -water / water_rate : HUGE_VAL,
                    solute_rate < 0 && solute >= 0 ? -solute / solute_rate : HUGE_VAL);
  }

  static constexpr double dry_share = 1e-9;  // of the water that passes, under which none is left

  double water = 0;
  double solute = 0;
  Carrier::Surface flows{};
  double infiltration = 0;
  double water_rate = 0;  // these two are the means of the last step
  double solute_rate = 0;
  Fate fate = Fate::open;
};

}  // namespace permea::detail
