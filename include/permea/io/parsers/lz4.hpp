#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace permea::detail {

/// Unpacks a block of LZ4, and returns whether it has filled `out` exactly. A block is a list of sequences.
/// Each has a token with two lengths, literal bytes, and but for the last the distance back to bytes that
/// repeat.
inline bool unpack_lz4(std::string_view packed, std::span<std::uint8_t> out) {
  constexpr std::size_t shortest_match = 4;
  std::size_t read = 0;
  std::size_t written = 0;
  const auto next = [&]() -> std::size_t {
    return ++read <= packed.size() ? static_cast<std::uint8_t>(packed[read - 1]) : 0;
  };
  const auto length = [&](std::size_t nibble) {  // a full nibble or byte goes on in the next byte
    std::size_t sum = nibble;
    for (std::size_t more = nibble == 15 ? 255 : 0; more == 255; sum += more) more = next();
    return sum;
  };
  while (read < packed.size()) {
    const std::size_t token = next();
    const std::size_t literals = length(token >> 4U);
    if (read + literals > packed.size() || literals > out.size() - written) return false;
    for (std::size_t i = 0; i < literals; ++i) out[written++] = static_cast<std::uint8_t>(next());
    if (read == packed.size()) break;
    const std::size_t low = next();
    const std::size_t distance = low + 256 * next();
    const std::size_t repeats = shortest_match + length(token & 15U);
    if (read > packed.size() || distance == 0 || distance > written || repeats > out.size() - written)
      return false;
    for (std::size_t i = 0; i < repeats; ++i, ++written) out[written] = out[written - distance];
  }
  return written == out.size();
}

}  // namespace permea::detail
