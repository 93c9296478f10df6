#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "permea/core/point.hpp"
#include "permea/core/types.hpp"

namespace permea {

/// One number that a run gives: at its end, or at() another time. A `quantity` is the number of one of
/// Simulation::balances().
///
///     const Reading drawdown = Reading::probe("head", {30}).at(units::hour);
class Reading {
 public:
  /// These three are as those of a Simulation.
  static Reading probe(std::string field, const Point& at) { return {Kind::probe, std::move(field), 0, at}; }
  static Reading value(std::string field, Index cell) { return {Kind::value, std::move(field), cell}; }
  static Reading well_pressure(std::string well) { return {Kind::well_pressure, std::move(well)}; }

  /// These are as those of the Exchange of a boundary, a source or a well.
  static Reading rate(std::string name, int quantity = 0) { return {Kind::rate, std::move(name), quantity}; }
  static Reading total(std::string name, int quantity = 0) {
    return {Kind::total, std::move(name), quantity};
  }
  static Reading runoff(std::string name) { return {Kind::runoff, std::move(name)}; }
  static Reading evaporation(std::string name) { return {Kind::evaporation, std::move(name)}; }
  static Reading pond(std::string name) { return {Kind::pond, std::move(name)}; }

  /// These are as those of a Balance, and of its sections.
  static Reading stored(int quantity = 0) { return {Kind::stored, {}, quantity}; }
  static Reading change(int quantity = 0) { return {Kind::change, {}, quantity}; }
  static Reading section_rate(std::string name, int quantity = 0) {
    return {Kind::section_rate, std::move(name), quantity};
  }
  static Reading section_total(std::string name, int quantity = 0) {
    return {Kind::section_total, std::move(name), quantity};
  }

  /// The steps of a run land on this time.
  [[nodiscard]] Reading at(double when) const {
    Reading timed = *this;
    timed.time = when;
    return timed;
  }

  /// @privatesection
  enum class Kind : std::uint8_t {
    probe,
    value,
    well_pressure,
    stored,
    change,
    rate,
    total,
    runoff,
    evaporation,
    pond,
    section_rate,
    section_total
  };

  Kind kind;
  std::string name;
  Index number;  // of the quantity, or of the cell
  Point point;
  std::optional<double> time;

 private:
  Reading(Kind own_kind, std::string own_name, Index own_number = 0, const Point& own_point = {})
      : kind(own_kind), name(std::move(own_name)), number(own_number), point(own_point) {}
};

/// A measurement.
struct Observation {
  Reading of;
  double value = 0;
  double deviation = 1;  ///< the standard deviation of its error
};

}  // namespace permea
