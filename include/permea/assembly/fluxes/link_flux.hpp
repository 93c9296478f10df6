#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "permea/models/physics.hpp"

namespace permea::detail {

/// The flux along one link, from the near node to the far one.
struct LinkFlux {
  double rate;
  double conductance;  // its derivative in the drop
  double by_near;      // and those in the two mobilities
  double by_far;
};

[[gnu::always_inline]] inline LinkFlux upstream_flux(double transmissibility, double drop, double near,
                                                     double far) {
  const double drive = transmissibility * drop;
  const double conductance =
      transmissibility * std::array{far, near}[drive > 0 ? 1 : 0];  // no branch to mispredict
  const double by_near = (drive + std::abs(drive)) / 2;
  return {conductance * drop, conductance, by_near, drive - by_near};
}

/// `share` of the resistance is on the near side.
inline LinkFlux series_flux(double transmissibility, double drop, double near, double far, double share) {
  const double drive = transmissibility * drop;
  const double sum = share * far + (1 - share) * near;
  const double scale = sum == 0 ? 0 : 1 / sum;
  const double conductance = transmissibility * (near * far * scale);
  return {conductance * drop, conductance, drive * share * (far * scale) * (far * scale),
          drive * (1 - share) * (near * scale) * (near * scale)};
}

/// The link loses half the square by which it thins along the flow, or of its drop if that is less. The
/// derivatives keep `least_slope` of those of the upstream flux, and are exact if that is 0.
inline LinkFlux dupuit_flux(double transmissibility, double drop, double near, double far,
                            double least_slope) {
  LinkFlux flux = upstream_flux(transmissibility, drop, near, far);
  const double counted = std::clamp(std::copysign(1.0, drop) * (near - far), 0.0, std::abs(drop));
  flux.rate -= std::copysign(transmissibility * counted * counted / 2, drop);
  const double lost =
      transmissibility * std::min(counted, (1 - least_slope) * (transmissibility * drop > 0 ? near : far));
  const double by_thinning = counted < std::abs(drop) ? lost : 0;
  flux.by_near -= by_thinning;
  flux.by_far += by_thinning;
  flux.conductance -= lost - by_thinning;
  return flux;
}

}  // namespace permea::detail
