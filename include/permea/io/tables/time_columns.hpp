#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "permea/io/calendar.hpp"
#include "permea/io/tables/csv.hpp"

namespace permea::detail {

/// Where the rows of a series have their time. That is one column of numbers or dates; or a date in several
/// columns; and beside a date perhaps a time of day.
class TimeColumns {
 public:
  using Row = CsvTable::Row;

  /// `values` is the column of the values, and `named` that of the times if the user has named one. With
  /// `numbered` the user counts time by a number, so a column of days is taken for that and not for a date's.
  TimeColumns(const Row& titles, std::span<const Row> rows, std::size_t values,
              std::optional<std::size_t> named, bool numbered)
      : titles_(titles), rows_(rows), values_(values) {
    find_date_parts();
    main = named ? *named : guess();
    const bool is_part = year_ && (main == year_ || main == month_ || main == day_ || main == day_of_year_);
    if (is_part && main != year_ && ascends(main) && (numbered || !parts_make_dates())) year_.reset();
    if (!is_part) year_.reset();
    if (year_ || holds_date(main)) find_clock();
  }

  /// As text that WrittenDate reads, or a number.
  [[nodiscard]] std::string when(const Row& row) const {
    std::string date = date_of(row);
    if (!hour_) return date;
    const std::string hour = row.cell(*hour_);
    if (hour.find(':') != std::string::npos) return text(date, " ", hour);
    const auto part = [&](std::optional<std::size_t> column) {
      return column ? CsvTable::as_number(row.cell(*column)).value_or(NAN) : 0;
    };
    const double hours =
        with_minutes_ ? std::floor(part(hour_) / 100) + std::fmod(part(hour_), 100) / 60 : part(hour_);
    const double seconds = std::round(1000 * (3600 * hours + 60 * part(minute_) + part(second_))) / 1000;
    return text(date, " ", clock_text(seconds));
  }

  /// Another column that may be the one with the times, if the first has been taken though it only counts
  /// rows.
  [[nodiscard]] std::optional<std::size_t> rival() const {
    if (year_ || !is_index(main) || holds_date(main)) return std::nullopt;
    return first_column(
        [&](std::size_t column) { return column != main && rows_.size() > 1 && ascends(column); });
  }

  std::size_t main = 0;

 private:
  static constexpr std::string_view year_titles = " year yr yyyy yy jahr jaar annee année ano año ";
  static constexpr std::string_view month_titles = " month mon mo mm mnth monat maand mois mes ";
  static constexpr std::string_view day_titles = " day dd dy dom dayofmonth tag dag jour dia día ";
  static constexpr std::string_view day_of_year_titles = " doy dayofyear yday jday julian julianday jd ddd ";
  static constexpr std::string_view hour_titles = " hour hr hh h hhmm stunde uur heure hora ";
  static constexpr std::string_view clock_titles =
      " time timeofday localtime timeutc utc clock hh:mm uhrzeit zeit tijd ";
  static constexpr std::string_view duration_titles =
      " t tatm elapsed s sec second seconds minute minutes h hour hours d day days doy weeks years ";
  static constexpr std::string_view index_titles = "  index idx row no no. nr n id # unnamed:0 record ";

  static std::string clock_text(double seconds) {
    return text(std::floor(seconds / 3600), ":", std::floor(std::fmod(seconds, 3600) / 60), ":",
                std::fmod(seconds, 60));
  }

  /// Spreadsheets write whole numbers as 2024.0. A missing one must not look like a shorter date.
  static std::string whole(const std::string& cell) {
    const auto number = CsvTable::as_number(cell);
    return number && *number == std::floor(*number) ? rounded(*number, 15) : cell.empty() ? "?" : cell;
  }

  [[nodiscard]] std::string title(std::size_t column) const {
    return plain_title(without_unit(titles_.cell(column)));
  }

  [[nodiscard]] bool is_called(std::size_t column, std::string_view titles) const {
    return titles.find(text(" ", title(column), " ")) != std::string_view::npos;
  }

