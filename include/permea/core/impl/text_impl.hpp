#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <string>
#include <vector>

#include "permea/core/text.hpp"

namespace permea::detail {

PERMEA_SETUP PERMEA_INLINE void TextPart::append_to(std::string& out) const {
  if (size_ == real_mark) {
    out += rounded(real_, 6);
  } else if (size_ == whole_mark) {
    out += std::to_string(whole_);
  } else {
    out += std::string_view(letters_, size_);
  }
}

[[gnu::noinline]] PERMEA_INLINE std::string joined(std::initializer_list<TextPart> parts) {
  std::string out;
  for (const TextPart& part : parts) part.append_to(out);
  return out;
}

PERMEA_SETUP PERMEA_INLINE std::string listed(const std::vector<std::string>& items, std::size_t most) {
  std::string list;
  for (std::size_t i = 0; i < std::min(items.size(), most); ++i) list += text(i > 0 ? ", " : "", items[i]);
  return items.size() > most ? text(list, " and ", items.size() - most, " more") : list;
}

PERMEA_SETUP PERMEA_INLINE std::size_t edit_distance(std::string_view a, std::string_view b) {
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

}  // namespace permea::detail

namespace permea::support {

PERMEA_INLINE std::string rounded(double value, int digits, std::chars_format format) {
  std::array<char, 40> buffer{};
  const auto end = std::to_chars(buffer.data(), &buffer.back(), value, format, digits);
  return {buffer.data(), end.ptr};
}

PERMEA_INLINE std::string exact(double value) {
  std::array<char, 40> buffer{};
  return {buffer.data(), std::to_chars(buffer.data(), &buffer.back(), value).ptr};
}

PERMEA_SETUP PERMEA_INLINE std::string coordinates(const Point& point, int dimension) {
  std::string out;
  for (int axis = 0; axis < dimension; ++axis) out += text(axis > 0 ? ", " : "", rounded(point[axis], 10));
  return text("(", out, ")");
}

PERMEA_SETUP PERMEA_INLINE std::string duration(double seconds) {
  if (seconds >= 86400) return text(seconds / 86400, " d");
  if (seconds >= 3600) return text(seconds / 3600, " h");
  return text(seconds, " s");
}

PERMEA_SETUP PERMEA_INLINE std::string quote(std::string_view name) { return text('"', name, '"'); }

PERMEA_SETUP PERMEA_INLINE std::string lower_case(std::string_view word) {
  std::string out(word);
  for (char& letter : out) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return out;
}

PERMEA_SETUP PERMEA_INLINE std::string alternatives(std::string_view name,
                                                    const std::vector<std::string>& known) {
  if (known.empty()) return "There are none.";
  constexpr std::size_t most_listed = 60;
  std::string nearest;
  std::vector<std::string> list;
  std::size_t best = name.size() / 3 + 2;
  for (const std::string& other : known) {
    if (list.size() <= most_listed && std::ranges::count(list, quote(other)) > 0) continue;
    if (const auto distance = detail::edit_distance(lower_case(name), lower_case(other)); distance < best) {
      best = distance;
      nearest = text("Did you mean ", quote(other), "? ");
    }
    list.push_back(quote(other));
  }
  return text(nearest, "Known: ", detail::listed(list, most_listed), ".");
}

}  // namespace permea::support
