#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/calendar.hpp"
#include "permea/io/csv.hpp"
#include "permea/io/series.hpp"

namespace permea {

PERMEA_INLINE Field Series::field(double unit, double time_unit) const {
  Series scaled = *this;
  for (double& time : scaled.times) time *= dated ? 1 : time_unit;
  for (double& value : scaled.values) value *= unit;
  return Field::series(std::move(scaled.times), std::move(scaled.values));
}

namespace detail {

class SeriesParser {
 public:
  SeriesParser(CsvTable table, const SeriesOptions& options, std::string name)
      : table_(std::move(table)), options_(options), name_(std::move(name)) {}

  Series parse() {
    read_titles();
    require(!rows_.empty(), name_, " has no rows under its titles.");
    series_.dated = WrittenDate(when(rows_[0])).seconds().has_value();
    series_.dated ? read_dates() : read_times();
    if (series_.times.front() > series_.times.back()) {
      std::reverse(rows_.begin(), rows_.end());
      std::reverse(series_.times.begin(), series_.times.end());
    }
    for (std::size_t i = 1; i < rows_.size(); ++i) {
      if (!(series_.times[i] > series_.times[i - 1]))
        table_.fail(rows_[i], "the time ", quote(when(rows_[i])), " is repeated, or out of order.");
    }
    if (series_.dated) count_from_start();
    for (const CsvTable::Row& row : rows_) read_value(row);
    report_missing_rows();
    return std::move(series_);
  }

 private:
  static std::string cell(const CsvTable::Row& row, std::size_t column) {
    return column < row.cells.size() ? row.cells[column] : "";
  }

  /// A row's time, which may go on in the next columns: a date and a time of day, or a year, a month, a day
  /// and an hour.
  [[nodiscard]] std::string when(const CsvTable::Row& row) const {
    const auto part = [&](std::size_t i) { return cell(row, time_ + i); };
    if (parts_ > 2)
      return text(part(0), "-", part(1), "-", part(2),
                  parts_ > 3 ? text(" ", part(3), ":", parts_ > 4 ? part(4) : "0") : "");
    return part(0).find(':') == std::string::npos && part(1).find(':') != std::string::npos
               ? text(part(0), " ", part(1))
               : part(0);
  }

  /// In lower case and without spaces.
  static std::string plain(const std::string& title) {
    std::string words = lower_case(title);
    std::erase_if(words, [](char c) { return c == ' ' || c == '_' || c == '\t' || c == '\n' || c == '\r'; });
    return words;
  }

  [[nodiscard]] std::optional<std::size_t> find(const CsvTable::Row& row, const std::string& title) const {
    for (const bool whole : {true, false}) {  // else without a unit in brackets
      const auto matches = [&](const std::string& one) {
        return plain(whole ? one : one.substr(0, one.find_first_of("(["))) == plain(title);
      };
      const auto found = std::find_if(row.cells.begin(), row.cells.end(), matches);
      if (std::count_if(found, row.cells.end(), matches) > 1)
        table_.fail(row, "several columns are called ", quote(title), ".");
      if (found != row.cells.end()) return found - row.cells.begin();
    }
    return std::nullopt;
  }

