#pragma once

#include <array>
#include <cmath>
#include <vector>

#include "permea/core/containers/function_ref.hpp"

namespace permea::detail {

/// A rule for the mean of a signal over an interval: Kronrod's extension of the two-point Gauss rule, on
/// panels that are halved where the two differ by more than a `tolerance` of the mean magnitude. No end is
/// sampled, so the signal may jump there. It calls `visit(time, weight, value)` for each point of the rule.
inline void for_each_time_point(FunctionRef<double(double)> signal, double start, double end,
                                double tolerance, FunctionRef<void(double, double, double)> visit) {
  constexpr int most_panels = 400;
  constexpr double inner = 0.5773502691896257;  // the roots of 1/3 and 6/7
  constexpr double outer = 0.9258200997725514;
  constexpr std::array offsets{0.0, -inner, inner, -outer, outer};
  constexpr std::array weights{154.0 / 495, 121.5 / 495, 121.5 / 495, 49.0 / 495, 49.0 / 495};
  struct Panel {
    double middle;  // in (0, 1)
    double width;
  };
  std::vector<Panel> waiting;
  double size = 0;
  Panel panel{0.5, 1};
  for (int panels = 1;; ++panels) {
    auto times = offsets;
    auto values = offsets;
    double kronrod = 0;
    for (std::size_t i = 0; i < offsets.size(); ++i) {
      times[i] = std::lerp(start, end, panel.middle + offsets[i] * panel.width / 2);
      values[i] = signal(times[i]);
      kronrod += weights[i] * values[i];
      size = std::fmax(size, panel.width * std::abs(values[i]));
    }
    if (panel.width * std::abs(kronrod - (values[1] + values[2]) / 2) > tolerance * size &&
        panels < most_panels) {
      waiting.push_back({panel.middle + panel.width / 4, panel.width / 2});
      panel = {panel.middle - panel.width / 4, panel.width / 2};
      continue;
    }
    for (std::size_t i = 0; i < offsets.size(); ++i) visit(times[i], panel.width * weights[i], values[i]);
    if (waiting.empty()) return;
    panel = waiting.back();
    waiting.pop_back();
  }
}

/// It is exactly a constant's value.
inline double time_mean(FunctionRef<double(double)> signal, double start, double end) {
  constexpr double tolerance = 1e-7;  // for Gauss's rule. Kronrod's is far better
  double weights = 0;
  double mean = 0;
  for_each_time_point(signal, start, end, tolerance, [&](double /*time*/, double weight, double value) {
    weights += weight;
    mean += weight / weights * (value - mean);
  });
  return mean;
}

}  // namespace permea::detail
