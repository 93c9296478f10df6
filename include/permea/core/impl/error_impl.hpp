#pragma once

#include <string>

#include "permea/core/error.hpp"

namespace permea {

PERMEA_INLINE void print_warning(const std::string& message) { std::clog << "Warning: " << message << '\n'; }

namespace detail {

PERMEA_INLINE WarningHandler only_if(bool speaks, const WarningHandler& warn) {
  return speaks ? warn : [](const std::string& /*message*/) {};
}

[[gnu::noinline]] PERMEA_INLINE void refuse(std::initializer_list<TextPart> parts) {
  throw InputError(joined(parts));
}

}  // namespace detail

}  // namespace permea
