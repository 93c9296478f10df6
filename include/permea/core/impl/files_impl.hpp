#pragma once

#include <algorithm>
#include <array>
#include <cerrno>
#include <fstream>
#include <string>
#include <system_error>
#if __has_include(<unistd.h>)
#include <fcntl.h>
#include <unistd.h>
#endif

#include "permea/core/files.hpp"

namespace permea::detail {

PERMEA_SETUP PERMEA_INLINE std::string system_reason() { return std::generic_category().message(errno); }

PERMEA_SETUP PERMEA_INLINE bool synchronize([[maybe_unused]] const std::filesystem::path& path) {
#if __has_include(<unistd.h>)
  const int file = ::open(path.c_str(), O_RDONLY);
  const bool done = file >= 0 && (::fsync(file) == 0 || errno == EINVAL);
  if (file >= 0) ::close(file);
  return done;
#else
  return true;
#endif
}

}  // namespace permea::detail

namespace permea::support {

PERMEA_INLINE std::string read_bytes(const std::filesystem::path& path, std::uintmax_t limit) {
  std::error_code ignored;
  require(!std::filesystem::is_directory(path, ignored), "Cannot read ", path.string(), ": it is a folder.");
  std::ifstream stream(path, std::ios::binary);
  if (!stream) throw InputError(text("Cannot read ", path.string(), ": ", detail::system_reason(), "."));
  const bool regular = std::filesystem::is_regular_file(path, ignored);
  if (!regular) limit = std::min(limit, detail::largest_table);
  const auto admit = [&](std::uintmax_t size) {
    require(size <= limit, "Cannot read ", path.string(), ": it is larger than the limit of ", limit >> 20U,
            " MiB.");
    return size;
  };
  std::string bytes;
  if (regular) bytes.reserve(admit(std::filesystem::file_size(path, ignored)));
  std::array<char, 65536> block{};
  while (stream.read(block.data(), block.size()).gcount() > 0)
    admit(bytes.append(block.data(), stream.gcount()).size());
  if (stream.bad()) throw InputError(text("Cannot read ", path.string(), ": ", detail::system_reason(), "."));
  return bytes;
}

PERMEA_SETUP PERMEA_INLINE void make_durable(const std::filesystem::path& path) {
  // A folder that may be written but not read cannot be synchronized.
  if (!detail::synchronize(path) ||
      (!detail::synchronize(path.has_parent_path() ? path.parent_path() : ".") && errno != EACCES))
    throw OutputError(text("Cannot write ", path.string(), ": ", detail::system_reason(), "."));
}

PERMEA_SETUP PERMEA_INLINE void write_file(const std::filesystem::path& path,
                                           detail::FunctionRef<void(std::ostream&)> write, bool durable) {
  std::error_code error;
  const auto check = [&] {
    if (error) throw OutputError(text("Cannot write ", path.string(), ": ", error.message(), "."));
  };
  const bool new_folder =
      path.has_parent_path() && std::filesystem::create_directories(path.parent_path(), error);
  check();
  if (new_folder && durable) make_durable(path.parent_path());
  const std::filesystem::path temporary = path.string() + ".part";
  try {
    std::ofstream stream(temporary, std::ios::binary);
    stream.imbue(std::locale::classic());
    if (stream) write(stream);
    stream.close();
    if (!stream || (durable && !detail::synchronize(temporary)))
      throw OutputError(text("Cannot write ", path.string(), ": ", detail::system_reason(), "."));
    std::filesystem::rename(temporary, path, error);
    check();
    if (durable) make_durable(path);
  } catch (...) {
    std::filesystem::remove(temporary, error);
    throw;
  }
}

}  // namespace permea::support
