#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <iosfwd>
#include <string>

#include "permea/core/containers/function_ref.hpp"
#include "permea/core/error.hpp"

namespace permea::detail {

/// In bytes: far above a mesh that 32-bit indices allow, and under that for what is typed or kept in a
/// spreadsheet.
inline constexpr std::uintmax_t largest_file = std::uintmax_t{64} << 30U;
inline constexpr std::uintmax_t largest_table = std::uintmax_t{512} << 20U;

std::string system_reason();

/// Waits until a file, or the list of names in a folder, is on its disk, and returns whether that worked.
bool synchronize([[maybe_unused]] const std::filesystem::path& path);

}  // namespace permea::detail

namespace permea::support {

/// Throws InputError if the file has more than `limit` bytes; by default 64 GB. A pipe or a device, whose
/// size is not known before, may have 512 MB at most.
std::string read_bytes(const std::filesystem::path& path, std::uintmax_t limit = detail::largest_file);

/// Stands in for read_bytes() in a reader: to read from memory, or to keep a record of what a run has read.
using ByteSource = std::function<std::string(const std::filesystem::path&, std::uintmax_t limit)>;

/// Waits until a file and the name that leads to it are on their disk. Throws OutputError if that fails.
void make_durable(const std::filesystem::path& path);

/// Calls `write(stream)` on a temporary file and then renames it, so `path` is never seen half written. If it
/// is `durable`, not even after a loss of power.
void write_file(const std::filesystem::path& path, detail::FunctionRef<void(std::ostream&)> write,
                bool durable = false);

}  // namespace permea::support

namespace permea::detail {
using support::make_durable;
using support::read_bytes;
using support::write_file;
}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/core/impl/files_impl.hpp"
#endif
