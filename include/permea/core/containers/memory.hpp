#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "permea/core/types.hpp"

// For arrays as long as a mesh. Touching fresh memory in pages of 4 kB can take a third of a short run, and
// threads do not share that work. Many Linux systems give huge pages only to a program that asks for them.
namespace permea::detail {

/// It is a hint, so a refusal does no harm.
inline void ask_for_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t page = std::size_t{1} << 21U;
  const std::size_t skipped = (page - reinterpret_cast<std::uintptr_t>(data) % page) % page;
  if (bytes >= skipped + page)
    (void)madvise(static_cast<char*>(data) + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
#endif
}

template <class T>
void reserve(std::vector<T>& array, std::size_t size) {
  if (size <= array.capacity()) return;
  array.reserve(size);
  ask_for_huge_pages(array.data(), size * sizeof(T));
}

/// Leaves the values undefined if the size changes.
inline void resize(Vector& array, Eigen::Index size) {
  if (size == array.size()) return;
  array.resize(size);
  ask_for_huge_pages(array.data(), size * sizeof(double));
}

template <class T>
void assign(std::vector<T>& array, std::size_t size, const typename std::vector<T>::value_type& value = T()) {
  array.clear();
  reserve(array, size);
  array.resize(size, value);
}

[[gnu::noinline]] inline void assign(Vector& array, Eigen::Index size, double value = 0) {
  resize(array, size);
  std::fill_n(array.data(), size, value);
}

inline Vector filled(Eigen::Index size, double value) {
  Vector array;
  assign(array, size, value);
  return array;
}

/// Each of Eigen's expressions takes a tenth of a second to compile, so the library writes its loops out.
inline void multiply_by(Vector& array, double factor) {
  for (double& entry : std::span(array.data(), array.size())) entry *= factor;
}

}  // namespace permea::detail