  void read_titles() {
    require(!plain(options_.column).empty(), "A series needs the title of its column.");
    const auto numeric = [](const CsvTable::Row& row) {
      return row.cells.size() > 1 && std::ranges::any_of(row.cells, CsvTable::is_number);
    };
    rows_ = table_.rows;
    for (CsvTable::Row comment : table_.comments) {  // the titles may be one
      comment.cells[0].erase(0, comment.cells[0].find_first_not_of("# "));
      if (rows_.empty() || comment.line > rows_[0].line || !numeric(rows_[0]) || comment.cells.size() < 2)
        continue;
      if (comment.cells[0].empty() && comment.cells.size() > rows_[0].cells.size())
        comment.cells.erase(comment.cells.begin());
      if (comment.cells.size() >= rows_[0].cells.size() && find(comment, options_.column))
        rows_.insert(rows_.begin(), comment);
    }
    const auto header = std::find_if(rows_.begin(), rows_.end(), [&](const CsvTable::Row& row) {
      return row.cells.size() > 1 && find(row, options_.column);
    });
    if (header == rows_.end()) {
      const auto data = std::find_if(rows_.begin(), rows_.end(), numeric);
      throw InputError(text(name_, " has no column ", quote(options_.column), ". ",
                            data == rows_.begin() ? "It has no row of titles."
                                                  : alternatives(options_.column, std::prev(data)->cells)));
    }
    column_ = *find(*header, options_.column);
    if (!options_.time.empty() && !find(*header, options_.time))
      table_.fail(*header, "there is no column ", quote(options_.time), ". ",
                  alternatives(options_.time, header->cells));
    auto data = header + 1;
    while (options_.time.empty() && time_ < column_ && cell(*header, time_).empty() && data != rows_.end() &&
           cell(*data, time_).empty())
      ++time_;
    if (const std::string first = plain(cell(*header, time_));
        options_.time.empty() && first != "t" && !first.starts_with("time") && first != "year") {
      for (const char* title : {"timestamp", "datetime", "date"})
        time_ = find(*header, title).value_or(time_);
    }
    if (!options_.time.empty()) time_ = *find(*header, options_.time);
    if (time_ == column_)
      table_.fail(*header, "the times and the values are the same column. Name the column of times.");
    series_.title = cell(*header, column_);
    series_.time_title = cell(*header, time_);
    for (const char* word : {"year", "month", "day", "hour", "minute"}) {
      if (plain(cell(*header, time_ + parts_)) != word) break;
      ++parts_;
    }
    for (; data != rows_.end() && data < header + 4 && !numeric(*data) && !WrittenDate(when(*data)).seconds();
         ++data) {
      if (data != header + 1) continue;  // the first of these has the units
      if (!cell(*data, column_).empty()) series_.title += text(" (", cell(*data, column_), ")");
      if (!cell(*data, time_).empty()) series_.time_title += text(" (", cell(*data, time_), ")");
    }
    if (data != rows_.end() && data->cells.size() > header->cells.size() + (cell(*header, 0).empty() ? 1 : 0))
      table_.fail(*data, "it has more cells than there are titles. Are decimal commas taken for separators?");
    width_ = std::max(header->cells.size(), data == rows_.end() ? 0 : data->cells.size());
    rows_.erase(rows_.begin(), data);
  }

  void read_times() {
    require(options_.start.empty(), name_, " has times, not dates, so it cannot start at ",
            quote(options_.start), ".");
    for (const CsvTable::Row& row : rows_)
      series_.times.push_back(table_.number(row, time_, "a time or a date"));
  }

  void read_dates() {
    std::vector<WrittenDate> dates;
    dates.reserve(rows_.size());
    for (const CsvTable::Row& row : rows_) dates.emplace_back(when(row));
    order_ = options_.date_order;
    const auto vague = std::find_if(dates.begin(), dates.end(), [](const WrittenDate& date) {
      return date.seconds() && date.order() == DateOrder::unknown;
    });
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      if (!dates[i].seconds())
        table_.fail(rows_[i], "expected a date, but found ", quote(cell(rows_[i], time_).substr(0, 40)), ".");
      if (vague == dates.end() || dates[i].order() == DateOrder::unknown) continue;
      if (order_ != DateOrder::unknown && order_ != dates[i].order())
        table_.fail(rows_[i], quote(cell(rows_[i], time_)),
                    " has day and month in another order than the rest.");
      order_ = dates[i].order();
    }
    if (vague != dates.end() && order_ == DateOrder::unknown) {
      const CsvTable::Row& row = rows_[vague - dates.begin()];
      table_.fail(row, "the date ", quote(cell(row, time_)),
                  " may have its day or its month first. Give the date_order.");
    }
    for (const WrittenDate& date : dates) series_.times.push_back(date.seconds(order_).value_or(NAN));
  }

