#pragma once

#include <Eigen/Core>
#include <cstdio>
#include <cstdlib>
#include <string_view>

// A header NAME.hpp declares, and NAME_impl.hpp defines what does not depend on a user's types. By default
// the first includes the second, whose definitions are then inline. With PERMEA_COMPILED it does not, and
// they are compiled once, into the library permea::compiled.
#ifdef PERMEA_COMPILED
#define PERMEA_INLINE
#else
#define PERMEA_INLINE inline
#endif

// Marks a function that sets up, checks, reports or saves, and does no work for each cell. GCC optimizes it
// for size, which takes less time. The attribute `cold` would do the same to its callers too.
#if defined(__GNUC__) && !defined(__clang__) && defined(__OPTIMIZE__)
#define PERMEA_SETUP [[gnu::optimize("Os")]]
#else
#define PERMEA_SETUP
#endif

// All files of a program must agree on what changes the layout of permea's types or the meaning of its inline
// functions. Each such setting is a type here, so that the linker's message names it.
namespace permea::detail::build {

#ifdef PERMEA_COMPILED
using Mode = struct Compiled;
#define PERMEA_MODE "compiled"
#else
using Mode = struct HeaderOnly;
#define PERMEA_MODE "header-only"
#endif

#ifdef _OPENMP
using Threads = struct WithOpenMP;
#define PERMEA_THREADS "with OpenMP"
#else
using Threads = struct WithoutOpenMP;
#define PERMEA_THREADS "without OpenMP"
#endif

#if defined(__AVX512F__)
using Instructions = struct Avx512;
#define PERMEA_INSTRUCTIONS "for AVX-512"
#elif defined(__AVX2__)
using Instructions = struct Avx2;
#define PERMEA_INSTRUCTIONS "for AVX2"
#elif defined(__AVX__)
using Instructions = struct Avx;
#define PERMEA_INSTRUCTIONS "for AVX"
#else
using Instructions = struct WithoutAvx;
#define PERMEA_INSTRUCTIONS "without AVX"
#endif

// Eigen aligns the memory of a Vector by itself or leaves that to malloc, as the instruction set, its own
// macros and the address sanitizer decide. What one of the two ways has allocated, the other cannot free.
#if EIGEN_DEFAULT_ALIGN_BYTES == 0 || EIGEN_MALLOC_ALREADY_ALIGNED
using Allocation = struct EigenUsesMalloc;
#define PERMEA_ALLOCATION "with plain malloc"
#else
using Allocation = struct EigenAlignsItself;
#define PERMEA_ALLOCATION "with Eigen's aligned malloc"
#endif

#ifdef _GLIBCXX_DEBUG
using Containers = struct DebugContainers;
#define PERMEA_CONTAINERS "with debug containers"
#else
using Containers = struct PlainContainers;
#define PERMEA_CONTAINERS "with plain containers"
#endif

#define PERMEA_SETTINGS \
  PERMEA_MODE ", " PERMEA_THREADS ", " PERMEA_INSTRUCTIONS ", " PERMEA_ALLOCATION ", " PERMEA_CONTAINERS

/// The dynamic linker gives a program and its shared libraries one copy of this function.
[[gnu::visibility("default")]] inline const char* settings_in_force() { return PERMEA_SETTINGS; }

/// The linker keeps one copy of this function for each set of settings. Every copy defines the same symbol,
/// so two sets in one program are a multiple definition. Shared libraries are linked apart, and for them the
/// comparison at the start of the program stands in.
///
/// An inline namespace named for the settings would miss files that share only a Vector or a struct of the
/// user's own, and would break users' forward declarations.
template <class... Settings>
[[gnu::used, gnu::noinline]] bool compiled_as() {
#ifdef __ELF__
  __asm__(
      ".globl permea_needs_all_files_compiled_alike\n"
      ".hidden permea_needs_all_files_compiled_alike\n"
      "permea_needs_all_files_compiled_alike:");
#endif
  const char* (*const volatile in_force)() = settings_in_force;  // so that this file's copy is not inlined
  if (std::string_view(in_force()) == PERMEA_SETTINGS) return true;
  std::fprintf(stderr, "permea needs all files of a program compiled alike. One is %s. Another is %s.\n",
               in_force(), PERMEA_SETTINGS);
  std::_Exit(EXIT_FAILURE);
}

template <class... Settings>
inline const bool checked = compiled_as<Settings...>();
[[maybe_unused]] constexpr const bool* own_check =
    &checked<Mode, Threads, Instructions, Allocation, Containers>;

#undef PERMEA_MODE
#undef PERMEA_THREADS
#undef PERMEA_INSTRUCTIONS
#undef PERMEA_ALLOCATION
#undef PERMEA_CONTAINERS
#undef PERMEA_SETTINGS

}  // namespace permea::detail::build
