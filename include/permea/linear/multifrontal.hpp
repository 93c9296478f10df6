#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "permea/linear/dissection.hpp"

namespace permea::detail {

/// Sparse LU factors by the multifrontal method (Duff and Reid 1983, ACM Trans. Math. Softw. 9, 302). Pivots
/// are sought within each front, so the memory is known beforehand. Eigen's SparseLU cannot tell that, and
/// would add seconds to the compilation of every program.
class Multifrontal {
 public:
  /// Chooses the order for a pattern, unless it has one.
  PERMEA_SETUP const Dissection& plan(const SparseMatrix& a) {
    if (std::exchange(pattern_, a.pattern()) != a.pattern())
      order_ = std::make_shared<const Dissection>(*pattern_);
    return *order_;
  }

  /// What factorize() takes.
  [[nodiscard]] static double bytes(const Dissection& order) {
    constexpr double fronts_at_once = 3;  // with the remainders that wait for their parents
    return sizeof(double) * (order.entries + fronts_at_once * order.largest_front);
  }

  PERMEA_SETUP void factorize(const SparseMatrix& a) {
    const Dissection& order = plan(a);
    factors_.clear();
    factors_.reserve(static_cast<std::size_t>(order.entries));
    swaps_.clear();
    singular_ = false;
    std::vector<double> scales(a.size());  // per column
    for (Index k = 0; k < count(a.values()); ++k)
      scales[pattern_->columns[k]] = std::max(scales[pattern_->columns[k]], std::abs(a.values()[k]));
    std::vector<Index> places(a.size(), no_index);
    std::vector<std::pair<Index, std::vector<double>>> remainders;
    std::vector<double> dense;
    for (Index front = 0; front < count(order.fronts); ++front) {
      const auto unknowns = order.unknowns[front];
      const std::size_t size = unknowns.size();
      const std::size_t pivots = order.fronts[front].pivots;
      for (std::size_t i = 0; i < size; ++i) places[unknowns[i]] = static_cast<Index>(i);
      dense.assign(size * size, 0);
      gather(a, unknowns, pivots, places, dense.data());
      for (Index child = 0; child < order.fronts[front].children; ++child, remainders.pop_back()) {
        const auto& [from, values] = remainders.back();
        scatter(order.unknowns[from].subspan(order.fronts[from].pivots), values.data(), places, size,
                dense.data());
      }
      for (const Index unknown : unknowns) places[unknown] = no_index;
      for (std::size_t first = 0; first < pivots; first += panel)
        eliminate({dense.data(), size, pivots}, first, unknowns, scales);
      std::vector<double> rest;
      rest.reserve((size - pivots) * (size - pivots));
      for (std::size_t i = 0; i < size; ++i) {
        const double* const row = &dense[i * size];
        factors_.insert(factors_.end(), row, row + (i < pivots ? size : pivots));
        if (i >= pivots) rest.insert(rest.end(), row + pivots, row + size);
      }
      if (size > pivots) remainders.emplace_back(front, std::move(rest));
    }
  }

  /// Whether a pivot was about as small as its round-off.
  [[nodiscard]] bool singular() const { return singular_; }

  void release() { factors_ = {}; }

  void apply(const Vector& r, Vector& z) {
    z = r;
    const double* factors = factors_.data();
    const Index* swap = swaps_.data();
    const auto with_front = [&](Index front, const auto& substitute) {
      const auto unknowns = order_->unknowns[front];
      work_.resize(unknowns.size());
      for (std::size_t i = 0; i < unknowns.size(); ++i) work_[i] = z[unknowns[i]];
      substitute(unknowns.size(), static_cast<std::size_t>(order_->fronts[front].pivots), work_.data());
      for (std::size_t i = 0; i < unknowns.size(); ++i) z[unknowns[i]] = work_[i];
    };
    for (Index front = 0; front < count(order_->fronts); ++front) {
      with_front(front, [&](std::size_t size, std::size_t pivots, double* x) {
        for (std::size_t i = 0; i < pivots; ++i) std::swap(x[i], x[*swap++]);
        for (std::size_t i = 0; i < size; factors += i++ < pivots ? size : pivots)
          x[i] -= product(factors, x, 0, std::min(i, pivots));
      });
    }
    for (Index front = count(order_->fronts) - 1; front >= 0; --front) {
      with_front(front, [&](std::size_t size, std::size_t pivots, double* x) {
        factors -= (size - pivots) * pivots;
        for (std::size_t i = pivots; i-- > 0;) {
          factors -= size;
          x[i] = (x[i] - product(factors, x, i + 1, size)) / factors[i];
        }
      });
    }
  }

