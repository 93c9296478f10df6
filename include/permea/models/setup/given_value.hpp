#pragma once

#include <concepts>
#include <cstdint>
#include <variant>

#include "permea/models/conditions.hpp"

namespace permea::detail {

/// Any condition on a flow, as a model keeps it. Unlike a variant, it is quick to compile where it is copied.
struct GivenValue {
  /// The first three are in the model's own unit.
  enum class Kind : std::uint8_t { pressure, rate, saturation, pressure_head, head, water_table, robin };

  template <class... Conditions>
  GivenValue(const std::variant<Conditions...>& condition) {
    (take(std::get_if<Conditions>(&condition)), ...);
  }

  [[nodiscard]] bool holds_pressure() const {
    return kind != Kind::rate && kind != Kind::saturation && kind != Kind::robin;
  }

  Kind kind = Kind::pressure;
  Field value;
  Field coefficient;  // of Robin's condition

 private:
  template <class Condition>
  void take(const Condition* given) {
    if (given == nullptr) return;
    if constexpr (std::same_as<Condition, Robin>) {
      kind = Kind::robin;
      value = given->pressure;
      coefficient = given->coefficient;
    } else {
      kind = std::same_as<Condition, Pressure>       ? Kind::pressure
             : std::same_as<Condition, Saturation>   ? Kind::saturation
             : std::same_as<Condition, PressureHead> ? Kind::pressure_head
             : std::same_as<Condition, Head>         ? Kind::head
             : std::same_as<Condition, WaterTable>   ? Kind::water_table
                                                     : Kind::rate;
      value = given->value;
    }
  }
};

}  // namespace permea::detail
