#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <numeric>
#include <string>
#include <string_view>
#include <vector>

#include "permea/core/types.hpp"

// The pieces of messages and text files. None of them depends on the locale.
namespace permea::detail {

inline std::string rounded(double value, int digits, std::chars_format format = std::chars_format::general) {
  std::array<char, 40> buffer{};
  const auto end = std::to_chars(buffer.data(), &buffer.back(), value, format, digits);
  return {buffer.data(), end.ptr};
}

/// The shortest text that reads back as the same number.
inline std::string exact(double value) {
  std::array<char, 40> buffer{};
  return {buffer.data(), std::to_chars(buffer.data(), &buffer.back(), value).ptr};
}

/// A string or a number, not yet formatted. Messages then need no code of their own, which keeps builds
/// quick.
class TextPart {
 public:
  explicit TextPart(std::string_view string) : string_(string) {}
  explicit TextPart(const char& letter) : string_(&letter, 1) {}
  explicit TextPart(double real) : kind_(Kind::real), real_(real) {}
  explicit TextPart(std::integral auto whole)
      : kind_(Kind::whole), whole_(static_cast<std::int64_t>(whole)) {}

  [[nodiscard]] std::string string() const {
    return kind_ == Kind::real    ? rounded(real_, 6)
           : kind_ == Kind::whole ? std::to_string(whole_)
                                  : std::string(string_);
  }

 private:
  enum class Kind : std::uint8_t { string, real, whole };
  Kind kind_ = Kind::string;
  std::string_view string_;
  double real_ = 0;
  std::int64_t whole_ = 0;
};

[[gnu::noinline]] inline std::string joined(std::initializer_list<TextPart> parts) {
  std::string out;
  for (const TextPart& part : parts) out += part.string();
  return out;
}

/// Joins strings and numbers.
template <class... Parts>
std::string text(const Parts&... parts) {
  return joined({TextPart(parts)...});
}

/// "(x, y)", with enough digits to tell map coordinates apart.
inline std::string coordinates(const Point& point, int dimension) {
  std::string out;
  for (int axis = 0; axis < dimension; ++axis) out += text(axis > 0 ? ", " : "", rounded(point[axis], 10));
  return text("(", out, ")");
}

/// A time in the unit that suits it.
inline std::string duration(double seconds) {
  if (seconds >= 86400) return text(seconds / 86400, " d");
  if (seconds >= 3600) return text(seconds / 3600, " h");
  return text(seconds, " s");
}

inline std::string quote(std::string_view name) { return text('"', name, '"'); }

inline std::string lower_case(std::string_view word) {
  std::string out(word);
  for (char& letter : out) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return out;
}

/// "a, b, c", or the first of many.
inline std::string listed(const std::vector<std::string>& items, std::size_t most = 12) {
  std::string list;
  for (std::size_t i = 0; i < std::min(items.size(), most); ++i) list += text(i > 0 ? ", " : "", items[i]);
  return items.size() > most ? text(list, " and ", items.size() - most, " more") : list;
}

/// Levenshtein's distance.
inline std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

/// The sentences that follow "unknown name": the nearest known name, if one is near, and the list of all.
inline std::string alternatives(std::string_view name, const std::vector<std::string>& known) {
  if (known.empty()) return "There are none.";
  std::string nearest;
  std::vector<std::string> list;
  std::size_t best = name.size() / 3 + 2;
  for (const std::string& other : known) {
    if (const auto distance = edit_distance(lower_case(name), lower_case(other)); distance < best) {
      best = distance;
      nearest = text("Did you mean ", quote(other), "? ");
    }
    list.push_back(quote(other));
  }
  return text(nearest, "Known: ", listed(list, 60), ".");
}

}  // namespace permea::detail
