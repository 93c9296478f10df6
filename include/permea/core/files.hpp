#pragma once

#include <cstdint>
#include <filesystem>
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

/// A pipe or a device, whose size is not known before, may have largest_table at most.
std::string read_bytes(const std::filesystem::path& path, std::uintmax_t limit = largest_file);

/// Waits until a file, or the list of names in a folder, is on its disk, and returns whether that worked.
bool synchronize([[maybe_unused]] const std::filesystem::path& path);

/// The same for a file and the name that leads to it. Throws OutputError if that fails.
void make_durable(const std::filesystem::path& path);

/// Calls `write(stream)` on a temporary file and then renames it, so `path` is never seen half written. If it
/// is `durable`, not even after a loss of power.
void write_file(const std::filesystem::path& path, FunctionRef<void(std::ostream&)> write,
                bool durable = false);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/core/impl/files_impl.hpp"
#endif
