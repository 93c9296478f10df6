#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "permea/io/files.hpp"

namespace permea::detail {

/// Reads the keywords and the records of one file of a deck, and says where it is when they are wrong.
class DeckWords {
 public:
  /// The items before a "/". One that is left to its default is empty.
  using Record = std::vector<std::string>;

  DeckWords(std::string content, std::string name) : content_(std::move(content)), name_(std::move(name)) {}

  template <class... Parts>
  [[noreturn]] void fail(const Parts&... parts) const {
    const auto before = std::string_view(content_).substr(0, mark_);
    const auto line = 1 + std::max(std::ranges::count(before, '\n'), std::ranges::count(before, '\r'));
    throw InputError(text(name_, ", line ", line, ": ", parts...));
  }

  static std::string upper_case(std::string_view word) {
    std::string upper(word);
    for (char& c : upper) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
    return upper;
  }

  static std::string shown(std::string_view word) {
    std::string start(word.substr(0, 40));
    std::ranges::replace_if(
        start, [](char c) { return c < ' ' || c > '~'; }, '?');
    return quote(start);
  }

  /// Skips white space and comments, and tells whether anything follows.
  bool more() {
    while (at_ < content_.size() && (is_space(content_[at_]) || at_comment()))
      at_comment() ? skip_line() : void(++at_);
    return at_ < content_.size();
  }

  void skip_line() { at_ = std::min(content_.find_first_of("\r\n", at_), content_.size()); }

  /// Any word, in upper case.
  std::string keyword() { return upper_case(bare_word(false)); }

  /// A name of a file, in which a "/" need not end the record.
  std::string path() {
    require_more("INCLUDE");
    std::string name(is_quote(content_[at_]) ? word("INCLUDE") : bare_word(false));
    if (!is_quote(content_[mark_]) && name.ends_with('/')) return name.erase(name.size() - 1);
    if (!record("INCLUDE").empty())
      fail("INCLUDE takes one file, and then a \"/\". Put a name with spaces in quotes.");
    return name;
  }

  Record record(const std::string& keyword) {
    constexpr std::size_t most_items = 1000;
    Record items;
    for (std::string_view next = word(keyword); !ends_record(next); next = word(keyword)) {
      const auto [repeats, value] =
          is_quote(content_[mark_]) ? std::pair(std::size_t{1}, next) : repeated(next);
      if (repeats > most_items - items.size()) fail("a record of ", keyword, " lacks its closing \"/\".");
      items.insert(items.end(), repeats, upper_case(value.substr(0, value.find_last_not_of(' ') + 1)));
    }
    return items;
  }

  /// Those before a "/", of which there may be so many. A default is NaN.
  std::vector<double> numbers(const std::string& keyword, std::size_t most) {
    std::vector<double> values;
    for (std::string_view next = word(keyword); !ends_record(next); next = word(keyword)) {
      const auto [repeats, value] = repeated(next);
      const double own = value.empty() ? NAN : number(value, keyword);
      if (repeats > most - values.size())
        fail(keyword, " has more than the ", most, " values that are expected.");
      values.insert(values.end(), repeats, own);
    }
    return values;
  }

  [[nodiscard]] double number(std::string_view item, const std::string& keyword) const {
    const std::optional<double> value = parse_number<double>(item);
    if (value && std::isfinite(*value)) return *value;
    fail("expected a number of ", keyword, " or its closing \"/\", but found ", shown(item), ".",
         item.find(',') != std::string_view::npos ? " Numbers take a decimal point, and spaces between them."
                                                  : "");
  }

 private:
  static bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
  static bool is_quote(char c) { return c == '\'' || c == '"'; }
  [[nodiscard]] bool at_comment() const { return content_[at_] == '-' && content_[at_ + 1] == '-'; }
  [[nodiscard]] bool ends_record(std::string_view next) const {
    return next == "/" && content_[mark_] == '/';
  }

  void require_more(const std::string& keyword) {
    if (!more()) fail("the file ends within ", keyword, ". Is it truncated, or is a \"/\" missing?");
  }

  std::string_view bare_word(bool to_slash) {
    mark_ = at_;
    while (at_ < content_.size() && !is_space(content_[at_]) && !at_comment() &&
           !(to_slash && content_[at_] == '/'))
      ++at_;
    return std::string_view(content_).substr(mark_, at_ - mark_);
  }

  /// Without its quotes. What follows a "/" on its line is a comment.
  std::string_view word(const std::string& keyword) {
    require_more(keyword);
    mark_ = at_;
    if (content_[at_] == '/') return skip_line(), "/";
    if (!is_quote(content_[at_])) return bare_word(true);
    at_ = content_.find_first_of(std::string{content_[mark_], '\r', '\n'}, mark_ + 1);
    if (at_ == std::string::npos || content_[at_] != content_[mark_]) fail("a quote is not closed.");
    return std::string_view(content_).substr(mark_ + 1, at_++ - mark_ - 1);
  }

  /// N*value stands for N times the value, and N* for N defaults.
  [[nodiscard]] std::pair<std::size_t, std::string_view> repeated(std::string_view item) const {
    const std::size_t star = item.find('*');
    if (star == std::string_view::npos) return {1, item};
    const std::size_t repeats = item == "*" ? 1 : parse_number<std::size_t>(item.substr(0, star)).value_or(0);
    return repeats > 0 ? std::pair(repeats, item.substr(star + 1)) : std::pair(std::size_t{1}, item);
  }

  std::string content_;
  std::string name_;
  std::size_t at_ = 0;
  std::size_t mark_ = 0;  // the start of the last word
};

}  // namespace permea::detail
