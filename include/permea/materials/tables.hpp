#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>
#include <vector>

#include "permea/core/dual.hpp"
#include "permea/core/error.hpp"

namespace permea {
namespace detail {

/// The broken line through points with ascending `x`. Its end segments go on beyond the ends.
inline Dual<> interpolate(const std::vector<double>& x, const std::vector<double>& y, const Dual<>& at) {
  const auto i = std::upper_bound(x.begin() + 1, x.end() - 1, at.value) - x.begin();
  const double slope = (y[i] - y[i - 1]) / (x[i] - x[i - 1]);
  const auto nearest =
      at.value - x[i - 1] <= x[i] - at.value ? i - 1 : i;  // so that the rows are met exactly
  return y[nearest] + (at - x[nearest]) * slope;
}

/// Checks two columns, and reverses both if the first descends.
inline void sort_rows(std::vector<double>& x, std::vector<double>& y, std::string_view name) {
  require(x.size() == y.size() && x.size() >= 2, name,
          " needs two columns of the same length, at least 2, but has ", x.size(), " and ", y.size(),
          " values.");
  const bool descending = x.front() > x.back();
  for (std::size_t row = 0; row < x.size(); ++row) {
    require(std::isfinite(x[row]) && std::isfinite(y[row]), name, " is not finite in row ", row + 1, ".");
    require(row == 0 || (descending ? x[row] < x[row - 1] : x[row] > x[row - 1]), name,
            " must be strictly monotone in its first column, but is not in row ", row + 1, ".");
  }
  if (!descending) return;
  std::reverse(x.begin(), x.end());
  std::reverse(y.begin(), y.end());
}

}  // namespace detail

/// A measured retention curve, linear between its rows. Past the driest row, unless that is at 0, it goes
/// on as the exponential with the same value and slope. It has no relative permeability: give the soil one.
class RetentionTable {
 public:
  /// Capillary pressures (Pa) and effective saturations, which fall strictly from 1.
  RetentionTable(std::vector<double> capillary_pressure, std::vector<double> effective_saturation)
      : pressure_(std::move(capillary_pressure)), saturation_(std::move(effective_saturation)) {
    detail::sort_rows(pressure_, saturation_, "A retention table");
    while (saturation_.size() > 2 && saturation_[0] == 1 && saturation_[1] == 1) {  // up to the air entry
      pressure_.erase(pressure_.begin());
      saturation_.erase(saturation_.begin());
    }
    detail::require(pressure_[0] >= 0 && saturation_[0] == 1,
                    "A retention table starts with an effective saturation of 1 at a capillary pressure of 0 "
                    "or more, not with ",
                    saturation_[0], " at ", pressure_[0], " Pa.");
    double steepest = 0;
    for (std::size_t i = 1; i < pressure_.size(); ++i) {
      detail::require(saturation_[i] < saturation_[i - 1] && saturation_[i] >= 0,
                      "In a retention table the effective saturation falls strictly and is not negative, but "
                      "it goes from ",
                      saturation_[i - 1], " to ", saturation_[i], " at ", pressure_[i], " Pa.");
      const double slope = (saturation_[i - 1] - saturation_[i]) / (pressure_[i] - pressure_[i - 1]);
      if (slope > steepest) steepest_suction_ = (pressure_[i - 1] + pressure_[i]) / 2;
      steepest = std::max(steepest, slope);
      tail_length_ = saturation_[i] / slope;
    }
    rising_saturation_.assign(saturation_.rbegin(), saturation_.rend());
    falling_pressure_.assign(pressure_.rbegin(), pressure_.rend());
  }

  [[nodiscard]] double air_entry() const { return pressure_[0]; }
  [[nodiscard]] double steepest_suction() const { return steepest_suction_; }

  [[nodiscard]] Dual<> saturation(const Dual<>& pc) const {
    if (pc > pressure_.back() && saturation_.back() == 0) return 0.0;
    if (pc > pressure_.back()) return saturation_.back() * exp((pressure_.back() - pc) / tail_length_);
    return detail::interpolate(pressure_, saturation_, pc);
  }

  [[nodiscard]] Dual<> suction(const Dual<>& se) const {
    if (se < saturation_.back()) return pressure_.back() - tail_length_ * log(se / saturation_.back());
    return detail::interpolate(rising_saturation_, falling_pressure_, se);
  }

 private:
  std::vector<double> pressure_;
  std::vector<double> saturation_;
  std::vector<double> rising_saturation_;
  std::vector<double> falling_pressure_;
  double steepest_suction_ = 0;
  double tail_length_ = 0;  // Pa
};

/// A measured relative permeability, linear in the effective saturation between its rows.
class PermeabilityTable {
 public:
  /// The saturations run from 0 to 1. The relative permeabilities start at 0 and do not fall.
  PermeabilityTable(std::vector<double> effective_saturation, std::vector<double> relative_permeability)
      : saturation_(std::move(effective_saturation)), permeability_(std::move(relative_permeability)) {
    detail::sort_rows(saturation_, permeability_, "A relative permeability table");
    detail::require(saturation_.front() == 0 && saturation_.back() == 1,
                    "A relative permeability table covers effective saturations from 0 to 1, not from ",
                    saturation_.front(), " to ", saturation_.back(), ".");
    detail::require(permeability_.front() == 0 && permeability_.back() > 0 && permeability_.back() <= 1 &&
                        std::is_sorted(permeability_.begin(), permeability_.end()),
                    "In a table the relative permeability starts at 0, never falls, and ends in (0, 1].");
  }

  /// For two phases. Those of the non-wetting one do not rise, and end at 0.
  PermeabilityTable(std::vector<double> effective_saturation, std::vector<double> wetting,
                    std::vector<double> nonwetting)
      : PermeabilityTable(effective_saturation, std::move(wetting)) {
    nonwetting_ = std::move(nonwetting);
    detail::sort_rows(effective_saturation, nonwetting_, "A relative permeability table");
    detail::require(nonwetting_.back() == 0 && nonwetting_.front() > 0 && nonwetting_.front() <= 1 &&
                        std::is_sorted(nonwetting_.rbegin(), nonwetting_.rend()),
                    "In a table the non-wetting relative permeability starts in (0, 1], never rises with the "
                    "wetting saturation, and ends at 0.");
  }

  [[nodiscard]] Dual<> relative_permeability(const Dual<>& se) const {
    return detail::interpolate(saturation_, permeability_, se);
  }
  /// @private
  [[nodiscard]] bool has_nonwetting() const { return !nonwetting_.empty(); }
  [[nodiscard]] Dual<> nonwetting_permeability(const Dual<>& se) const {
    return detail::interpolate(saturation_, nonwetting_, se);
  }

 private:
  std::vector<double> saturation_;
  std::vector<double> permeability_;
  std::vector<double> nonwetting_;
};

}  // namespace permea