 private:
  static constexpr std::size_t panel = 32;  // of pivots, whose rows then stay in the cache

  struct DenseFront {
    double* entries;
    std::size_t size;
    std::size_t pivots;

    [[nodiscard]] double* operator[](std::size_t row) const { return entries + row * size; }
  };

  static double product(const double* a, const double* b, std::size_t begin, std::size_t end) {
    double sum = 0;
    for (std::size_t j = begin; j < end; ++j) sum += a[j] * b[j];
    return sum;
  }

  /// The matrix's own entries in the rows and columns of the pivots.
  void gather(const SparseMatrix& a, std::span<const Index> unknowns, std::size_t pivots,
              const std::vector<Index>& places, double* dense) const {
    for (std::size_t i = 0; i < pivots; ++i) {
      for (const Index other : order_->graph[unknowns[i]]) {
        if (places[other] == no_index) continue;
        dense[i * unknowns.size() + places[other]] = a(unknowns[i], other);
        dense[places[other] * unknowns.size() + i] = a(other, unknowns[i]);
      }
    }
  }

  static void scatter(std::span<const Index> unknowns, const double* values, const std::vector<Index>& places,
                      std::size_t size, double* dense) {
    for (const Index row : unknowns) {
      for (const Index column : unknowns) dense[places[row] * size + places[column]] += *values++;
    }
  }

  /// Eliminates the panel of pivots from `first` on.
  void eliminate(DenseFront a, std::size_t first, std::span<const Index> unknowns,
                 const std::vector<double>& scales) {
    constexpr double preference = 10;  // for the diagonal
    constexpr double round_off = std::numeric_limits<double>::epsilon();
    constexpr double least_pivot =
        1e-8;  // of the entries that it cannot swap with; refinement makes up for that
    constexpr double doubtful = 500 * round_off;
    const std::size_t end = std::min(first + panel, a.pivots);
    for (std::size_t k = first; k < end; ++k) {
      std::size_t best = k;
      for (std::size_t i = k + 1; i < a.pivots; ++i) {
        if (std::abs(a[i][k]) > (best == k ? preference : 1) * std::abs(a[best][k])) best = i;
      }
      swaps_.push_back(static_cast<Index>(best));
      if (best != k) std::swap_ranges(a[k], a[k + 1], a[best]);
      const double scale = scales[unknowns[k]];
      double below = 0;
      for (std::size_t i = a.pivots; i < a.size; ++i) below = std::max(below, std::abs(a[i][k]));
      if (std::abs(a[k][k]) < least_pivot * below) a[k][k] = std::copysign(least_pivot * below, a[k][k]);
      singular_ = singular_ || !(std::abs(a[k][k]) > doubtful * scale);
      if (a[k][k] == 0) a[k][k] = scale > 0 ? round_off * scale : 1;
      for (std::size_t i = k + 1; i < a.size; ++i) {
        const double factor = a[i][k] /= a[k][k];
        for (std::size_t j = k + 1; j < end; ++j) a[i][j] -= factor * a[k][j];
      }
    }
    for (std::size_t i = first + 1; i < a.size; ++i) update(a, a[i], first, std::min(i, end), end);
  }

  /// Takes the rows [first, last) from a row, in the columns from `begin` on.
  static void update(DenseFront a, double* row, std::size_t first, std::size_t last, std::size_t begin) {
    const auto from = static_cast<Index>(begin);
    const auto to = static_cast<Index>(a.size);
    for (; first + 4 <= last; first += 4) {
      vector_loop(from, to,
                  [row, u = a[first], v = a[first + 1], w = a[first + 2], x = a[first + 3], p = row[first],
                   q = row[first + 1], r = row[first + 2],
                   s = row[first + 3]](Index j) { row[j] -= (p * u[j] + q * v[j]) + (r * w[j] + s * x[j]); });
    }
    for (; first < last; ++first)
      vector_loop(from, to, [row, u = a[first], p = row[first]](Index j) { row[j] -= p * u[j]; });
  }

  std::shared_ptr<const SparsityPattern> pattern_;
  std::shared_ptr<const Dissection> order_;
  std::vector<double> factors_;  // per front: the pivots' rows, then the others' entries under the pivots
  std::vector<Index> swaps_;     // per pivot, the row of its front with which it was exchanged
  std::vector<double> work_;
  bool singular_ = false;
};

}  // namespace permea::detail
