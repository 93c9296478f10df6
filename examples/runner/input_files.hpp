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
  const std::string& bytes(const std::filesystem::path& path) {
    return kept(path, [&] { return permea::support::read_bytes(path); });
  }

  /// For the library's readers.
  permea::support::ByteSource source() {
    return [this](const std::filesystem::path& path, std::uintmax_t limit) {
      return kept(path, [&] { return permea::support::read_bytes(path, limit); });
    };
  }

  /// Without a byte-order mark, and in UTF-8 if it was in UTF-16.
  std::string content(const std::filesystem::path& path) { return permea::support::decoded(bytes(path)); }

  /// For each file, those that it has named in turn, such as the pieces of a mesh.
  std::map<std::filesystem::path, std::vector<std::filesystem::path>> pieces;
  std::map<std::filesystem::path, std::shared_ptr<permea::EclipseFile>> eclipse;

 private:
  template <class Read>
  const std::string& kept(const std::filesystem::path& path, const Read& read) {
    const auto found = bytes_.find(path.lexically_normal());
    return found != bytes_.end() ? found->second
                                 : bytes_.emplace(path.lexically_normal(), read()).first->second;
  }

  std::map<std::filesystem::path, std::string> bytes_;
};

}  // namespace runner
