#pragma once

#include <zlib.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "permea/io/scanner.hpp"

// Link the CMake target permea::eclipse to use this header.
namespace permea {
namespace detail {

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

/// The values up to the next "/". N*value stands for N times the value.
inline std::vector<double> read_eclipse_values(Scanner& in, const std::string& keyword,
                                               std::size_t most_values) {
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
    const auto value = parse_number<double>(word.substr(star + 1));
    if (word.ends_with('*')) in.fail(quote(word), " asks for default values, and ", keyword, " has none.");
    if (repeats > most_values - values.size())
      in.fail(keyword, " has more than the limit of ", most_values, " values at ", quote(word.substr(0, 40)),
              ".");
    if (repeats == 0 || !value || !std::isfinite(*value)) in.unexpected(word, what);
    values.insert(values.end(), repeats, *value);
  }
  return values;
}

/// Skips the records of COPY, MULTIPLY and their like, up to an empty one. `target` is the place in a record
/// of the array that it changes, which must not be ours.
inline void skip_eclipse_edits(Scanner& in, int target, const std::string& keyword) {
  for (int place = 0; in.more();) {
    const std::string_view word = in.word("");
    if (word == "/" && place == 0) return;
    if (place == target && lower_case(word.substr(0, word.find('/'))) == lower_case(keyword)) {
      in.fail(
          keyword,
          " is changed by COPY, MULTIPLY or the like. Only plain arrays are read: export the final values.");
    }
    place = word.ends_with('/') ? 0 : place + 1;
  }
}

inline std::vector<double> parse_eclipse_array(std::string content, const std::string& name,
                                               const std::string& keyword,
                                               std::size_t most_values = 1'000'000'000) {
  Scanner in(without_comments(gunzipped(std::move(content), name)), name);
  std::optional<std::vector<double>> values;
  std::vector<std::string> keywords;
  while (in.more()) {
    const std::string_view word = in.word("");
    if (word[0] < 'A') continue;
    const std::string lower = lower_case(word);
    if (lower == lower_case(keyword)) {
      if (values)
        in.fail(keyword, " comes a second time. Only plain arrays are read: export the final values.");
      values = read_eclipse_values(in, keyword, most_values);
    } else if (lower == "copy" || lower == "multiply" || lower == "add" || lower == "equals") {
      skip_eclipse_edits(in, lower == "copy" ? 1 : 0, keyword);
    } else if (keywords.size() < 100) {
      keywords.emplace_back(word);
    }
  }
  if (!values)
    throw InputError(text(name, " has no keyword ", keyword, " (INCLUDE is not followed). ",
                          alternatives(keyword, keywords)));
  return *std::move(values);
}

}  // namespace detail

/// The array of a keyword in an Eclipse input file, which may be gzipped. The values keep the file's unit and
/// order: x fastest, and the top layer first. An array that the file changes by COPY, MULTIPLY, ADD or EQUALS
/// is refused, and so is one that repeats make longer than `most_values`.
inline std::vector<double> read_eclipse_array(const std::filesystem::path& path, const std::string& keyword,
                                              std::size_t most_values = 1'000'000'000) {
  return detail::parse_eclipse_array(detail::read_file(path), path.string(), keyword, most_values);
}

/// Puts the layers of such an array in the order of the cells of a box_mesh, which start at the bottom.
inline std::vector<double> bottom_layer_first(std::vector<double> values, Index layers) {
  detail::require(layers > 0 && values.size() % layers == 0, values.size(), " values do not make ", layers,
                  " layers.");
  const auto size = std::ssize(values) / layers;
  for (Index k = 0; k < layers / 2; ++k)
    std::swap_ranges(values.begin() + k * size, values.begin() + (k + 1) * size,
                     values.end() - (k + 1) * size);
  return values;
}

}  // namespace permea
