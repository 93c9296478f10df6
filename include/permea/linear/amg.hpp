#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "permea/core/archive.hpp"
#include "permea/core/containers/memory.hpp"
#include "permea/linear/aggregation.hpp"
#include "permea/linear/dense_lu.hpp"
#include "permea/linear/split_matrix.hpp"

namespace permea::detail {

/// Algebraic multigrid by plain aggregation, with Gauss-Seidel smoothing and the K-cycle (Notay 2010,
/// Electron. Trans. Numer. Anal. 37, 123). A coarse entry is a sum of fine ones, so a hierarchy takes the
/// values of a new Jacobian for about the cost of one cycle. The cycle is not linear: it needs a flexible
/// Krylov method.
class Amg {
 public:
  [[nodiscard]] bool fits(const SparseMatrix& a) const {
    return !levels_.empty() && levels_[0].split.layout.pattern == a.pattern();
  }

  /// Chooses the aggregates for these values. See LinearGoal::uniform_mode for `mode`.
  void build(const SparseMatrix& a, const Vector* mode) {
    levels_.clear();
    levels_.reserve(most_levels);
    double affordable_visits = 1;
    for (const SparseMatrix* matrix = &a;; matrix = &levels_.back().coarse_matrix, mode = nullptr) {
      Level& level = levels_.emplace_back();
      if (matrix->size() > dense_size && levels_.size() < most_levels)
        level.coarsen(*matrix, aggregate(*matrix, mode));
      level.load(*matrix, mode);
      if (level.coarse_matrix.size() == 0) break;
      // Each level is to cost a cycle at most 0.75 times what the one above it does.
      affordable_visits *=
          0.75 * static_cast<double>(matrix->values().size()) / count(level.coarse_matrix.values());
      level.visits_twice = affordable_visits >= 2 && level.coarse_matrix.size() > dense_size;
      if (level.visits_twice) affordable_visits /= 2;
    }
  }

  /// Takes new values into the hierarchy of a matrix that fits().
  void refresh(const SparseMatrix& a, const Vector* mode) {
    levels_[0].load(a, mode);
    for (std::size_t i = 1; i < levels_.size(); ++i) levels_[i].load(levels_[i - 1].coarse_matrix, nullptr);
  }

  void apply(const Vector& r, Vector& z) {
    resize(z, r.size());
    cycle(0, r, z, nullptr);
  }

  /// The same, with A z. Returns false if it cannot give that.
  bool apply(const Vector& r, Vector& z, Vector& az) {
    const bool can = r.size() > dense_size && !levels_[0].lacks_diagonal;
    resize(z, r.size());
    resize(az, r.size());
    cycle(0, r, z, can ? &az : nullptr);
    return can;
  }

  /// The aggregates, if they are for the pattern of `a`. What is loaded needs a refresh().
  PERMEA_SETUP void archive(const Archive& archive, const SparseMatrix& a) {
    int depth = fits(a) ? level_count() : 0;
    archive.numbers("levels", depth);
    archive.check(depth >= 0 && depth <= static_cast<int>(most_levels), "levels");
    if (archive.loads()) levels_ = std::vector<Level>(depth);
    for (int i = 0; i < depth; ++i) {
      Level& level = levels_[i];
      const SparseMatrix& matrix = i == 0 ? a : levels_[i - 1].coarse_matrix;
      Aggregates aggregates{level.coarse_of, level.coarse_matrix.size()};
      archive.array(text("aggregates ", i), aggregates.of, matrix.size());
      archive.numbers(text("level ", i), aggregates.count, level.visits_twice);
      if (!archive.loads()) continue;
      archive.check(aggregates.sound(), "aggregates");
      if (!aggregates.of.empty()) level.coarsen(matrix, std::move(aggregates));
      archive.check((level.coarse_matrix.size() == 0) == (i + 1 == depth), "aggregates");
      level.load(matrix, nullptr);
    }
  }

  [[nodiscard]] int level_count() const { return count(levels_); }

 private:
  static constexpr Index dense_size = 40;
  static constexpr std::size_t most_levels = 30;

