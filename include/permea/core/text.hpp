#pragma once

#include <charconv>
#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "permea/core/types.hpp"

// The pieces of messages and text files. None of them depends on the locale.
namespace permea::detail {

/// A string or a number, not yet formatted. Messages then need no code of their own, which keeps builds
/// quick.
class TextPart {
 public:
  explicit TextPart(std::string_view string) : size_(string.size()), letters_(string.data()) {}
  explicit TextPart(const char& letter) : size_(1), letters_(&letter) {}
  explicit TextPart(double real) : size_(real_mark), real_(real) {}
  explicit TextPart(std::integral auto whole) : size_(whole_mark), whole_(static_cast<std::int64_t>(whole)) {}

  void append_to(std::string& out) const;

 private:
  // No string has these sizes.
  static constexpr std::size_t real_mark = std::string_view::npos;
  static constexpr std::size_t whole_mark = real_mark - 1;

  std::size_t size_;
  union {
    const char* letters_;
    double real_;
    std::int64_t whole_;
  };
};

std::string joined(std::initializer_list<TextPart> parts);

/// "a, b, c", or the first of many.
std::string listed(const std::vector<std::string>& items, std::size_t most = 12);

/// Levenshtein's distance.
std::size_t edit_distance(std::string_view a, std::string_view b);

}  // namespace permea::detail

/// What a program around the library needs for its own messages and files, so that they are like the
/// library's. The `permea` command is built on it.
namespace permea::support {

/// With so many significant digits, or decimals in a fixed or scientific `format`.
std::string rounded(double value, int digits, std::chars_format format = std::chars_format::general);

/// The shortest text that reads back as the same number.
std::string exact(double value);

/// Joins strings and numbers.
template <class... Parts>
std::string text(const Parts&... parts) {
  return detail::joined({detail::TextPart(parts)...});
}

/// "(x, y)", with enough digits to tell map coordinates apart.
std::string coordinates(const Point& point, int dimension);

/// A time in the unit that suits it.
std::string duration(double seconds);

/// Between double quotes.
std::string quote(std::string_view name);

/// Only the letters of ASCII change.
std::string lower_case(std::string_view word);

/// The sentences that follow "unknown name": the nearest known name, if one is near, and the list of all.
std::string alternatives(std::string_view name, const std::vector<std::string>& known);

}  // namespace permea::support

namespace permea::detail {
using support::alternatives;
using support::coordinates;
using support::duration;
using support::exact;
using support::lower_case;
using support::quote;
using support::rounded;
using support::text;
}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/core/impl/text_impl.hpp"
#endif