  /// The first but that of the values which passes a test.
  template <class Test>
  [[nodiscard]] std::optional<std::size_t> first_column(const Test& test) const {
    for (std::size_t column = 0; column < titles_.cells.size(); ++column) {
      if (column != values_ && test(column)) return column;
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<std::size_t> column_called(std::string_view titles) const {
    return first_column([&](std::size_t column) { return is_called(column, titles); });
  }

  [[nodiscard]] bool is_index(std::size_t column) const { return is_called(column, index_titles); }
  [[nodiscard]] bool holds_date(std::size_t column) const {
    return WrittenDate(rows_[0].cell(column)).seconds().has_value();
  }
  [[nodiscard]] bool holds_time(std::size_t column) const {
    return CsvTable::is_number(rows_[0].cell(column)) || holds_date(column);
  }
  [[nodiscard]] bool holds_clock(std::size_t column) const {
    return rows_[0].cell(column).find(':') != std::string::npos && !holds_date(column);
  }
  [[nodiscard]] bool is_called_time(std::size_t column) const {
    return title(column).starts_with("time") || title(column).ends_with("time") ||
           is_called(column, duration_titles);
  }

  /// Whether a column has numbers, and each is above the last.
  [[nodiscard]] bool ascends(std::size_t column) const {
    double last = -HUGE_VAL;
    for (const Row& row : rows_) {
      const auto number = CsvTable::as_number(row.cell(column));
      if (number && *number <= std::exchange(last, *number)) return false;
    }
    return CsvTable::is_number(rows_[0].cell(column));
  }

  /// They count only if there is a year, and a month or a day.
  void find_date_parts() {
    year_ = column_called(year_titles);
    month_ = column_called(month_titles);
    day_ = month_ ? column_called(day_titles) : std::nullopt;
    if (!day_) day_of_year_ = column_called(day_of_year_titles);
    if (!month_ && !day_of_year_) day_of_year_ = column_called(day_titles);
    if (!month_ && !day_of_year_) year_.reset();
  }

  [[nodiscard]] bool parts_make_dates() const {
    return std::ranges::all_of(rows_, [&](const Row& row) {
      return !CsvTable::is_number(row.cell(main)) || WrittenDate(date_of(row)).seconds().has_value();
    });
  }

  /// By the titles, where they tell. A column that counts the rows comes last.
  [[nodiscard]] std::size_t guess() const {
    std::size_t first = 0;
    while (first < values_ && titles_.cell(first).empty() && rows_[0].cell(first).empty()) ++first;
    if (((title(first) == "t" || title(first).starts_with("time")) && holds_time(first)) ||
        title(first) == "year")
      return first;
    for (const std::string_view titles : {" date ", " datetime ", " timestamp "}) {
      if (const auto found = column_called(titles)) return *found;
    }
    if (first != values_ && (holds_date(first) || is_called_time(first)) && holds_time(first)) return first;
    if (year_) return *year_;
    if (const auto found = column_called(" yyyymmdd yyyymmddhh datum fecha ")) return *found;
    const bool may_be_time = first != values_ && !is_index(first) && ascends(first);
    const auto titled = first_column([&](std::size_t column) {
      return is_called_time(column) && (holds_date(column) || ascends(column)) &&
             (!may_be_time || title(column).starts_with("time"));
    });
    if (titled || may_be_time) return titled.value_or(first);
    return first_column([&](std::size_t column) { return holds_date(column); }).value_or(first);
  }

  [[nodiscard]] std::string date_of(const Row& row) const {
    if (!year_) return title(main).starts_with("yyyymmdd") ? whole(row.cell(main)) : row.cell(main);
    std::string year = whole(row.cell(*year_));
    if (const auto number = parse_number<int>(year); number && *number >= 0 && *number < 100)
      year = text(WrittenDate::full_year(*number));
    if (!day_of_year_)
      return text(year, "-", whole(row.cell(*month_)), "-", day_ ? whole(row.cell(*day_)) : "1");
    const double day = CsvTable::as_number(row.cell(*day_of_year_)).value_or(0);
    const std::chrono::year own(year.size() == 4 ? parse_number<int>(year).value_or(0) : 0);
    if (own == std::chrono::year(0) || day < 1 || day >= (own.is_leap() ? 367 : 366))
      return text("day ", row.cell(*day_of_year_), " of ", year);
    const std::chrono::year_month_day date(std::chrono::sys_days(own / 1 / 1) +
                                           std::chrono::days(static_cast<int>(day) - 1));
    const double seconds = hour_ ? 0 : std::round(86400 * (day - std::floor(day)));
    return text(year, "-", static_cast<unsigned>(date.month()), "-", static_cast<unsigned>(date.day()),
                seconds > 0 ? " " + clock_text(seconds) : "");
  }

  /// A time of day counts if its title says so, or if the dates repeat without it. Others, such as that of
  /// the sunrise, do not.
  void find_clock() {
    if (date_of(rows_[0]).find(':') != std::string::npos) return;
    std::set<std::string> dates;
    const bool needed = std::ranges::any_of(rows_, [&](const Row& row) {
      return WrittenDate(date_of(row)).seconds() && !dates.insert(date_of(row)).second;
    });
    hour_ = first_column([&](std::size_t column) {
      const bool titled = is_called(column, hour_titles) || is_called(column, clock_titles);
      if (holds_clock(column)) return titled || (column == main + 1 && title(column).empty());
      return column != main && titled && (needed || (year_ && title(column) == "hour"));
    });
    if (!hour_ && needed) hour_ = first_column([&](std::size_t column) { return holds_clock(column); });
    if (!hour_) return;
    if (*hour_ + 1 != values_ && is_called(*hour_ + 1, " minute min mi mn mm ")) minute_ = *hour_ + 1;
    if (minute_ && *minute_ + 1 != values_ && is_called(*minute_ + 1, " second sec ss "))
      second_ = *minute_ + 1;
    constexpr double hours_per_day = 24;
    with_minutes_ = !minute_ && std::ranges::any_of(rows_, [&](const Row& row) {
      return CsvTable::as_number(row.cell(*hour_)).value_or(0) > hours_per_day;
    });
  }

  const Row& titles_;
  std::span<const Row> rows_;  // these two are needed during the construction, and by rival()
  std::size_t values_;
  std::optional<std::size_t> year_;  // set if the date is in several columns
  std::optional<std::size_t> month_;
  std::optional<std::size_t> day_;
  std::optional<std::size_t> day_of_year_;
  std::optional<std::size_t> hour_;  // or the whole time of day
  std::optional<std::size_t> minute_;
  std::optional<std::size_t> second_;
  bool with_minutes_ = false;  // whether 630 is half past six
};

}  // namespace permea::detail
