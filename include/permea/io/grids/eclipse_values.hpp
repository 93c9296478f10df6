#pragma once

#include <zlib.h>

#include <array>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/parsers/scanner.hpp"

// From the bytes of an Eclipse file to the values of its arrays.
namespace permea::detail {

/// The content of a gzip file, which may have several members; other content as it is.
inline std::string gunzipped(std::string bytes, const std::string& name) {
  if (!bytes.starts_with("\x1f\x8b")) return bytes;
  require(bytes.size() < 4'000'000'000, name, " is too large.");
  z_stream stream{};
  stream.next_in = reinterpret_cast<Bytef*>(bytes.data());
  stream.avail_in = static_cast<uInt>(bytes.size());
  std::string content;
  std::array<char, 65536> block{};
  int status = inflateInit2(&stream, 16 + MAX_WBITS);
  while (status == Z_OK && content.size() < 16 * largest_table) {
    stream.next_out = reinterpret_cast<Bytef*>(block.data());
    stream.avail_out = block.size();
    status = inflate(&stream, Z_NO_FLUSH);
    content.append(block.data(), block.size() - stream.avail_out);
    if (status == Z_STREAM_END && stream.avail_in > 0) status = inflateReset(&stream);
  }
  inflateEnd(&stream);
  require(status == Z_STREAM_END, name,
          ": the gzip data are damaged or truncated, or unpack to more than 8 GiB.");
  return decoded(std::move(content));
}

/// Blanks the comments: from "--", and from after a "/", to the end of the line.
inline std::string without_comments(std::string content) {
  bool comment = false;
  for (std::size_t at = 0; at < content.size(); ++at) {
    char& c = content[at];
    comment = c != '\n' && c != '\r' && (comment || (c == '-' && content[at + 1] == '-'));
    if (comment || c == '\'') c = ' ';
    comment = comment || c == '/';
  }
  return content;
}

/// The values up to the next "/". N*value stands for N times the value, and N* for N defaults, which are NaN.
inline std::vector<double> read_eclipse_values(Scanner& in, const std::string& keyword,
                                               std::size_t most_values, bool with_defaults) {
  const std::string what = text("a value of ", keyword, " or its closing \"/\"");
  std::vector<double> values;
  for (bool last = false; !last;) {
    std::string_view word = in.word(what);
    last = word.ends_with('/');
    if (last) word.remove_suffix(1);
    if (word.empty()) break;
    const std::size_t star = word.find('*');
    const auto repeats =
        star == std::string_view::npos ? 1 : parse_number<std::size_t>(word.substr(0, star)).value_or(0);
    const bool defaulted = word.ends_with('*');
    const auto value = defaulted ? 0 : parse_number<double>(word.substr(star + 1));
    if (defaulted && !with_defaults)
      in.fail(quote(word), " asks for default values, and ", keyword, " has none.");
    if (repeats > most_values - values.size())
      in.fail(keyword, " has more than the limit of ", most_values, " values at ", quote(word.substr(0, 40)),
              ".");
    if (repeats == 0 || !value || !std::isfinite(*value)) in.unexpected(word, what);
    values.insert(values.end(), repeats, defaulted ? NAN : *value);
  }
  return values;
}

inline constexpr std::size_t most_eclipse_values = 1'000'000'000;

}  // namespace permea::detail
