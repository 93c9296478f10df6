#pragma once

#include <exception>

#include "permea/core/parallel.hpp"

namespace permea {

PERMEA_INLINE void set_thread_count(int threads) {
  detail::require(threads >= 1, "The number of threads must be at least 1, but is ", threads, ".");
#ifdef _OPENMP
  omp_set_num_threads(threads);
#endif
}

namespace detail {

[[gnu::noinline]] PERMEA_INLINE void Partition::for_each_part(FunctionRef<void(int)> body) const {
  if (parts_ == 1) return body(0);
  std::exception_ptr failure;
  int failed = parts_;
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
      if (part < failed) {
        failure = std::current_exception();
        failed = part;
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

PERMEA_INLINE Pair two_products(const Vector& u, const Vector& v, const Vector& s, const Vector& t) {
  return vector_sum(count(u), [u = u.data(), v = v.data(), s = s.data(), t = t.data()](Index i) {
    return Pair{u[i] * v[i], s[i] * t[i]};
  });
}

PERMEA_INLINE void add_multiple(Vector& y, double factor, const Vector& x) {
  vector_for(count(y), [y = y.data(), factor, x = x.data()](Index i) { y[i] += factor * x[i]; });
}

PERMEA_INLINE double total(const Vector& values) {
  return sum_terms(count(values), [&](Index i) { return values[i]; });
}

}  // namespace detail

}  // namespace permea
