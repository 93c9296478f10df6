#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

#include "permea/models/law.hpp"

// Integrals of a soil's mobility over the pressure, which are differences of Kirchhoff's potential. Between
// knots the logarithm of the mobility is taken as linear. That is positive and monotone, exact for Gardner's
// law, and keeps its digits however dry the soil is.
namespace permea::detail {

/// The mobility over an interval of pressures.
struct MobilityStretch {
  double log_wet;    // its logarithm at the wet end
  double log_ratio;  // that of its value at the dry end over this
  double wet_slope;  // those of the logarithm in the pressure
  double dry_slope;
  double integral;  // over the value at the wet end
};

/// Numbers in about equal ratios, with 2^bits in each octave. They are counted by the leading bits of a
/// double.
struct Octaves {
  [[nodiscard]] std::int64_t number(double x) const { return std::bit_cast<std::int64_t>(x) >> (52 - bits); }
  [[nodiscard]] double operator[](std::int64_t number) const {
    return std::bit_cast<double>(number << (52 - bits));
  }

  int bits;
};

/// Of exp(slope x), from 0 to `length`.
inline double exponential_integral(double slope, double length) {
  return slope == 0 ? length : std::expm1(slope * length) / slope;
}

/// It asks the law of one node at each knot that it passes.
struct SampledMobility {
  static constexpr double least = 1e-300;

  /// The logarithm of the mobility, as a function of the pressure.
  [[nodiscard]] Dual<> log_at(double pressure) const {
    const double u = law.unknown(0, pressure, node);
    const NodeState<Dual<>> state = law.state(0, &u, {.node = node});
    const double mobility = std::max(state.mobility.value, least);
    return Dual<>::variable(0).chain(std::log(mobility),
                                     state.mobility.derivative[0] / state.potential.derivative[0] / mobility);
  }

  /// From a pressure down.
  [[nodiscard]] MobilityStretch under(double pressure, double length) const {
    constexpr Octaves knots{2};
    constexpr double offset = 16;  // Pa. Added to the suction, it leaves few knots near saturation
    constexpr double negligible = 1e-12;
    const Dual<> wet = log_at(pressure);
    const Dual<> dry = log_at(pressure - length);
    const double start = saturating - pressure + offset;
    double done = std::clamp(pressure - saturating, 0.0, length);
    double sum = done;
    double level = 0;
    for (auto knot = knots.number(std::max(start, offset)) + 1; done < length; ++knot) {
      const bool last = !(knots[knot] - start < length) || std::exp(level) * length < negligible * sum;
      const double next = last ? length : knots[knot] - start;
      const double next_level = (last ? dry : log_at(pressure - next)).value - wet.value;
      sum += std::exp(level) * (next - done) * exponential_integral(next_level - level, 1);
      done = next;
      level = next_level;
    }
    return {wet.value, dry.value - wet.value, wet.derivative[0], dry.derivative[0], sum};
  }

  const Law<1>& law;
  Index node;
  double saturating;  // the pressure from which the mobility is constant
};

/// The same from a table, for a law that many nodes share.
class MobilityTable {
 public:
  /// With 2^bits knots in each octave of the suction.
  PERMEA_SETUP MobilityTable(const SampledMobility& curve, int bits)
      : octaves_{bits}, first_(octaves_.number(least_suction) - 1), saturating_(curve.saturating) {
    const double least_log = std::log(least_mobility);
    knots_.push_back({curve.log_at(saturating_).value});
    for (Index i = 1; suction(i) <= most_suction && knots_.back().log > least_log; ++i) {
      const double width = suction(i) - suction(i - 1);
      Knot& last = knots_.back();
      const double log = curve.log_at(saturating_ - suction(i)).value;
      last.slope = (log - last.log) / width;
      last.drier = std::exp(last.log) * exponential_integral(last.slope, width);
      knots_.push_back({log, std::min(last.slope, 0.0), last.wetter + last.drier});
    }
    for (Index i = count(knots_) - 1; i > 0; --i) knots_[i - 1].drier += knots_[i].drier;
  }

  /// From a pressure down.
  [[nodiscard]] MobilityStretch under(double pressure, double length) const {
    const double flat = std::clamp(pressure - saturating_, 0.0, length);
    if (pressure - saturating_ >= length) return {knots_[0].log, 0, 0, 0, length};
    const double start = std::max(saturating_ - pressure, 0.0);
    length -= flat;
    const Index i = knot_before(start);
    const Index j = knot_before(start + length);
    const Knot& wet = knots_[i];
    const Knot& dry = knots_[j];
    const double log_wet = wet.log + wet.slope * (start - suction(i));
    const double wet_slope = flat > 0 ? 0 : -wet.slope;
    if (i == j)
      return {log_wet, wet.slope * length, wet_slope, -wet.slope,
              flat + exponential_integral(wet.slope, length)};
    const Knot& next = knots_[i + 1];
    const double between = dry.wetter < next.drier ? dry.wetter - next.wetter : next.drier - dry.drier;
    const double rest = start - suction(j) + length;
    return {log_wet, dry.log - log_wet + dry.slope * rest, wet_slope, -dry.slope,
            flat + exponential_integral(wet.slope, suction(i + 1) - start) + std::exp(-log_wet) * between +
                std::exp(dry.log - log_wet) * exponential_integral(dry.slope, rest)};
  }

  /// Under this the table goes on as it has ended, whatever the law does.
  static constexpr double least_mobility = 1e-250;

 private:
  static constexpr double least_suction = 0x1p-20;  // Pa
  static constexpr double most_suction = 0x1p40;

  struct Knot {
    double log;
    double slope = 0;   // in the suction, up to the next knot
    double wetter = 0;  // the integrals to both ends of the table. Differences are taken of the smaller one
    double drier = 0;
  };

  [[nodiscard]] double suction(Index knot) const { return knot == 0 ? 0 : octaves_[first_ + knot]; }
  [[nodiscard]] Index knot_before(double suction) const {
    return static_cast<Index>(
        std::clamp<std::int64_t>(octaves_.number(suction) - first_, 0, count(knots_) - 1));
  }

  Octaves octaves_;
  std::int64_t first_;
  double saturating_;
  std::vector<Knot> knots_;
};

}  // namespace permea::detail
