#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/core/files.hpp"
#include "permea/io/date_order.hpp"

namespace permea {

/// Which end of its interval the time of a row is.
enum class Stamp : std::uint8_t { start, end };

struct SeriesOptions {
  std::string column{};  ///< its title, in any letter case
  std::string time{};    ///< the title of the column of times; by default the titles tell
  DateOrder date_order = DateOrder::unknown;  ///< only needed if no date tells it
  std::string start{};     ///< the date or number that is time 0; by default the first date
  bool hold_gaps = false;  ///< whether the value before a gap goes on through it. Else a gap is an error
  WarningHandler warn = print_warning;
  double scale = 1;  ///< a factor on the values
  Stamp stamp = Stamp::start;
  std::string trace{};  ///< a value that stands for 0, such as "-1" or "T"
  /// As Series::times counts: the rows that begin from then on are left out, and so may have gaps.
  double end = std::numeric_limits<double>::infinity();
  support::ByteSource source{};  ///< by default the file system
  /// If it is set, `end` is in seconds, and this gives those of a unit of time from the title of the times.
  /// @private
  std::function<double(const std::string&)> time_unit{};
  /// Whether each row is a measurement at its time. Gaps are then left out, and all other rows are kept.
  /// @private
  bool points = false;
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
  /// @private
  std::vector<Index> lines{};  ///< of the file, for each value
  /// @private
  double end = std::numeric_limits<double>::infinity();  ///< of the last value's interval

  /// With the units of its two columns, in SI.
  [[nodiscard]] Field field(double unit = 1, double time_unit = 1) const;
};

namespace detail {

/// From the decoded content of a file, whose `name` is for messages.
Series parse_series(std::string_view content, const std::string& name, const SeriesOptions& options);

}  // namespace detail

/// Reads a column of a table, as spreadsheets and loggers save it. A legend above the titles and closing
/// lines are skipped. A gap is never read as 0, and what is ambiguous is an InputError.
///
///     const Field rain = read_series("weather.csv", {.column = "P"}).field(1e-3 / units::day);
Series read_series(const std::filesystem::path& path, const SeriesOptions& options);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/series_impl.hpp"
#endif
