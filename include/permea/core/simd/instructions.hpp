#pragma once

#include <cstdint>
#include <string_view>
#include <type_traits>

#include "permea/core/build_mode.hpp"

// With the compiled library, the hot loops exist once for each of several instruction sets, and a run takes
// the widest that its processor has. A header-only program has them once, for its own compiler flags.
#if defined(PERMEA_COMPILED) && defined(__x86_64__) && !defined(__AVX__)
#define PERMEA_DISPATCH
#endif

namespace permea {
namespace support {

/// The vector instructions that permea's hot loops use: "baseline", "avx2" or "avx512". The compiled library
/// takes the widest that the processor has, or those that the environment variable PERMEA_INSTRUCTIONS names.
/// Results differ between them by round-off. Throws InputError if that variable cannot be followed.
std::string_view vector_instructions();

}  // namespace support

namespace detail {

enum class Instructions : std::uint8_t { baseline, avx2, avx512 };

/// Those that the compiler's flags allow.
#if defined(__AVX512F__)
inline constexpr Instructions own_instructions = Instructions::avx512;
#elif defined(__AVX__)
inline constexpr Instructions own_instructions = Instructions::avx2;
#else
inline constexpr Instructions own_instructions = Instructions::baseline;
#endif

/// The vector types of GCC and Clang. No function may take or return a wide one bare, since the way to pass
/// it depends on the instructions that the function is compiled for.
template <Instructions set>
struct Register {
  static constexpr int lanes = set == Instructions::avx512 ? 8 : set == Instructions::avx2 ? 4 : 2;
  using Real [[gnu::vector_size(8 * lanes)]] = double;
  using Bits [[gnu::vector_size(8 * lanes)]] = std::uint64_t;
};

/// They stay the same throughout a run.
Instructions chosen_instructions();

/// `run(body, arguments...)` takes in all that the body calls, which is then compiled for the instructions.
template <Instructions set>
struct CompiledFor : std::integral_constant<Instructions, set> {
  template <class Body, class... Arguments>
  [[gnu::flatten, gnu::noinline]] static auto run(const Body& body, Arguments... arguments) {
    return body(arguments...);
  }
};

#ifdef PERMEA_DISPATCH
template <>
struct CompiledFor<Instructions::avx2> : std::integral_constant<Instructions, Instructions::avx2> {
  template <class Body, class... Arguments>
  [[gnu::flatten, gnu::target("avx2,fma")]] static auto run(const Body& body, Arguments... arguments) {
    return body(arguments...);
  }
};

template <>
struct CompiledFor<Instructions::avx512> : std::integral_constant<Instructions, Instructions::avx512> {
  template <class Body, class... Arguments>
  [[gnu::flatten, gnu::target("avx2,fma,avx512f,avx512dq,avx512vl")]] static auto run(
      const Body& body, Arguments... arguments) {
    return body(arguments...);
  }
};
#endif

/// Returns `body(set)`, compiled for the chosen instructions, which `set` names at compile time. A loop that
/// gathers its operands gains nothing from registers wider than AVX2's, so by default it has no third copy.
template <Instructions widest = Instructions::avx2, class Body>
auto dispatch(const Body& body) {
#ifdef PERMEA_DISPATCH
  const Instructions chosen = chosen_instructions();
  if (chosen >= widest) return CompiledFor<widest>::run(body, CompiledFor<widest>());
  if (chosen == Instructions::avx2)
    return CompiledFor<Instructions::avx2>::run(body, CompiledFor<Instructions::avx2>());
#endif
  return CompiledFor<own_instructions>::run(body, CompiledFor<own_instructions>());
}

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/core/impl/instructions_impl.hpp"
#endif
