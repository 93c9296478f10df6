#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <ostream>
#include <span>
#include <string>

#include "permea/io/vtk.hpp"

PERMEA_INLINE void permea::support::write_base64(std::ostream& out, std::span<const std::byte> bytes) {
  constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  static constexpr auto pairs = [=] {  // the two digits of each 12 bits
    std::array<std::array<char, 2>, 4096> all{};
    for (std::size_t bits = 0; bits < all.size(); ++bits) all[bits] = {digits[bits / 64], digits[bits % 64]};
    return all;
  }();
  constexpr std::size_t block_bytes = std::size_t{3} << 16U;
  const auto encode = [](const std::byte* three, char* four) {
    const auto bits = std::to_integer<std::uint32_t>(three[0]) << 16U |
                      std::to_integer<std::uint32_t>(three[1]) << 8U |
                      std::to_integer<std::uint32_t>(three[2]);
    std::memcpy(four, pairs[bits >> 12U].data(), 2);
    std::memcpy(four + 2, pairs[bits & 0xfffU].data(), 2);
  };
  std::string block((std::min(bytes.size(), block_bytes) + 2) / 3 * 4, '=');
  while (!bytes.empty()) {
    const auto part = bytes.first(std::min(bytes.size(), block_bytes));
    bytes = bytes.subspan(part.size());
    const std::size_t rest = part.size() % 3;
    char* next = block.data();
    for (const std::byte *at = part.data(), *end = at + part.size() - rest; at != end; at += 3, next += 4)
      encode(at, next);
    if (rest > 0) {
      std::array<std::byte, 3> last{};
      std::ranges::copy(part.last(rest), last.begin());
      encode(last.data(), next);
      next = std::fill_n(next + 1 + rest, 3 - rest, '=');
    }
    out.write(block.data(), next - block.data());
  }
}
