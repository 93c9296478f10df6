#include "natural_ranges.hpp"

#include <array>
#include <cmath>

namespace runner {
namespace {

namespace support = permea::support;

/// In SI, of the largest magnitude among a key's values.
struct Range {
  std::string_view keys;  // each between spaces
  Dimension dimension;
  double least;
  double most;
  std::string_view likely_unit;
};

constexpr Dimension diffusivity{.length = 2, .time = -1};

// Each bound lies several times beyond the most that occurs: the permeability of boulders, the heaviest rain
// in a minute, the diffusion of hydrogen, the compressibility of air.
constexpr std::array<Range, 16> ranges{{
    {" permeability ", dimensions::area, 1e-30, 1e-4, "mD"},
    {" conductivity ", dimensions::velocity, 1e-23, 3, "m/day"},
    {" rain ", dimensions::velocity, 0, 2e-3, "mm/day"},
    {" evaporation transpiration ", dimensions::velocity, 0, 1e-4, "mm/day"},
    {" inflow rate wetting nonwetting ", dimensions::velocity, 0, 0.1, "mm/day"},
    {" velocity ", dimensions::velocity, 0, 3, "m/day"},
    {" diffusion ", diffusivity, 0, 1e-2, "cm2/day"},
    {" compressibility ", dimensions::per_pressure, 0, 1e-3, "1/bar"},
    {" specific_storage ", dimensions::per_length, 0, 10, "1/km"},
    {" aperture ", dimensions::length, 0, 5, "mm"},
    {" entry_pressure ", dimensions::pressure, 2, 1e10, "kPa"},
    {" pressure nonwetting_pressure reference_pressure ", dimensions::pressure, 0, 1e11, "Pa"},
    {" head pressure_head water_table bottom top ", dimensions::length, 0, 1e6, "cm"},
    {" viscosity ", dimensions::viscosity, 1e-7, 1e7, "cP"},
    {" density ", dimensions::density, 0, 1e5, "g/L"},
    {" bulk_density ", dimensions::density, 10, 1e5, "g/cm3"},
}};

/// Whether a setting, or any in it, passes a test.
template <class Test>
bool any_setting(const Setting& setting, const Test& test) {
  return test(setting) ||
         std::ranges::any_of(setting.items, [&](const Setting& item) { return any_setting(item, test); });
}

bool is_real(const Setting& setting) {
  if (setting.kind == Setting::Kind::string)
    return setting.key == "soil" || setting.key == "unit" ||
           (setting.key != "name" && has_unit(setting.string));
  if (setting.kind != Setting::Kind::number || setting.number <= 0) return false;
  return (setting.key == "permeability" && setting.number < 1e-7) ||
         (setting.key == "conductivity" && setting.number < 1e-3) ||
         (setting.key == "pressure" && setting.number >= 1e4);
}

bool is_scaled(const Setting& setting) {
  return setting.key == "viscosity" && setting.kind == Setting::Kind::number && setting.number == 1;
}

}  // namespace

Realism realism_of(const Setting& root) {
  return any_setting(root, is_scaled) ? Realism::dimensionless
         : any_setting(root, is_real) ? Realism::real
                                      : Realism::unknown;
}

void check_magnitude(const Setting& setting, Dimension dimension, std::span<const double> values,
                     bool measured) {
  const Origin& origin = *setting.origin;
  if (origin.realism == Realism::dimensionless || (origin.realism == Realism::unknown && !measured)) return;
  const auto* const range = std::ranges::find_if(ranges, [&](const Range& one) {
    return one.dimension == dimension &&
           one.keys.find(support::text(" ", setting.key, " ")) != std::string_view::npos;
  });
  double largest = 0;
  for (const double value : values) largest = std::abs(value) > std::abs(largest) ? value : largest;
  if (range == ranges.end() || largest == 0 ||
      (std::abs(largest) >= range->least && std::abs(largest) <= range->most))
    return;
  const bool is_table = setting.kind == Setting::Kind::table;
  setting.warn(
      is_table ? "it reaches " : "it is ", largest, " ", dimension.unit(),
      ", which is far outside nature's range. Without a unit, values are in SI. If they are in another, give "
      "the unit, such as ",
      is_table ? support::text("unit = ", support::quote(range->likely_unit))
               : support::quote(support::text(largest, " ", range->likely_unit)),
      ".");
}

}  // namespace runner
