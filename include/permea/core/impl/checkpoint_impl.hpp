#pragma once

#include <bit>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/checkpoint.hpp"
#include "permea/core/files.hpp"

namespace permea {

PERMEA_INLINE std::uint64_t support::checksum(std::string_view bytes, std::uint64_t hash) {
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
  return hash;
}

PERMEA_INLINE std::filesystem::path detail::parts_folder(const std::filesystem::path& checkpoint) {
  return checkpoint.string() + ".parts";
}

PERMEA_SETUP PERMEA_INLINE void Checkpoint::remove(const std::filesystem::path& path) {
  std::error_code ignored;
  std::filesystem::remove(path, ignored);
  std::filesystem::remove_all(detail::parts_folder(path), ignored);
}

PERMEA_SETUP PERMEA_INLINE void Checkpoint::write(const std::filesystem::path& path) const {
  std::string edition;
  spread.team.together([&] {
    if (spread.team.distributed()) edition = write_parts(path);
    if (!spread.team.distributed()) store(path, serialized());
  });
  std::error_code ignored;
  if (edition.empty()) std::filesystem::remove_all(detail::parts_folder(path), ignored);
  if (edition.empty() || !spread.team.leads()) return;
  for (const auto& entry : std::filesystem::directory_iterator(detail::parts_folder(path), ignored)) {
    if (!entry.path().filename().string().starts_with(edition)) std::filesystem::remove(entry, ignored);
  }
}

PERMEA_SETUP PERMEA_INLINE Checkpoint Checkpoint::read(const std::filesystem::path& path) {
  Checkpoint checkpoint = parse(detail::read_bytes(path), path.string());
  checkpoint.spread.path = path;
  return checkpoint;
}

PERMEA_INLINE Checkpoint Checkpoint::parse(const std::string& bytes, const std::string& name) {
  detail::require(bytes.starts_with(heading), name, " is not a checkpoint of permea, or is damaged.");
  std::string_view rest = std::string_view(bytes).substr(heading.size());
  const auto intact = [&](bool condition) {
    detail::require(condition, "The checkpoint ", name, " is damaged or incomplete.");
  };
  const auto word = [&](std::string_view& from) {
    intact(from.size() >= 8);
    std::uint64_t value = 0;
    for (unsigned i = 0; i < 8; ++i) value |= std::uint64_t{static_cast<unsigned char>(from[i])} << (8 * i);
    from.remove_prefix(8);
    return value;
  };
  const auto size = [&](std::size_t item) {
    const std::uint64_t value = word(rest);
    intact(value <= rest.size() / item);
    return value;
  };
  const auto string = [&] {
    const std::size_t length = size(1);
    return std::string(std::exchange(rest, rest.substr(length)).substr(0, length));
  };
  std::string_view last = std::string_view(bytes).substr(bytes.size() - 8);
  intact(word(last) == detail::checksum({bytes.data(), bytes.size() - 8}));
  const std::uint64_t version = word(rest);
  detail::require(version == format, "The checkpoint ", name, " has the format ", version,
                  ", from a later version of permea.");
  Checkpoint checkpoint;
  for (std::uint64_t left = size(16); left > 0; --left) {
    std::vector<double>& values = checkpoint.arrays[string()];
    values.resize(size(8));
    for (double& value : values) value = std::bit_cast<double>(word(rest));
  }
  for (std::uint64_t left = size(16); left > 0; --left) {
    std::string& content = checkpoint.texts[string()];
    content = string();
  }
  return checkpoint;
}

PERMEA_SETUP PERMEA_INLINE void Checkpoint::store(const std::filesystem::path& path,
                                                  const std::string& bytes) {
  detail::write_file(
      path, [&](std::ostream& out) { out << bytes; }, true);
}

PERMEA_INLINE std::string Checkpoint::serialized() const {
  std::string bytes(heading);
  const auto word = [&](std::uint64_t value) {
    for (unsigned shift = 0; shift < 64; shift += 8) bytes += static_cast<char>(value >> shift);
  };
  const auto string = [&](const std::string& content) {
    word(content.size());
    bytes += content;
  };
  word(format);
  word(arrays.size());
  for (const auto& [name, values] : arrays) {
    string(name);
    word(values.size());
    for (const double value : values) word(std::bit_cast<std::uint64_t>(value));
  }
  word(texts.size());
  for (const auto& [name, content] : texts) {
    string(name);
    string(content);
  }
  word(detail::checksum(bytes));
  return bytes;
}

PERMEA_SETUP PERMEA_INLINE std::string Checkpoint::write_parts(const std::filesystem::path& path) const {
  Checkpoint part;
  Checkpoint common{{}, texts};
  for (const auto& entry : arrays)
    (entry.first.find('@') == std::string::npos ? common : part).arrays.insert(entry);
  const std::string bytes = part.serialized();
  const auto sums = spread.team.join(std::vector{detail::checksum(bytes)});
  std::string edition = detail::text(detail::checksum(detail::as_message<std::uint64_t>(sums)) >> 1U, "-");
  store(detail::parts_folder(path) / detail::text(edition, spread.team.rank()), bytes);
  const auto& [low, high] = spread.box;
  common.arrays["parts/boxes"] =
      spread.team.join(std::vector{low.x(), low.y(), low.z(), high.x(), high.y(), high.z()});
  common.texts["parts/edition"] = edition;
  if (spread.team.leads()) store(path, common.serialized());
  return edition;
}

}  // namespace permea
