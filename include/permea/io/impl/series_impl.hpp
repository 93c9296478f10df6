#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/series.hpp"
#include "permea/io/tables/series_table.hpp"

namespace permea {

PERMEA_INLINE Field Series::field(double unit, double time_unit) const {
  Series scaled = *this;
  for (double& time : scaled.times) time *= dated ? 1 : time_unit;
  for (double& value : scaled.values) value *= unit;
  return Field::series(std::move(scaled.times), std::move(scaled.values));
}

namespace detail {

/// Turns the rows of a table into times and values.
class SeriesParser {
 public:
  SeriesParser(CsvTable table, const SeriesOptions& options) : table_(std::move(table)), options_(options) {
    require(std::isfinite(options.scale), "The scale of a series must be finite.");
    SeriesTable found(table_, options);
    entries_ = std::move(found.entries);
    column_ = found.value_column;
    time_column_ = found.time_column;
    series_.title = found.title;
    series_.time_title = found.time_title;
  }

  Series parse() {
    series_.dated = WrittenDate(entries_[0].when).seconds().has_value();
    if (series_.dated) {
      read_dates();
    } else {
      read_times();
    }
    put_in_order();
    const std::optional<double> start = given_start();
    if (options_.points) return points_from(start.value_or(series_.dated ? series_.times[0] : 0));
    set_intervals(start);
    if (series_.dated || start) count_from(start.value_or(series_.times[0]));
    const std::size_t needed = needed_rows();
    for (std::size_t i = 0; i < needed; ++i) read_value(entries_[i].row);
    report_missing_rows(needed);
    if (needed < entries_.size()) series_.end = series_.times[needed];
    series_.times.resize(needed);
    return std::move(series_);
  }

 private:
  using Row = CsvTable::Row;

  Series points_from(double start) {
    if (series_.dated) series_.start = start;
    const std::vector<double> times = std::exchange(series_.times, {});
    const Row* first_gap = nullptr;
    for (std::size_t i = 0; i < times.size(); ++i) {
      read_value(entries_[i].row);
      if (series_.values.size() > series_.times.size()) {
        series_.times.push_back(times[i] - start);
      } else if (first_gap == nullptr) {
        first_gap = &entries_[i].row;
      }
      series_.lines.resize(series_.times.size());
    }
    require(!series_.times.empty(), table_.name(), " has only gaps in ", quote(options_.column), ".");
    if (first_gap != nullptr)
      options_.warn(text(table_.name(), " has gaps in ", quote(options_.column), ", which are left out: ",
                         times.size() - series_.times.size(), " of ", times.size(), " rows. The first is ",
                         quote(first_gap->cell(column_).substr(0, 40)), ", in line ", first_gap->line, "."));
    return std::move(series_);
  }

  void read_times() {
    for (const auto& [row, when] : entries_) {
      if (when != row.cell(time_column_))
        table_.fail(row, "expected a date, but found ", quote(when.substr(0, 40)), ".");
      series_.times.push_back(table_.number(row, time_column_, "a time or a date"));
    }
  }

  void read_dates() {
    std::vector<WrittenDate> dates;
    dates.reserve(entries_.size());
    for (const auto& entry : entries_) dates.emplace_back(entry.when);
    order_ = options_.date_order;
    const auto vague = std::find_if(dates.begin(), dates.end(), [](const WrittenDate& date) {
      return date.seconds() && date.order() == DateOrder::unknown;
    });
    for (std::size_t i = 0; i < dates.size(); ++i) {
      const auto& [row, when] = entries_[i];
      if (!dates[i].seconds())
        table_.fail(row, "expected a date, but found ", quote(when.substr(0, 40)), ".");
      if (vague == dates.end() || dates[i].order() == DateOrder::unknown) continue;
      if (order_ != DateOrder::unknown && order_ != dates[i].order())
        table_.fail(row, quote(when), " has day and month in another order than the rest.");
      order_ = dates[i].order();
    }
    if (vague != dates.end() && order_ == DateOrder::unknown) {
      const auto& [row, when] = entries_[vague - dates.begin()];
      table_.fail(row, "the date ", quote(when),
                  " may have its day or its month first. Give the date_order.");
    }
    for (const WrittenDate& date : dates) series_.times.push_back(date.seconds(order_).value_or(NAN));
  }

  void put_in_order() {
    if (series_.times.front() > series_.times.back()) {
      std::reverse(entries_.begin(), entries_.end());
      std::reverse(series_.times.begin(), series_.times.end());
    }
    for (std::size_t i = 1; i < entries_.size(); ++i) {
      if (!(series_.times[i] > series_.times[i - 1]))
        table_.fail(entries_[i].row, "the time ", quote(entries_[i].when), " is repeated, or out of order.");
    }
  }

  [[nodiscard]] std::optional<double> given_start() const {
    if (options_.start.empty()) return std::nullopt;
    if (!series_.dated) {
      const auto number = CsvTable::as_number(options_.start);
      require(number.has_value(), table_.name(), " has times, not dates, so it cannot start at ",
              quote(options_.start), ".");
      return number;
    }
    const WrittenDate given(options_.start);
    require(given.seconds(order_) && (given.order() != DateOrder::unknown || order_ != DateOrder::unknown),
            table_.name(), " has dates, so its start is one such as 2024-02-01, not ", quote(options_.start),
            ".");
    return given.seconds(order_);
  }

