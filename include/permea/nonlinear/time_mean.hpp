#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "permea/core/containers/function_ref.hpp"

namespace permea::detail {

/// The mean of a signal over an interval, by Kronrod's extension of the two-point Gauss rule. Panels are
/// halved where the two differ. No end is sampled, so the signal may jump there.
inline double time_mean(FunctionRef<double(double)> signal, double start, double end) {
  constexpr double tolerance = 1e-7;  // for Gauss's rule, of the mean magnitude. Kronrod's is far better
  constexpr int most_panels = 400;
  constexpr std::array offsets{0.5773502691896257, 0.9258200997725514};  // the roots of 1/3 and 6/7
  constexpr std::array weights{121.5 / 495, 49.0 / 495};                 // the centre has the rest
  struct Panel {
    double middle;  // in (0, 1)
    double width;
  };
  std::vector<Panel> waiting;
  double sum = 0;
  double size = 0;
  Panel panel{0.5, 1};
  for (int panels = 1;; ++panels) {
    const auto at = [&](double x) {
      return signal(std::lerp(start, end, panel.middle + x * panel.width / 2));
    };
    const double centre = at(0);
    const std::array inner{at(-offsets[0]) - centre, at(offsets[0]) - centre};
    const std::array outer{at(-offsets[1]) - centre, at(offsets[1]) - centre};
    const double kronrod = weights[0] * (inner[0] + inner[1]) + weights[1] * (outer[0] + outer[1]);
    size = std::fmax(size, panel.width * (std::abs(centre) + std::abs(outer[0]) + std::abs(outer[1])));
    if (panel.width * std::abs(kronrod - (inner[0] + inner[1]) / 2) > tolerance * size &&
        panels < most_panels) {
      waiting.push_back({panel.middle + panel.width / 4, panel.width / 2});
      panel = {panel.middle - panel.width / 4, panel.width / 2};
      continue;
    }
    sum += panel.width * (centre + kronrod);
    if (waiting.empty()) return sum;
    panel = waiting.back();
    waiting.pop_back();
  }
}

}  // namespace permea::detail
