#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "permea/core/point.hpp"
#include "permea/core/team.hpp"

namespace permea {
namespace support {

/// The 64-bit FNV-1a hash, which goes on from `hash`.
std::uint64_t checksum(std::string_view bytes, std::uint64_t hash = 0xcbf29ce484222325);

}  // namespace support

namespace detail {

using support::checksum;

std::filesystem::path parts_folder(const std::filesystem::path& checkpoint);

/// Where a checkpoint comes from.
struct CheckpointSpread {
  Team team;
  Bounds box;  // of this rank's cells
  std::filesystem::path path;
};

}  // namespace detail

/// Named arrays and texts, in a file that is versioned, has a checksum, and is never seen half written. A
/// Simulation keeps its state in one, under names that start with "simulation/". Add your own beside them.
///
/// After its first line the file has 64-bit little-endian words: the format; the number of arrays, and for
/// each its name, size and values; the same for the texts; and the checksum of all that precedes it. A string
/// is its size and its bytes.
///
/// An array named `KIND@NAME` has equally many values for each of a kind of items, and `KIND@` has the number
/// of each item's cell; for a ghost, -1 minus that. On a distributed mesh each rank writes those arrays to a
/// file of its own in the folder PATH.parts, before rank 0 writes the rest to PATH. All ranks must call
/// write().
class Checkpoint {
 public:
  static constexpr std::uint64_t format = 1;

  std::map<std::string, std::vector<double>> arrays;
  std::map<std::string, std::string> texts;

  /// Throws OutputError, and then leaves an earlier checkpoint as it was.
  void write(const std::filesystem::path& path) const;

  /// Throws InputError if the file is not a checkpoint, is damaged, or has a later format.
  static Checkpoint read(const std::filesystem::path& path);

  /// The same from the content of a file.
  static Checkpoint parse(const std::string& bytes, const std::string& name);

  /// Deletes the checkpoint at this path with its parts, if there is one.
  static void remove(const std::filesystem::path& path);

  /// @private
  detail::CheckpointSpread spread{};

 private:
  static constexpr std::string_view heading = "permea checkpoint\n";

  static void store(const std::filesystem::path& path, const std::string& bytes);

  [[nodiscard]] std::string serialized() const;

  /// Returns how the parts' names start. That follows from their content, so they replace no others.
  [[nodiscard]] std::string write_parts(const std::filesystem::path& path) const;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/core/impl/checkpoint_impl.hpp"
#endif
