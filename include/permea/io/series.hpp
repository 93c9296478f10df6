#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/io/date_order.hpp"

namespace permea {

struct SeriesOptions {
  std::string column{};  ///< its title, in any letter case
  std::string time{};    ///< the title of the column of times; by default one called date, else the first
  DateOrder date_order = DateOrder::unknown;  ///< only needed if no date tells it
  std::string start{};                        ///< the date at which the time is 0; by default the first
  bool hold_gaps = false;  ///< whether the value before a gap goes on through it. Else a gap is an error
  WarningHandler warn = print_warning;
};

/// Values that each hold until the next time.
struct Series {
  std::vector<double> times;  ///< in seconds if they were dates, else as they were written
  std::vector<double> values;
  bool dated = false;
  double start = 0;  ///< if they were dates, that of time 0, in seconds since 1970
  /// @private
  std::string time_title{};  ///< as in the file, with any unit that stands under it
  /// @private
  std::string title{};

  /// With the units of its two columns, in SI.
  [[nodiscard]] Field field(double unit = 1, double time_unit = 1) const;
};

namespace detail {

/// From the decoded content of a file, whose `name` is for messages.
Series parse_series(std::string_view content, const std::string& name, const SeriesOptions& options);

}  // namespace detail

/// Reads a column of a table, as spreadsheets and loggers save it. Rows above the titles are skipped. A gap
/// is never read as 0, and what is ambiguous is an InputError.
///
///     const Field rain = read_series("weather.csv", {.column = "P"}).field(1e-3 / units::day);
Series read_series(const std::filesystem::path& path, const SeriesOptions& options);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/series_impl.hpp"
#endif
