#pragma once

#include <algorithm>
#include <cmath>
#include <new>
#include <utility>

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

#include "permea/core/archive.hpp"
#include "permea/linear/krylov.hpp"
#include "permea/linear/multifrontal.hpp"

namespace permea::detail {

/// The direct solves of an IterativeSolver, and when they are the cheaper.
class DirectFallback {
 public:
  /// Of a direct solve, in iterations of multigrid. It is infinite if the factors would not fit in memory.
  PERMEA_SETUP double cost(const SparseMatrix& a) {
    constexpr double operations_per_entry = 15;  // the time that an entry of the factors takes to be moved
    constexpr double operations_per_sweep = 25;  // likewise, one of the matrix in an iteration
    const Dissection& order = factors_.plan(a);
    if (out_of_memory_ || Multifrontal::bytes(order) > memory_share * physical_memory()) return HUGE_VAL;
    return (order.operations + operations_per_entry * order.entries) /
           (operations_per_sweep * count(a.values()));
  }

  /// Whether to take this solve without iterating first.
  bool has_turn() {
    if (turns_ == 0) return false;
    --turns_;
    return true;
  }

  /// The iterations have failed. The more often they do, the longer it is until they are tried again.
  void take_over() { turns_ = span_ = std::clamp(2 * span_, 4, 256); }

  /// The iterations have served.
  void stand_back() {
    span_ = std::max(span_ - 1, 0);
    factors_.release();
    factorized = false;
  }

  /// A stable factorization has done all that can be done, even if round-off keeps the residual from its
  /// goal.
  PERMEA_SETUP KrylovResult solve(const SparseMatrix& a, const Vector& b, Vector& x, const LinearGoal& goal) {
    constexpr int most_refinements = 4;
    constexpr double stable = 1e-8;  // a bound on the backward error
    try {
      if (!std::exchange(factorized, true)) factors_.factorize(a);
    } catch (const std::bad_alloc&) {
      out_of_memory_ = true;
      stand_back();
      return {};
    }
    factors_.apply(b, x);
    KrylovState state;
    Vector correction;
    int solves = 1;
    for (; state.start(a, b, x, goal) && solves <= most_refinements; ++solves) {
      factors_.apply(state.r, correction);
      add_multiple(x, 1, correction);
    }
    const double reduction = state.result.reduction;
    return {solves, reduction,
            reduction <= std::sqrt(goal.tolerance) ||
                (!factors_.singular() && backward_error(a, x, state) <= stable)};
  }

  PERMEA_SETUP void archive(const Archive& archive) {
    if (archive.loads()) *this = {};
    if (!archive.loads() || archive.has("direct")) archive.numbers("direct", turns_, span_);
  }

  bool factorized = false;  // whether the factors are those of the present matrix

 private:
  static constexpr double memory_share = 0.5;

  static double physical_memory() {
#ifdef _SC_PHYS_PAGES
    return static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
#else
    return 4e9;
#endif
  }

  /// The norm of the residual, over that of the terms whose sums it is.
  static double backward_error(const SparseMatrix& a, const Vector& x, const KrylovState& state) {
    const SparsityPattern& pattern = *a.pattern();
    Vector terms = filled(a.size(), 0);
    for (Index row = 0; row < a.size(); ++row) {
      for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k)
        terms[row] += std::abs(a.values()[k] * x[pattern.columns[k]]);
    }
    return std::sqrt(state.dot(state.r, state.r) / state.dot(terms, terms));
  }

  Multifrontal factors_;
  int turns_ = 0;  // solves that it has yet to take
  int span_ = 0;   // how many it took the last time
  bool out_of_memory_ = false;
};

}  // namespace permea::detail
