#pragma once

#include <string>
#include <vector>

#include "permea/core/team.hpp"

namespace permea::support {

PERMEA_INLINE std::vector<std::string> Team::gather(const std::string& own) const {
  return wire_ == nullptr ? std::vector{own} : wire_->gather(own);
}

PERMEA_INLINE std::string Team::first(const std::string& own) const {
  if (wire_ == nullptr) return own;
  const int speaker = min(own.empty() ? size() : rank());
  return speaker == size() ? own : gather(speaker == rank() ? own : "")[speaker];
}

}  // namespace permea::support
