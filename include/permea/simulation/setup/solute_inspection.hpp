#pragma once

#include <algorithm>
#include <utility>

#include "permea/simulation/watch.hpp"

namespace permea::detail {

/// Warns of a concentration under 0, and of a scheme that allows one.
class SoluteInspection final : public Inspection {
 public:
  /// The concentration is the potential of this flux.
  explicit SoluteInspection(int flux) : flux_(flux) {}

  void after_step(DiscreteEquations& e, double time, Findings& findings,
                  const WarningHandler& warn) const override {
    constexpr double least_undershoot = 1e-3;  // of the highest concentration
    constexpr double flushed = 1e-6;  // of the highest so far. What is left under that is the solver's noise
    Bounds range;
    for (Index node = 0; node < e.domain.first_attached; ++node) {
      if (e.domain.owns(node)) range.include(e.values(node, flux_).potential);
    }
    range = whole_bounds(e.domain.team(), range);
    findings.highest = std::max(findings.highest, range.upper.x());
    const double scale = std::max(range.upper.x(), flushed * findings.highest);
    if (scale > 0) e.undershoot = std::max(e.undershoot, -range.lower.x() / scale);
    if (e.most_negative_links > 0 && !std::exchange(findings.started, true)) {
      warn(
          "The scheme has negative transmissibilities, from an obtuse mesh or from dispersion across it, so "
          "the maximum principle need not hold.");
    }
    if (e.undershoot > least_undershoot && !std::exchange(findings.undershot, true))
      warn(text("At t = ", duration(time), " a concentration is under 0, by ", rounded(100 * e.undershoot, 2),
                "% of the highest. Refine the mesh."));
  }

 private:
  int flux_;
};

}  // namespace permea::detail
