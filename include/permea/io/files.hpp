#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

#include "permea/core/files.hpp"

// Text as users' files have it, and as ours must.
namespace permea::detail {

inline void append_utf8(std::string& out, char32_t code) {
  const int tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>(std::array<char32_t, 4>{0, 0xc0, 0xe0, 0xf0}[tail] | code >> (6 * tail));
  for (int i = tail - 1; i >= 0; --i) out += static_cast<char>(0x80U | (code >> (6 * i) & 0x3fU));
}

/// The length of the UTF-8 character that `bytes` starts with, or 0 if it is not valid.
inline std::size_t utf8_length(std::string_view bytes) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(bytes[i]); };
  if (byte(0) < 0x80) return 1;
  const std::size_t length = byte(0) < 0xc2   ? 0
                             : byte(0) < 0xe0 ? 2
                             : byte(0) < 0xf0 ? 3
                             : byte(0) < 0xf5 ? 4
                                              : 0;
  if (length > bytes.size()) return 0;
  for (std::size_t i = 1; i < length; ++i) {
    if (byte(i) >> 6U != 2) return 0;
  }
  const bool shortest =
      length == 3 ? (byte(0) != 0xe0 || byte(1) >= 0xa0) : length != 4 || byte(0) != 0xf0 || byte(1) >= 0x90;
  const bool assigned =
      length < 3 || !((byte(0) == 0xed && byte(1) >= 0xa0) || (byte(0) == 0xf4 && byte(1) >= 0x90));
  return shortest && assigned ? length : 0;
}

}  // namespace permea::detail

namespace permea::support {

/// Removes a byte-order mark, and turns UTF-16 into UTF-8. Without a mark, that is known by starting in
/// ASCII. Other content is left as it is.
inline std::string decoded(std::string bytes) {
  if (bytes.starts_with("\xef\xbb\xbf")) return bytes.erase(0, 3);
  const auto starts_in_ascii = [&](std::size_t zero) {
    return bytes.size() >= 8 && bytes[zero] == 0 && bytes[zero + 2] == 0 && bytes[1 - zero] > 0 &&
           bytes[3 - zero] > 0;
  };
  if (starts_in_ascii(0) || starts_in_ascii(1)) bytes.insert(0, bytes[0] == 0 ? "\xfe\xff" : "\xff\xfe");
  const bool big_endian = bytes.starts_with("\xfe\xff");
  if (!big_endian && !bytes.starts_with("\xff\xfe")) return bytes;
  const auto unit = [&](std::size_t at) -> char32_t {
    return static_cast<unsigned char>(bytes[at + (big_endian ? 0 : 1)]) * 256U +
           static_cast<unsigned char>(bytes[at + (big_endian ? 1 : 0)]);
  };
  std::string out;
  for (std::size_t at = 2; at + 1 < bytes.size(); at += 2) {
    char32_t code = unit(at);
    if (code >> 10U == 0x36 && at + 3 < bytes.size() && unit(at + 2) >> 10U == 0x37) {  // a surrogate pair
      at += 2;
      code = 0x10000 + ((code & 0x3ffU) << 10U) + (unit(at) & 0x3ffU);
    }
    detail::append_utf8(out, code);
  }
  return out;
}

/// A name as UTF-8. Bytes that are not are taken as Windows-1252, which includes Latin-1.
inline std::string as_utf8(std::string_view bytes) {
  std::string out;
  while (!bytes.empty()) {
    const std::size_t length = detail::utf8_length(bytes);
    constexpr std::u16string_view windows = u"€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
    const auto byte = static_cast<unsigned char>(bytes[0]);
    if (length == 0) detail::append_utf8(out, byte < 0xa0 ? windows[byte - 0x80] : byte);
    out += bytes.substr(0, length);
    bytes.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return out;
}

/// Text as one cell of a CSV file.
inline std::string csv_cell(std::string_view content) {
  if (content.find_first_of(",;\"\t\r\n") == std::string_view::npos) return std::string(content);
  std::string doubled;
  for (const char c : content) doubled.append(c == '"' ? 2 : 1, c);
  return quote(doubled);
}

/// A whole word as a number, in any locale. A leading plus and Fortran's exponent letter D are accepted.
template <class Number>
std::optional<Number> parse_number(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  Number value{};
  const char* const last = word.data() + word.size();
  const auto [end, error] = std::from_chars(word.data(), last, value);
  if (error != std::errc{}) return std::nullopt;
  if (end == last) return value;
  if (!std::floating_point<Number> || (*end != 'D' && *end != 'd')) return std::nullopt;
  std::string copy(word);
  copy[end - word.data()] = 'e';
  return parse_number<Number>(copy);
}

}  // namespace permea::support

namespace permea::detail {

using support::as_utf8;
using support::csv_cell;
using support::decoded;
using support::parse_number;

/// The content of a file, decoded. Every reader gets its input here.
inline std::string read_file(const std::filesystem::path& path, const support::ByteSource& source = {},
                             std::uintmax_t limit = largest_file) {
  return decoded(source ? source(path, limit) : read_bytes(path, limit));
}

}  // namespace permea::detail