  struct Level {
    void coarsen(const SparseMatrix& a, Aggregates aggregates) {
      if (aggregates.count == 0 || aggregates.count > 0.9 * a.size()) return;
      const SparsityPattern& fine = *a.pattern();
      auto pattern = std::make_shared<SparsityPattern>();
      reserve(pattern->columns, fine.columns.size() / 2);
      members.assign(aggregates.count, {a.size(), a.size(), a.size(), a.size()});
      std::vector<Index> position(aggregates.count);
      assign(coarse_entry, fine.columns.size(), no_index);
      const auto entries = [&](Index row, const auto& add) {
        for (Index k = fine.start[row]; k < fine.start[row + 1]; ++k) add(fine.columns[k], 0);
      };
      for_each_coarse_row(aggregates, entries,
                          [&](Index row, auto rows, const auto& columns, const auto& /*sums*/) {
                            for (const Index column : columns) {
                              position[column] = count(pattern->columns);
                              pattern->columns.push_back(column);
                            }
                            pattern->diagonal.push_back(position[row]);
                            pattern->start.push_back(count(pattern->columns));
                            std::copy(rows.begin(), rows.end(), members[row].begin());
                            for (const Index member : rows) {
                              for (Index k = fine.start[member]; k < fine.start[member + 1]; ++k) {
                                if (const Index column = aggregates.of[fine.columns[k]]; column != no_index)
                                  coarse_entry[k] = position[column];
                              }
                            }
                          });
      coarse_matrix = SparseMatrix(std::move(pattern));
      coarse_of = std::move(aggregates.of);
      for (Vector* v : {&coarse_b, &coarse_x, &coarse_ax, &second_x, &second_ax})
        resize(*v, aggregates.count);
    }

    void load(const SparseMatrix& a, const Vector* mode) {
      split.lay_out(a.pattern());
      if (y.size() == 0) {
        for (Vector* v : {&y, &work, &prolongation}) assign(*v, a.size() + 1);
      }
      lacks_diagonal = sum_terms(a.size(), [&](Index i) {
                         const double diagonal = a.values()[a.pattern()->diagonal[i]];
                         split.inverse_diagonal[i] = diagonal == 0 ? 0 : 1 / diagonal;
                         if (!members.empty() && coarse_of[i] != no_index)
                           prolongation[i] = diagonal * (mode == nullptr ? 1 : (*mode)[i]);
                         return diagonal == 0 ? 1.0 : 0.0;
                       }) > 0;
      split.load(a.values().data());
      if (a.size() <= dense_size) return dense.factorize(a, split.inverse_diagonal);
      sum_coarse_values(a, mode);
    }

    void sum_coarse_values(const SparseMatrix& a, const Vector* mode) {
      const SparsityPattern& fine = *a.pattern();
      const auto sums = coarse_matrix.values();
      std::fill(sums.begin(), sums.end(), 0);
      parallel_for(count(members),
                   [sums, all = members.data(), size = a.size(), start = fine.start.data(),
                    columns = fine.columns.data(), values = a.values().data(), coarse = coarse_entry.data(),
                    scales = mode == nullptr ? nullptr : mode->data()](Index row) {
                     for (const Index member : all[row]) {
                       if (member == size) break;
                       for (std::ptrdiff_t k = start[member], end = start[member + 1]; k < end; ++k) {
                         if (coarse[k] != no_index)
                           sums[coarse[k]] += values[k] * (scales == nullptr ? 1 : scales[columns[k]]);
                       }
                     }
                   });
    }

    SplitMatrix<double> split;
    DenseLu dense;
    Vector y;  // the unknowns times the diagonal
    Vector work;
    Vector prolongation;  // the change of y for a unit change of its aggregate
    std::vector<Index> coarse_of;
    std::vector<Index> coarse_entry;                              // per entry, the coarse one that it adds to
    std::vector<std::array<Index, Aggregates::largest>> members;  // filled up with the row past the last
    SparseMatrix coarse_matrix;
    Vector coarse_b, coarse_x, coarse_ax, second_x, second_ax;
    bool visits_twice = false;
    bool lacks_diagonal = false;
  };

