#pragma once

#include <algorithm>
#include <cstdint>
#include <new>

#ifdef _OPENMP
#include <omp.h>
#endif

#include "permea/core/containers/function_ref.hpp"
#include "permea/core/error.hpp"
#include "permea/core/simd/instructions.hpp"
#include "permea/core/types.hpp"

namespace permea {

/// The number of threads that permea's loops may use: OpenMP's setting, or 1 without OpenMP.
inline int thread_count() {
#ifdef _OPENMP
  return omp_get_max_threads();
#else
  return 1;
#endif
}

/// Has no effect without OpenMP.
void set_thread_count(int threads);

namespace detail {

/// A split of [0, size) into one contiguous range per thread. It depends on the size and the thread count
/// alone, and sums are taken in its order, so that a run repeats bit for bit.
class Partition {
 public:
  Partition() = default;
  explicit Partition(Index size)
      : size_(size), parts_(std::clamp(size / smallest_part, 1, std::min(thread_count(), most_parts))) {}

  [[nodiscard]] int parts() const { return parts_; }
  [[nodiscard]] Index begin(int part) const {
    return static_cast<Index>(std::int64_t{size_} * part / parts_);
  }

  /// Calls `body(begin, end)` for each range. An exception is passed on to the caller.
  template <class Body>
  void for_each(const Body& body) const {
    for_each_part([&](int part) {
      const Body local = body;  // so that the compiler keeps what it has captured in registers
      local(begin(part), begin(part + 1));
    });
  }

  /// The sum of `body(begin, end)` over the ranges.
  template <class Body>
  [[nodiscard]] auto sum(const Body& body) const {
    using Value = decltype(body(0, 0));
    Slot<Value> partial[most_parts];
    for_each_part([&](int part) { new (&partial[part].value) Value(body(begin(part), begin(part + 1))); });
    for (int part = 1; part < parts_; ++part) partial[0].value += partial[part].value;
    return partial[0].value;
  }

  /// Calls `body(part)` for each. Of several exceptions, that of the first part is passed on. This is the
  /// only parallel region, so that each loop is compiled once, for one thread or many.
  void for_each_part(FunctionRef<void(int)> body) const;

 private:
  /// Room for a partial sum, which costs nothing unless its thread exists.
  template <class Value>
  union Slot {
    Slot() {}
    Value value;
  };

  static constexpr Index smallest_part = 4096;  // less work than this does not pay for a thread
  static constexpr int most_parts = 128;
  Index size_ = 0;
  int parts_ = 1;
};

/// Calls `body(i)` for each i in [0, size), on all threads.
template <class Body>
void parallel_for(Index size, const Body& body) {
  Partition(size).for_each([body](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) body(i);
  });
}

/// Calls `body(begin, end)` for ranges that cover [0, size). Each thread takes some from all over, for work
/// that is much heavier in some regions than in others.
template <class Body>
void uneven_for(Index size, const Body& body) {
  const Partition threads(size);
  const std::int64_t ranges =
      threads.parts() == 1 ? 1 : threads.parts() * std::clamp(size / threads.parts() / 4096, 1, 16);
  threads.for_each_part([&](int part) {
    for (std::int64_t range = part; range < ranges; range += threads.parts())
      body(static_cast<Index>(size * range / ranges), static_cast<Index>(size * (range + 1) / ranges));
  });
}

/// Calls `body(i)` for each i in [begin, end), in SIMD lanes. It must touch item i of its arrays alone.
template <class Body>
void vector_loop(Index begin, Index end, const Body& body) {
  dispatch([&](auto /*set*/) {
    const Body local = body;  // so that the compiler sees that nothing overwrites what it has captured
    const Index last = end;
#if defined(_OPENMP) && !defined(__clang__)  // Clang warns of each loop that it leaves scalar
#pragma omp simd
#endif
    for (Index i = begin; i < last; ++i) local(i);
  });
}

/// The same over [0, size), on all threads.
template <class Body>
void vector_for(Index size, const Body& body) {
  Partition(size).for_each([&](Index begin, Index end) { vector_loop(begin, end, body); });
}

/// Two sums taken in one pass.
struct Pair {
  double first = 0;
  double second = 0;

  Pair& operator+=(const Pair& other) {
    first += other.first;
    second += other.second;
    return *this;
  }
};

/// The sum of `term(i)` over [begin, end), in SIMD lanes. GCC makes a slow loop of this unless `term` is
/// arithmetic on item i of plain pointers that it holds by value.
template <class Term>
Pair vector_sum(Index begin, Index end, const Term& term) {
  return dispatch([&](auto /*set*/) {
    const Term local = term;
    const Index last = end;
    double first = 0;
    double second = 0;
#if defined(_OPENMP) && !defined(__clang__)
#pragma omp simd reduction(+ : first, second)
#endif
    for (Index i = begin; i < last; ++i) {
      const Pair terms = local(i);
      first += terms.first;
      second += terms.second;
    }
    return Pair{first, second};
  });
}

/// The same over [0, size), on all threads.
template <class Term>
Pair vector_sum(Index size, const Term& term) {
  return Partition(size).sum([&](Index begin, Index end) { return vector_sum(begin, end, term); });
}

/// The sum of any `term(i)` over [0, size), on all threads.
template <class Term>
Pair sum_pairs(Index size, const Term& term) {
  return Partition(size).sum([&](Index begin, Index end) {
    Pair sums;
    for (Index i = begin; i < end; ++i) sums += term(i);
    return sums;
  });
}

template <class Term>
double sum_terms(Index size, const Term& term) {
  return sum_pairs(size, [&](Index i) { return Pair{term(i), 0}; }).first;
}

/// (u, v) and (s, t)
Pair two_products(const Vector& u, const Vector& v, const Vector& s, const Vector& t);

/// y += factor x
void add_multiple(Vector& y, double factor, const Vector& x);

double total(const Vector& values);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/core/impl/parallel_impl.hpp"
#endif
