#pragma once

#include <string>
#include <string_view>

#include "permea/io/files.hpp"

namespace permea::detail {

/// Text for an XML attribute. XML cannot hold most control characters at all: they become U+FFFD.
inline std::string xml_escaped(std::string_view raw) {
  std::string out;
  for (const char c : as_utf8(raw)) {
    if (std::string_view("&<>\"'\t\n\r").find(c) != std::string_view::npos) {
      out += text("&#", static_cast<int>(c), ";");
    } else if (static_cast<unsigned char>(c) < ' ') {
      append_utf8(out, 0xfffd);
    } else {
      out += c;
    }
  }
  return out;
}

}  // namespace permea::detail
