#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>
#include <utility>
#include <vector>

#include "permea/materials/tables.hpp"

namespace permea {

namespace detail {

/// Checks two columns, and reverses both if the first descends.
PERMEA_SETUP inline void sort_rows(std::vector<double>& x, std::vector<double>& y, std::string_view name,
                                   bool strict = true) {
  require(x.size() == y.size() && x.size() >= 2, name,
          " needs two columns of the same length, at least 2, but has ", x.size(), " and ", y.size(),
          " values.");
  const bool descending = x.front() == x.back() ? y.front() < y.back() : x.front() > x.back();
  for (std::size_t row = 0; row < x.size(); ++row) {
    require(std::isfinite(x[row]) && std::isfinite(y[row]), name, " is not finite in row ", row + 1, ".");
    require(row == 0 || (descending ? x[row] < x[row - 1] : x[row] > x[row - 1]) ||
                (!strict && x[row] == x[row - 1]),
            name, strict ? " must be strictly" : " must be",
            " monotone in its first column, but is not in row ", row + 1, ".");
  }
  if (!descending) return;
  std::reverse(x.begin(), x.end());
  std::reverse(y.begin(), y.end());
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE RetentionTable::RetentionTable(std::vector<double> capillary_pressure,
                                                          std::vector<double> effective_saturation)
    : pressure_(std::move(capillary_pressure)), saturation_(std::move(effective_saturation)) {
  detail::sort_rows(pressure_, saturation_, "A retention table", false);
  while (saturation_.size() > 2 && saturation_[0] == 1 && saturation_[1] == 1) {  // up to the air entry
    pressure_.erase(pressure_.begin());
    saturation_.erase(saturation_.begin());
  }
  while (saturation_.size() > 2 && saturation_.back() == 0 && saturation_.rbegin()[1] == 0) {
    pressure_.pop_back();
    saturation_.pop_back();
  }
  detail::require(saturation_[0] == 1,
                  "A retention table starts with an effective saturation of 1, not with ", saturation_[0],
                  " at ", pressure_[0], " Pa.");
  constexpr double tilt = 1e-8;
  const double scale = std::max({std::abs(pressure_.front()), std::abs(pressure_.back()), 1.0});
  double steepest = 0;
  for (std::size_t i = 1; i < pressure_.size(); ++i) {
    detail::require(saturation_[i] < saturation_[i - 1] && saturation_[i] >= 0,
                    "In a retention table the effective saturation falls strictly and is not negative, but "
                    "it goes from ",
                    saturation_[i - 1], " to ", saturation_[i], " at ", pressure_[i], " Pa.");
    const double fall = saturation_[i - 1] - saturation_[i];
    if (pressure_[i] <= pressure_[i - 1]) {
      pressure_[i] = pressure_[i - 1] + tilt * scale * fall;
      entry_slope_ = 1 / scale;
    }
    const double slope = fall / (pressure_[i] - pressure_[i - 1]);
    if (slope > steepest) steepest_suction_ = (pressure_[i - 1] + pressure_[i]) / 2;
    steepest = std::max(steepest, slope);
    tail_length_ = saturation_[i] / slope;
  }
  if (entry_slope_ > 0) steepest_suction_ = pressure_[0];
  rising_saturation_.assign(saturation_.rbegin(), saturation_.rend());
  falling_pressure_.assign(pressure_.rbegin(), pressure_.rend());
}

PERMEA_SETUP PERMEA_INLINE PermeabilityTable::PermeabilityTable(std::vector<double> effective_saturation,
                                                                std::vector<double> relative_permeability)
    : saturation_(std::move(effective_saturation)), permeability_(std::move(relative_permeability)) {
  detail::sort_rows(saturation_, permeability_, "A relative permeability table");
  detail::require(saturation_.front() == 0 && saturation_.back() == 1,
                  "A relative permeability table covers effective saturations from 0 to 1, not from ",
                  saturation_.front(), " to ", saturation_.back(), ".");
  detail::require(permeability_.front() == 0 && permeability_.back() > 0 && permeability_.back() <= 1 &&
                      std::is_sorted(permeability_.begin(), permeability_.end()),
                  "In a table the relative permeability starts at 0, never falls, and ends in (0, 1].");
}

PERMEA_SETUP PERMEA_INLINE PermeabilityTable::PermeabilityTable(std::vector<double> effective_saturation,
                                                                std::vector<double> wetting,
                                                                std::vector<double> nonwetting)
    : PermeabilityTable(effective_saturation, std::move(wetting)) {
  nonwetting_ = std::move(nonwetting);
  detail::sort_rows(effective_saturation, nonwetting_, "A relative permeability table");
  detail::require(nonwetting_.back() == 0 && nonwetting_.front() > 0 && nonwetting_.front() <= 1 &&
                      std::is_sorted(nonwetting_.rbegin(), nonwetting_.rend()),
                  "In a table the non-wetting relative permeability starts in (0, 1], never rises with the "
                  "wetting saturation, and ends at 0.");
}

PERMEA_INLINE Dual<> RetentionTable::saturation(const Dual<>& pc) const {
  if (entry_slope_ > 0 && pc <= pressure_[0]) return pc.chain(1, -entry_slope_);
  if (pc > pressure_.back() && saturation_.back() == 0) return 0.0;
  if (pc > pressure_.back()) return saturation_.back() * exp((pressure_.back() - pc) / tail_length_);
  return detail::interpolate(pressure_, saturation_, pc);
}

PERMEA_INLINE Dual<> RetentionTable::suction(const Dual<>& se) const {
  if (se < saturation_.back()) return pressure_.back() - tail_length_ * log(se / saturation_.back());
  return detail::interpolate(rising_saturation_, falling_pressure_, se);
}

PERMEA_INLINE Dual<> PermeabilityTable::relative_permeability(const Dual<>& se) const {
  return detail::interpolate(saturation_, permeability_, se);
}

PERMEA_INLINE Dual<> PermeabilityTable::nonwetting_permeability(const Dual<>& se) const {
  return detail::interpolate(saturation_, nonwetting_, se);
}

#ifdef PERMEA_COMPILED
template RelativePermeability::RelativePermeability(const PermeabilityTable&);
template Retention::Retention(const RetentionTable&);
#endif

}  // namespace permea
