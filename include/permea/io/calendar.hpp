#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "permea/io/date_order.hpp"
#include "permea/io/parsers/scanner.hpp"

namespace permea {

namespace detail {

/// A date as people write it, perhaps with a time of day and a zone: 2024-02-01T06:30Z, 1.2.2024 06:30,
/// 1-Feb-24, February 1, 2024 6:30 AM, 20240201.
class WrittenDate {
 public:
  explicit WrittenDate(std::string_view written) {
    std::string words = lower_case(written);
    const bool compact = words.find_first_not_of(digits) == std::string::npos &&
                         (words.starts_with("19") || words.starts_with("20"));
    if (compact && (words.size() == 10 || words.size() == 12))
      words.append(12 - words.size(), '0').insert(10, ":").insert(8, "t");
    if (words.size() == 7 && words[4] == '-') words += "-01";
    if (const std::size_t colon = words.find(':'); colon != std::string::npos) {
      const std::size_t clock = words.find_last_not_of(digits, colon - 1) + 1;
      if (colon == 0 || !read_clock(std::string_view(words).substr(clock))) return;
      words.erase(clock);
      if (words.ends_with('t')) words.pop_back();
      words.erase(words.find_last_not_of(' ') + 1);
    }
    if (words.size() == 8 && words.find_first_not_of(digits) == std::string::npos)
      words.insert(6, "-").insert(4, "-");
    std::vector<std::string_view> numbers;
    int month = 0;
    for (std::size_t at = 0, end = 0; (at = words.find_first_not_of(" ,./-", end)) != std::string::npos;) {
      end = std::min(words.find_first_of(" ,./-", at), words.size());
      const std::string_view word = std::string_view(words).substr(at, end - at);
      const std::size_t name = word.size() < 3 ? std::string_view::npos : months.find(word.substr(0, 3));
      if (name % 4 == 0 && month == 0) {
        month = static_cast<int>(name / 4 + 1);
      } else if (word.size() <= 4 && word.find_first_not_of(digits) == std::string_view::npos) {
        numbers.push_back(word);
      } else if (word.size() < 3 || weekdays.find(word.substr(0, 3)) % 4 != 0) {
        return;
      }
    }
    if (numbers.size() != (month == 0 ? 3U : 2U)) return;
    const bool year_first = numbers.front().size() == 4;
    const std::string_view year = year_first ? numbers.front() : numbers.back();
    if (year.size() != 4 && (year.size() != 2 || (month == 0 && words.find('-') != std::string::npos)))
      return;
    year_ = *parse_number<int>(year);
    if (year.size() == 2) year_ = full_year(year_);
    first_ = *parse_number<int>(numbers[year_first ? 1 : 0]);
    second_ = month != 0 ? month : *parse_number<int>(numbers[year_first ? 2 : 1]);
    order_ = month != 0 || (!year_first && words.find('.') != std::string::npos) ? DateOrder::day_first
             : year_first || (first_ <= 12 && second_ > 12)                      ? DateOrder::month_first
             : first_ > 12                                                       ? DateOrder::day_first
                                                                                 : DateOrder::unknown;
    read_ = true;
  }

  /// From its last two digits, as POSIX has it.
  static int full_year(int year) { return year + (year < 69 ? 2000 : 1900); }

  /// As far as this date alone tells it.
  [[nodiscard]] DateOrder order() const { return order_; }

  /// Since 1970, if it is a date. Its own order() goes before the given one.
  [[nodiscard]] std::optional<double> seconds(DateOrder given = DateOrder::day_first) const {
    const bool day_first = (order_ == DateOrder::unknown ? given : order_) == DateOrder::day_first;
    if (!read_ || std::max(first_, second_) > 31) return std::nullopt;
    const auto date =
        std::chrono::year(year_) / (day_first ? second_ : first_) / (day_first ? first_ : second_);
    if (!date.ok()) return std::nullopt;
    return 86400.0 * static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count()) + clock_;
  }

 private:
  /// Takes up to three numbers with colons between them off `rest`.
  static std::optional<double> take_duration(std::string_view& rest) {
    double total = 0;
    for (double unit = 3600;; unit /= 60) {
      const std::size_t end =
          std::min(rest.find_first_not_of(unit == 1 ? ".0123456789" : digits), rest.size());
      const auto value = parse_number<double>(rest.substr(0, end));
      if (!value || *value > (unit == 3600 ? 24 : 60)) return std::nullopt;
      total += unit * *value;
      rest.remove_prefix(end);
      if (unit == 1 || !rest.starts_with(':')) return total;
      rest.remove_prefix(1);
    }
  }

  bool read_clock(std::string_view rest) {
    const auto time = take_duration(rest);
    clock_ = time.value_or(0);
    rest.remove_prefix(std::min(rest.find_first_not_of(' '), rest.size()));
    if (rest == "am" || rest == "pm") {
      clock_ = std::fmod(clock_, 43200) + (rest == "pm" ? 43200 : 0);
    } else if (rest.starts_with('+') || rest.starts_with('-')) {
      std::string zone(rest.substr(1));
      if (zone.size() == 4 && zone.find(':') == std::string::npos) zone.insert(2, ":");
      std::string_view left = zone;
      const auto offset = take_duration(left);
      clock_ += (rest[0] == '+' ? -1 : 1) * offset.value_or(0);
      return time && offset && left.empty();
    } else if (!rest.empty() && rest != "z" && rest != "utc" && rest != "gmt") {
      return false;
    }
    return time.has_value();
  }

  static constexpr const char* digits = "0123456789";
  static constexpr std::string_view months = "jan feb mar apr may jun jul aug sep oct nov dec ";
  static constexpr std::string_view weekdays = "mon tue wed thu fri sat sun ";

  bool read_ = false;
  int year_ = 0;
  int first_ = 0;
  int second_ = 0;
  double clock_ = 0;
  DateOrder order_ = DateOrder::unknown;
};

}  // namespace detail
}  // namespace permea
