#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "permea/models/law.hpp"

// Integrals of a soil's mobility over the pressure, which are differences of Kirchhoff's potential. Between
// knots the logarithm of the mobility is taken as linear. That is positive and monotone, exact for Gardner's
// law, and keeps its digits however dry the soil is.
namespace permea::detail {

/// The mobility over an interval of pressures.
struct MobilityStretch {
  double wet;        // its value at the wet end
  double ratio;      // that at the dry end over this
  double wet_slope;  // those of its logarithm in the pressure
  double dry_slope;
  double integral;  // over the value at the wet end
};

/// The suctions of knots, from 0 on. With an offset added they have 2^bits in each octave, so the leading
/// bits of a double count them.
struct Knots {
  static constexpr double offset = 16;  // Pa

  /// The last one that is not above a suction.
  [[nodiscard]] std::int64_t before(double suction) const {
    return (std::bit_cast<std::int64_t>(suction + offset) - std::bit_cast<std::int64_t>(offset)) >>
           (52 - bits);
  }
  [[nodiscard]] double operator[](std::int64_t number) const {
    return std::bit_cast<double>(std::bit_cast<std::int64_t>(offset) + (number << (52 - bits))) - offset;
  }

  int bits;
};

/// Of exp(slope x), from 0 to `length`. Between two knots of a table its series is right to round-off, and
/// several times as fast.
inline double exponential_integral(double slope, double length) {
  constexpr double series_reach = 0.125;
  const double x = slope * length;
  if (std::abs(x) > series_reach) return std::expm1(x) / slope;
  const double x2 = x * x;
  const double high =
      (1.0 / 120 + x * (1.0 / 720)) + x2 * (1.0 / 5040 + x * (1.0 / 40320) + x2 * (1.0 / 362880));
  return length * ((1 + x / 2) + x2 * (1.0 / 6 + x * (1.0 / 24)) + x2 * x2 * high);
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
    constexpr Knots knots{2};
    constexpr double negligible = 1e-12;
    const Dual<> wet = log_at(pressure);
    const Dual<> dry = log_at(pressure - length);
    const double start = saturating - pressure;
    double done = std::clamp(pressure - saturating, 0.0, length);
    double sum = done;
    double level = 0;
    for (auto knot = knots.before(std::max(start, 0.0)) + 1; done < length; ++knot) {
      const bool last = !(knots[knot] - start < length) || std::exp(level) * length < negligible * sum;
      const double next = last ? length : knots[knot] - start;
      const double next_level = (last ? dry : log_at(pressure - next)).value - wet.value;
      sum += std::exp(level) * (next - done) * exponential_integral(next_level - level, 1);
      done = next;
      level = next_level;
    }
    return {std::exp(wet.value), std::exp(dry.value - wet.value), wet.derivative[0], dry.derivative[0], sum};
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
      : suctions_{bits}, saturating_(curve.saturating) {
    constexpr double most_suction = 0x1p34;  // Pa, far beyond oven-dry soil
    double log = curve.log_at(saturating_).value;
    knots_.reserve(suctions_.before(most_suction) + 1);
    knots_.push_back({std::exp(log)});
    for (Index i = 1; suctions_[i] <= most_suction && knots_.back().value > least_mobility; ++i) {
      const double width = suctions_[i] - suctions_[i - 1];
      const double next = curve.log_at(saturating_ - suctions_[i]).value;
      Knot& last = knots_.back();
      last.slope = (next - std::exchange(log, next)) / width;
      last.drier = last.value * exponential_integral(last.slope, width);
      knots_.push_back({std::exp(log), std::min(last.slope, 0.0), last.wetter + last.drier});
    }
    for (Index i = count(knots_) - 1; i > 0; --i) knots_[i - 1].drier += knots_[i].drier;
  }

  /// From a pressure down.
  [[nodiscard, gnu::flatten]] MobilityStretch under(double pressure, double length) const {
    if (pressure - saturating_ >= length) return {knots_[0].value, 1, 0, 0, length};
    const double flat = std::max(pressure - saturating_, 0.0);
    const double start = std::max(saturating_ - pressure, 0.0);
    length -= flat;
    const Index i = knot_before(start);
    const Index j = knot_before(start + length);
    const Knot& wet = knots_[i];
    const Knot& dry = knots_[j];
    const double value = wet.value * growth(wet.slope, start - suctions_[i]);
    const double wet_slope = flat > 0 ? 0 : -wet.slope;
    if (i == j)
      return {value, growth(wet.slope, length), wet_slope, -wet.slope,
              flat + exponential_integral(wet.slope, length)};
    const Knot& next = knots_[i + 1];
    const double between = dry.wetter < next.drier ? dry.wetter - next.wetter : next.drier - dry.drier;
    const double rest = start - suctions_[j] + length;
    const double inverse = 1 / value;
    return {value, inverse * dry.value * growth(dry.slope, rest), wet_slope, -dry.slope,
            flat + exponential_integral(wet.slope, suctions_[i + 1] - start) +
                inverse * (between + dry.value * exponential_integral(dry.slope, rest))};
  }

  /// Under this the table goes on as it has ended, whatever the law does.
  static constexpr double least_mobility = 1e-250;

 private:
  struct Knot {
    double value;
    double slope = 0;   // of its logarithm in the suction, up to the next knot
    double wetter = 0;  // the integrals to both ends of the table. Differences are taken of the smaller one
    double drier = 0;
  };

  /// exp(slope length)
  static double growth(double slope, double length) {
    return slope * length < -1 ? std::exp(slope * length) : 1 + slope * exponential_integral(slope, length);
  }

  [[nodiscard]] Index knot_before(double suction) const {
    return static_cast<Index>(std::clamp<std::int64_t>(suctions_.before(suction), 0, count(knots_) - 1));
  }

  Knots suctions_;
  double saturating_;
  std::vector<Knot> knots_;
};

}  // namespace permea::detail
