#pragma once

#include <array>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>
#include <system_error>

#include "permea/core/error.hpp"

namespace permea::detail {

inline std::string system_reason() { return std::generic_category().message(errno); }

inline void append_utf8(std::string& out, char32_t code) {
  const int tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>(std::array<char32_t, 4>{0, 0xc0, 0xe0, 0xf0}[tail] | code >> (6 * tail));
  for (int i = tail - 1; i >= 0; --i) out += static_cast<char>(0x80U | (code >> (6 * i) & 0x3fU));
}

/// Removes a byte-order mark, and turns what it marks as UTF-16 into UTF-8. Other content is left as it is.
inline std::string decoded(std::string bytes) {
  if (bytes.starts_with("\xef\xbb\xbf")) return bytes.erase(0, 3);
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
    append_utf8(out, code);
  }
  return out;
}

/// The content of a file, decoded. Every reader gets its input here.
inline std::string read_file(const std::filesystem::path& path) {
  std::error_code ignored;
  require(!std::filesystem::is_directory(path, ignored), "Cannot read ", path.string(), ": it is a folder.");
  std::ifstream stream(path, std::ios::binary);
  if (!stream) throw InputError(text("Cannot read ", path.string(), ": ", system_reason(), "."));
  std::string bytes;
  if (std::filesystem::is_regular_file(path, ignored))
    bytes.reserve(std::filesystem::file_size(path, ignored));
  std::array<char, 65536> block{};
  while (stream.read(block.data(), block.size()).gcount() > 0) bytes.append(block.data(), stream.gcount());
  if (stream.bad()) throw InputError(text("Cannot read ", path.string(), ": ", system_reason(), "."));
  return decoded(std::move(bytes));
}

/// Calls `write(stream)` on a temporary file and then renames it, so `path` is never seen half written.
template <class Write>
void write_file(const std::filesystem::path& path, const Write& write) {
  std::error_code error;
  const auto check = [&] {
    if (error) throw OutputError(text("Cannot write ", path.string(), ": ", error.message(), "."));
  };
  if (path.has_parent_path()) std::filesystem::create_directories(path.parent_path(), error);
  check();
  const std::filesystem::path temporary = path.string() + ".part";
  try {
    std::ofstream stream(temporary, std::ios::binary);
    stream.imbue(std::locale::classic());
    if (stream) write(stream);
    stream.close();
    if (!stream) throw OutputError(text("Cannot write ", path.string(), ": ", system_reason(), "."));
    std::filesystem::rename(temporary, path, error);
    check();
  } catch (...) {
    std::filesystem::remove(temporary, error);
    throw;
  }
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
  return length;
}

/// A name as UTF-8. Bytes that are not are taken as Latin-1, which older Windows tools write.
inline std::string as_utf8(std::string_view bytes) {
  std::string out;
  while (!bytes.empty()) {
    const std::size_t length = utf8_length(bytes);
    if (length == 0) append_utf8(out, static_cast<unsigned char>(bytes[0]));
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

}  // namespace permea::detail
