#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <permea/io/files.hpp>
#include <string>
#include <vector>

namespace permea {
class EclipseFile;
}

namespace runner {

/// The files that a case names. Each is read once, however many keys name it, so it may be a pipe, and the
/// case's fingerprint is that of the bytes that were used.
class InputFiles {
 public:
  const std::string& bytes(const std::filesystem::path& path,
                           std::uintmax_t limit = permea::detail::largest_file) {
    const auto found = bytes_.find(path.lexically_normal());
    if (found != bytes_.end()) return found->second;
    return bytes_.emplace(path.lexically_normal(), permea::detail::read_bytes(path, limit)).first->second;
  }

  /// Without a byte-order mark, and in UTF-8 if it was in UTF-16.
  std::string content(const std::filesystem::path& path,
                      std::uintmax_t limit = permea::detail::largest_file) {
    return permea::detail::decoded(bytes(path, limit));
  }

  /// For each file, those that it has named in turn, such as the pieces of a mesh.
  std::map<std::filesystem::path, std::vector<std::filesystem::path>> pieces;
  std::map<std::filesystem::path, std::shared_ptr<permea::EclipseFile>> eclipse;

 private:
  std::map<std::filesystem::path, std::string> bytes_;
};

}  // namespace runner
