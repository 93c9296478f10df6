#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace runner {

/// The exponents of metre, kilogram and second.
struct Dimension {
  int length = 0;
  int mass = 0;
  int time = 0;

  friend bool operator==(const Dimension&, const Dimension&) = default;

  /// In SI, such as "m/s".
  [[nodiscard]] std::string unit() const;
};

namespace dimensions {
inline constexpr Dimension none{};
inline constexpr Dimension length{.length = 1};
inline constexpr Dimension per_length{.length = -1};
inline constexpr Dimension area{.length = 2};
inline constexpr Dimension time{.time = 1};
inline constexpr Dimension per_time{.time = -1};
inline constexpr Dimension velocity{.length = 1, .time = -1};
inline constexpr Dimension acceleration{.length = 1, .time = -2};
inline constexpr Dimension density{.length = -3, .mass = 1};
inline constexpr Dimension pressure{.length = -1, .mass = 1, .time = -2};
inline constexpr Dimension per_pressure{.length = 1, .mass = -1, .time = 2};
inline constexpr Dimension viscosity{.length = -1, .mass = 1, .time = -1};
}  // namespace dimensions

/// The SI value of a unit such as "mm/day" or "kg/(m2 s)". Throws InputError unless it has this dimension.
double unit_value(std::string_view unit, Dimension expected);

/// The same for a unit that may start with a factor, as "0.1 mm" does.
double scaled_unit_value(std::string_view unit, Dimension expected);

/// Whether a text is a number and then a known unit.
bool has_unit(std::string_view text);

/// Whether a text such as "0.1d-1", which is a number of Fortran's, also reads as one with a unit that fits.
bool exponent_may_be_days(std::string_view text, Dimension expected);

/// The SI value of a number with or without a unit, or nothing if the text is not of that form and so may be
/// a formula. Throws InputError if the unit is unknown or of another dimension.
std::optional<double> quantity_value(std::string_view text, Dimension expected);

/// Rewrites a number with Fortran's exponent letter D, at or after a place in a text. Returns whether there
/// was one.
bool mend_exponent(std::string& content, std::size_t line, std::size_t column);

}  // namespace runner
