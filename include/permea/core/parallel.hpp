#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <exception>

#ifdef _OPENMP
#include <omp.h>
#endif

#include "permea/core/error.hpp"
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
inline void set_thread_count(int threads) {
  detail::require(threads >= 1, "The number of threads must be at least 1, but is ", threads, ".");
#ifdef _OPENMP
  omp_set_num_threads(threads);
#endif
}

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
    for_each_part([&](int part) { body(begin(part), begin(part + 1)); });
  }

  /// The sum of `body(begin, end)` over the ranges.
  template <class Body>
  [[nodiscard]] auto sum(const Body& body) const {
    if (parts_ == 1) return body(0, size_);
    std::array<decltype(body(0, 0)), most_parts> partial{};
    for_each_part([&](int part) { partial[part] = body(begin(part), begin(part + 1)); });
    for (int part = 1; part < parts_; ++part) partial[0] += partial[part];
    return partial[0];
  }

 private:
  template <class Body>
  void for_each_part(const Body& body) const {
    if (parts_ == 1) return body(0);
    std::exception_ptr failure;
#ifdef _OPENMP
#pragma omp parallel for schedule(static) num_threads(parts_)
#endif
    for (int part = 0; part < parts_; ++part) {
      try {
        body(part);
      } catch (...) {
#ifdef _OPENMP
#pragma omp critical(permea_failure)
#endif
        failure = std::current_exception();
      }
    }
    if (failure) std::rethrow_exception(failure);
  }

  static constexpr Index smallest_part = 4096;  // less work than this does not pay for a thread
  static constexpr int most_parts = 128;
  Index size_ = 0;
  int parts_ = 1;
};

/// Calls `body(i)` for each i in [0, size), on all threads.
template <class Body>
void parallel_for(Index size, const Body& body) {
  Partition(size).for_each([&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) body(i);
  });
}

/// The same for a `body` that touches item i of its arrays alone, and so may run in SIMD lanes.
template <class Body>
void vector_for(Index size, const Body& body) {
  Partition(size).for_each([&](Index begin, Index end) {
    const Body local = body;  // so that the compiler sees that nothing overwrites what it has captured
#if defined(_OPENMP) && !defined(__clang__)  // Clang warns of each loop that it leaves scalar
#pragma omp simd
#endif
    for (Index i = begin; i < end; ++i) local(i);
  });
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

/// The sum of `term(i)` over [0, size), on all threads and in SIMD lanes.
template <class Term>
Pair sum_pairs(Index size, const Term& term) {
  return Partition(size).sum([&](Index begin, Index end) {
    const Term local = term;
    double first = 0;
    double second = 0;
#if defined(_OPENMP) && !defined(__clang__)
#pragma omp simd reduction(+ : first, second)
#endif
    for (Index i = begin; i < end; ++i) {
      const Pair terms = local(i);
      first += terms.first;
      second += terms.second;
    }
    return Pair{first, second};
  });
}

template <class Term>
double sum_terms(Index size, const Term& term) {
  return sum_pairs(size, [term](Index i) { return Pair{term(i), 0}; }).first;
}

/// y += factor x
inline void add_multiple(Vector& y, double factor, const Vector& x) {
  vector_for(count(y), [y = y.data(), factor, x = x.data()](Index i) { y[i] += factor * x[i]; });
}

inline double total(const Vector& values) {
  return sum_terms(count(values), [&](Index i) { return values[i]; });
}

}  // namespace detail
}  // namespace permea