  /// Makes each time the start of its row's interval. The table leaves one end open. That interval is as long
  /// as its neighbour, but where the rows are not evenly spaced the first reaches back to time 0.
  void set_intervals(std::optional<double> start) {
    std::vector<double>& times = series_.times;
    const std::size_t rows = times.size();
    if (options_.stamp == Stamp::start) {
      series_.end = rows > 1 ? 2 * times[rows - 1] - times[rows - 2] : HUGE_VAL;
      return;
    }
    if (!series_.dated) start = start.value_or(0);
    const bool even = rows > 1 && std::abs(static_cast<double>(rows - 1) * (times[1] - times[0]) -
                                           (times.back() - times[0])) <= 1e-6 * (times.back() - times[0]);
    const bool from_start = start && *start < times[0] && !even;
    require(from_start || rows > 1, table_.name(), " has a single row, and no start before it.");
    times.insert(times.begin(), from_start ? *start : 2 * times[0] - times[1]);
    series_.end = times.back();
    times.pop_back();
  }

  /// Drops the rows that have ended by then.
  void count_from(double start) {
    if (series_.dated) series_.start = start;
    for (double& time : series_.times) time -= start;
    series_.end -= start;
    const auto unused =
        std::max<std::ptrdiff_t>(std::ranges::upper_bound(series_.times, 0.0) - series_.times.begin() - 1, 0);
    series_.times.erase(series_.times.begin(), series_.times.begin() + unused);
    entries_.erase(entries_.begin(), entries_.begin() + unused);
  }

  /// Those that begin before the end, or by time 0.
  [[nodiscard]] std::size_t needed_rows() const {
    const double unit = series_.dated || !options_.time_unit ? 1 : options_.time_unit(series_.time_title);
    const double end = options_.end / unit * (1 - 1e-12);
    const auto after =
        std::ranges::find_if(series_.times, [&](double time) { return time >= end && time > 0; });
    return std::max<std::size_t>(after - series_.times.begin(), 1);
  }

  [[nodiscard]] bool is_trace(const std::string& written) const {
    if (options_.trace.empty()) return false;
    const auto number = CsvTable::as_number(options_.trace);
    return number ? CsvTable::as_number(written) == number
                  : lower_case(written) == lower_case(options_.trace);
  }

  void read_value(const Row& row) {
    constexpr std::array gap_marks{-99999.0, -9999.0, -999.9, -999.0, -99.9};
    constexpr std::array doubtful_marks{-99.0, 999.9, 9999.0, 9999.9, 99999.0};
    series_.lines.push_back(row.line);
    const std::string written = row.cell(column_);
    if (is_trace(written)) return series_.values.push_back(0);
    const bool blank = written.find_first_of("0123456789") == std::string::npos || written.starts_with('#');
    const double value = blank ? NAN : table_.number(row, column_, "a number");
    if (std::ranges::count(doubtful_marks, value) > 0 && !std::exchange(doubted_, true))
      options_.warn(text(table_.name(), ", line ", row.line, ": ", quote(written),
                         " is taken as a value, but may stand for a gap."));
    if (!blank && std::ranges::count(gap_marks, value) == 0)
      return series_.values.push_back(options_.scale * value);
    if (options_.points) return;
    if (!options_.hold_gaps || series_.values.empty()) {
      table_.fail(row, quote(options_.column), " has a gap",
                  written.empty() ? "" : text(", ", quote(written.substr(0, 40))),
                  ". Fill it in, or let the value before it hold with hold_gaps.");
    }
    series_.values.push_back(series_.values.back());
  }

  /// Where nearly all rows are evenly spaced, a longer interval among the `needed` ones is a gap too.
  void report_missing_rows(std::size_t needed) const {
    constexpr std::size_t fewest_intervals = 5;
    std::vector<double> intervals(series_.times.size());
    std::adjacent_difference(series_.times.begin(), series_.times.end(), intervals.begin());
    intervals.erase(intervals.begin());
    std::vector<double> sorted = intervals;
    std::sort(sorted.begin(), sorted.end());
    if (options_.hold_gaps || sorted.size() < fewest_intervals ||
        sorted[sorted.size() * 3 / 4] > 1.01 * sorted[0])
      return;
    for (std::size_t i = 0; i < std::min(needed, intervals.size()); ++i) {
      if (intervals[i] < 1.5 * sorted[0]) continue;
      const bool at_start = options_.stamp == Stamp::start;
      return options_.warn(text(table_.name(), ", line ", entries_[at_start ? i + 1 : i].row.line,
                                ": rows seem to be missing before this one. The value ",
                                at_start ? "before" : "after", " a gap holds through it."));
    }
  }

  CsvTable table_;
  const SeriesOptions& options_;
  std::vector<SeriesTable::Entry> entries_;
  std::size_t column_ = 0;
  std::size_t time_column_ = 0;
  bool doubted_ = false;
  DateOrder order_ = DateOrder::unknown;
  Series series_;
};

PERMEA_INLINE Series parse_series(std::string_view content, const std::string& name,
                                  const SeriesOptions& options) {
  return SeriesParser({content, name}, options).parse();
}

}  // namespace detail

PERMEA_INLINE Series read_series(const std::filesystem::path& path, const SeriesOptions& options) {
  return detail::parse_series(detail::read_file(path, options.source, detail::largest_table), path.string(),
                              options);
}

}  // namespace permea
