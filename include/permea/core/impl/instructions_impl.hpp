#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>

#include "permea/core/error.hpp"
#include "permea/core/simd/instructions.hpp"

namespace permea {
namespace detail {

inline constexpr std::array<std::string_view, 3> instruction_names{"baseline", "avx2", "avx512"};

/// The narrowest and the widest that this program can run here.
inline std::array<Instructions, 2> usable_instructions() {
#ifdef PERMEA_DISPATCH
  __builtin_cpu_init();
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl");
  return {Instructions::baseline, avx512 ? Instructions::avx512
                                  : avx2 ? Instructions::avx2
                                         : Instructions::baseline};
#else
  return {own_instructions, own_instructions};
#endif
}

PERMEA_SETUP inline Instructions choose_instructions() {
  const auto [narrowest, widest] = usable_instructions();
  const char* const given = std::getenv("PERMEA_INSTRUCTIONS");
  if (given == nullptr || *given == '\0') return widest;
  std::string usable;
  for (auto i = static_cast<int>(narrowest); i <= static_cast<int>(widest); ++i) {
    if (instruction_names[i] == given) return static_cast<Instructions>(i);
    usable += text(usable.empty() ? "" : ", ", instruction_names[i]);
  }
  throw InputError(text("PERMEA_INSTRUCTIONS is ", quote(given),
                        ", but on this processor this program has only: ", usable, "."));
}

[[gnu::noinline]] PERMEA_INLINE Instructions chosen_instructions() {
  static const Instructions chosen = choose_instructions();
  return chosen;
}

}  // namespace detail

PERMEA_INLINE std::string_view support::vector_instructions() {
  return detail::instruction_names[static_cast<int>(detail::chosen_instructions())];
}

}  // namespace permea