  void read_value(const CsvTable::Row& row) {
    if (row.cells.size() > width_)
      table_.fail(row, "it has more cells than there are titles. Are decimal commas taken for separators?");
    const std::string written = cell(row, column_);
    const bool blank = written.find_first_of("0123456789") == std::string::npos || written.starts_with('#');
    const double value = blank ? NAN : table_.number(row, column_, "a number");
    if ((value == -99 || value == 999.9 || value == 9999 || value == 9999.9 || value == 99999) &&
        !std::exchange(doubted_, true))
      options_.warn(text(name_, ", line ", row.line, ": ", quote(written),
                         " is taken as a value, but may stand for a gap."));
    if (!blank && value != -9999 && value != -999 && value != -999.9 && value != -99.9 && value != -99999)
      return series_.values.push_back(value);
    if (!options_.hold_gaps || series_.values.empty()) {
      table_.fail(row, quote(options_.column), " has a gap",
                  written.empty() ? "" : text(", ", quote(written.substr(0, 40))),
                  ". Fill it in, or let the value before it hold with hold_gaps.");
    }
    series_.values.push_back(series_.values.back());
  }

  void count_from_start() {
    const WrittenDate given(options_.start);
    const auto start = options_.start.empty() ? series_.times[0] : given.seconds(order_);
    require(start && (options_.start.empty() || given.order() != DateOrder::unknown ||
                      order_ != DateOrder::unknown),
            "The start of a series is a date such as 2024-02-01, not ", quote(options_.start), ".");
    for (double& time : series_.times) time -= series_.start = *start;
    const auto unused =
        std::max<std::ptrdiff_t>(std::ranges::upper_bound(series_.times, 0.0) - series_.times.begin() - 1, 0);
    series_.times.erase(series_.times.begin(), series_.times.begin() + unused);
    rows_.erase(rows_.begin(), rows_.begin() + unused);
  }

  /// Where nearly all rows are evenly spaced, a longer interval is a gap too.
  void report_missing_rows() const {
    std::vector<double> intervals(series_.times.size());
    std::adjacent_difference(series_.times.begin(), series_.times.end(), intervals.begin());
    std::vector<double> sorted(intervals.begin() + 1, intervals.end());
    std::sort(sorted.begin(), sorted.end());
    if (options_.hold_gaps || sorted.size() < 5 || sorted[sorted.size() * 3 / 4] > 1.01 * sorted[0] ||
        sorted.back() < 1.5 * sorted[0])
      return;
    const auto gap = std::find_if(intervals.begin() + 1, intervals.end(),
                                  [&](double interval) { return interval >= 1.5 * sorted[0]; });
    options_.warn(
        text(name_, ", line ", rows_[gap - intervals.begin()].line,
             ": rows seem to be missing before this one. The value before a gap holds through it."));
  }

  CsvTable table_;
  const SeriesOptions& options_;
  std::string name_;
  std::vector<CsvTable::Row> rows_;
  std::size_t column_ = 0;
  std::size_t time_ = 0;
  std::size_t parts_ = 0;  // of a date, in columns of their own
  std::size_t width_ = 0;
  bool doubted_ = false;
  DateOrder order_ = DateOrder::unknown;
  Series series_;
};

PERMEA_INLINE Series parse_series(std::string_view content, const std::string& name,
                                  const SeriesOptions& options) {
  return SeriesParser({content, name}, options, name).parse();
}

}  // namespace detail

PERMEA_INLINE Series read_series(const std::filesystem::path& path, const SeriesOptions& options) {
  return detail::parse_series(detail::read_file(path, detail::largest_table), path.string(), options);
}

}  // namespace permea
