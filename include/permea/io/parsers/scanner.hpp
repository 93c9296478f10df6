#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "permea/io/files.hpp"

namespace permea::detail {

/// Reads words, numbers and binary values from a file's content, and says where it is when they are wrong.
class Scanner {
 public:
  Scanner(std::string content, std::string name) : content_(std::move(content)), name_(std::move(name)) {}
  explicit Scanner(const std::filesystem::path& path) : Scanner(read_file(path), path.string()) {}

  template <class... Parts>
  [[noreturn]] void fail(const Parts&... parts) const {
    const auto line = 1 + std::count(content_.data(), content_.data() + mark_, '\n');
    throw InputError(text(name_, binary_ ? text(", byte ", mark_) : text(", line ", line), ": ", parts...));
  }

  [[nodiscard]] const std::string& name() const { return name_; }

  /// In bytes from the start.
  [[nodiscard]] std::size_t position() const { return at_; }
  void move_to(std::size_t position) { mark_ = at_ = position; }

  /// Skips white space, and tells whether anything follows.
  bool more() {
    while (at_ < content_.size() && is_space(content_[at_])) ++at_;
    return at_ < content_.size();
  }

  /// `what` names the expected item, for the message if it is missing.
  std::string_view word(std::string_view what) {
    if (!more()) truncated(what);
    mark_ = at_;
    while (at_ < content_.size() && !is_space(content_[at_])) ++at_;
    return view(mark_, at_);
  }

  std::string_view peek() {
    if (!more()) return {};
    const std::string_view next = word("");
    at_ = mark_;
    return next;
  }

  /// The rest of the line, trimmed. The scanner moves to the start of the next one.
  std::string_view line() {
    const std::size_t end = std::min(content_.find_first_of("\r\n", at_), content_.size());
    std::string_view rest = view(at_, end);
    at_ = std::min(end + (content_.compare(end, 2, "\r\n") == 0 ? 2 : 1), content_.size());
    while (!rest.empty() && is_space(rest.front())) rest.remove_prefix(1);
    while (!rest.empty() && is_space(rest.back())) rest.remove_suffix(1);
    return rest;
  }

  void expect(std::string_view keyword) {
    const std::string_view found = word(keyword);
    if (lower_case(found) != lower_case(keyword)) unexpected(found, keyword);
  }

  /// Moves past the next `marker`.
  void skip_past(std::string_view marker) {
    const std::size_t found = content_.find(marker, at_);
    if (found == std::string::npos) truncated(marker);
    at_ = found + marker.size();
  }

  /// A finite number, written as text.
  template <class Number>
  Number number(std::string_view what) {
    const std::string_view found = word(what);
    const auto value = parse_number<Number>(found);
    if (!value || !std::isfinite(static_cast<double>(*value))) unexpected(found, what);
    return *value;
  }

  /// A finite number, written in binary.
  template <class Number>
  Number raw(std::string_view what, bool swap_bytes) {
    binary_ = true;
    if (content_.size() - at_ < sizeof(Number)) truncated(what);
    std::array<char, sizeof(Number)> bytes{};
    mark_ = at_;
    std::copy_n(content_.data() + at_, bytes.size(), bytes.begin());
    at_ += bytes.size();
    if (swap_bytes) std::reverse(bytes.begin(), bytes.end());
    const auto value = std::bit_cast<Number>(bytes);
    if (!std::isfinite(static_cast<double>(value))) unexpected(text(value), what);
    return value;
  }

  /// Checks a count from a header against the rest of the file, before anything is allocated for it.
  [[nodiscard]] Index checked_count(std::int64_t value, std::string_view what) const {
    if (value < 0 || std::cmp_greater(value, std::min<std::size_t>(content_.size() - at_, INT32_MAX))) {
      fail(what, " is ", value, ", which the rest of the file cannot hold. Is it truncated?");
    }
    return static_cast<Index>(value);
  }

  /// A checked count, written as text.
  Index count(std::string_view what) { return checked_count(number<std::int64_t>(what), what); }

  [[noreturn]] void unexpected(std::string_view found, std::string_view what) const {
    std::string shown(found.substr(0, 40));
    std::replace_if(
        shown.begin(), shown.end(), [](char c) { return c < ' ' || c > '~'; }, '?');
    const bool comma = shown.find(',') != std::string::npos;
    fail("expected ", what, ", but found ", quote(shown), ".",
         comma ? " Numbers take a decimal point, and spaces between them." : "");
  }

 private:
  static bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

  [[nodiscard]] std::string_view view(std::size_t begin, std::size_t end) const {
    return std::string_view(content_).substr(begin, end - begin);
  }

  [[noreturn]] void truncated(std::string_view what) const {
    fail("the file ends where ", what, " should follow. Is it truncated?");
  }

  std::string content_;
  std::string name_;
  std::size_t at_ = 0;
  std::size_t mark_ = 0;  // the start of the last item read
  bool binary_ = false;
};

}  // namespace permea::detail
