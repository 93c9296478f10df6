#pragma once

#include <memory>
#include <string>
#include <utility>

#include "permea/core/archive.hpp"
#include "permea/core/error.hpp"

namespace permea::detail {

/// Passes on each kind of warning once, though every mesh has a simulation of its own that gives it. Two are
/// of one kind if they differ only in their numbers. Copies share what they have seen.
class SingleWarnings {
 public:
  explicit SingleWarnings(WarningHandler warn) : warn_(std::move(warn)) {}

  void operator()(const std::string& message) const {
    if (mute(message)) warn_(message);
  }

  /// Returns whether it was not muted before.
  bool mute(const std::string& message) const {  // NOLINT(modernize-use-nodiscard)
    constexpr std::size_t telling_length = 120;
    std::string kind;
    bool in_name = false;
    for (const char c : message) {
      in_name = in_name != (c == '"');
      if (c != '\n' && (in_name || (c >= 'A' && c != 'e'))) kind += c;
    }
    kind = kind.substr(0, telling_length) + '\n';
    if (seen_->find(kind) != std::string::npos) return false;
    *seen_ += kind;
    return true;
  }

  void archive(const Archive& archive) const { archive.string("warnings", *seen_); }

 private:
  WarningHandler warn_;
  std::shared_ptr<std::string> seen_ = std::make_shared<std::string>();
};

}  // namespace permea::detail