  /// One cycle for A x = b, from x = 0. If `ax` is not null it receives A x, at half the cost of a product.
  void cycle(std::size_t depth, const Vector& b, Vector& x, Vector* ax) {
    Level& level = levels_[depth];
    const SplitMatrix<double>& split = level.split;
    const auto size = static_cast<Index>(b.size());
    double* const y = level.y.data();
    double* const work = level.work.data();
    if (size <= dense_size) {
      std::copy_n(b.data(), size, y);
      level.dense.solve(y);
      for (Index i = 0; i < size; ++i) x[i] = y[i] * split.inverse_diagonal[i];
      return;
    }
    const auto given = [b = b.data()](auto i) { return b[i]; };
    const auto keep = [y, work](auto i, double value) {
      work[i] = value;
      return y[i];
    };
    split.sweep_lower(y, given, [y](auto i, double value) { return y[i] = value; });
    if (level.members.empty()) {
      split.sweep_lower(y, given, keep);
    } else {
      split.sweep_upper(
          y, [](auto /*i*/) { return 0.0; }, keep);
      split.add_between(-1, y, work);  // that is the residual
      parallel_for(count(level.members),
                   [sums = level.coarse_b.data(), members = level.members.data(), work](Index row) {
                     const auto& own = members[row];
                     sums[row] = (work[own[0]] + work[own[1]]) + (work[own[2]] + work[own[3]]);
                   });
      level.visits_twice ? solve_coarse_twice(depth)
                         : cycle(depth + 1, level.coarse_b, level.coarse_x, nullptr);
      split.sweep_lower(y, given,
                        [y, work, change = level.coarse_x.data(), of = level.coarse_of.data(),
                         prolongation = level.prolongation.data()](auto i, double value) {
                          work[i] = value;
                          return y[i] += prolongation[i] * change[std::max(of[i], 0)];
                        });
    }
    split.add_between(-1, y, work);
    split.sweep_upper(
        y, [work](auto i) { return work[i]; },
        [y, x = x.data(), inverse = split.inverse_diagonal.data()](auto i, double value) {
          x[i] = value * inverse[i];
          return y[i] = value;
        });
    if (ax == nullptr) return;
    split.sweep_lower(
        y, [work](auto i) { return -work[i]; },
        [y, ax = ax->data()](auto i, double value) {
          ax[i] = -value;
          return y[i];
        });
    split.add_between(1, y, ax->data());
  }

  /// Two cycles, combined so that the residual is orthogonal to both. For a symmetric matrix that is the best
  /// combination in the energy norm.
  void solve_coarse_twice(std::size_t depth) {
    Level& level = levels_[depth];
    Vector& r = level.coarse_b;
    Vector& c = level.coarse_x;
    Vector& d = level.second_x;
    const Vector& ac = level.coarse_ax;
    const Vector& ad = level.second_ax;
    const auto size = static_cast<Index>(r.size());
    cycle(depth + 1, r, c, &level.coarse_ax);
    const Pair on_c = two_products(c, ac, c, r);
    // A far from symmetric matrix may not be positive: then two plain cycles are the safer choice.
    const bool positive = on_c.first > 0 && on_c.second > 0;
    double along_c = positive ? on_c.second / on_c.first : 1;
    add_multiple(r, -along_c, ac);
    cycle(depth + 1, r, d, &level.second_ax);
    const Pair mixed = two_products(c, ad, d, ac);
    const Pair on_d = two_products(d, ad, d, r);
    const double curvature = on_d.first - mixed.first / on_c.first * mixed.second;
    double along_d = 1;
    if (positive && curvature > 1e-12 * on_d.first && on_d.first > 0) {
      along_d = on_d.second / curvature;
      along_c -= along_d * mixed.first / on_c.first;
    }
    vector_for(size, [c = c.data(), d = d.data(), along_c, along_d](Index i) {
      c[i] = along_c * c[i] + along_d * d[i];
    });
  }

  std::vector<Level> levels_;
};

}  // namespace permea::detail
