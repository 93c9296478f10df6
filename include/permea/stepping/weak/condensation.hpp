#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "permea/assembly/weak/weak_equations.hpp"

namespace permea::detail {

/// Newton's linear system for a weak form, without the unknowns that belong to one cell alone.
class Condensation {
 public:
  PERMEA_SETUP explicit Condensation(const WeakEquations& e) : numbers_(e.node_count(), no_index) {
    const UnknownLayout& layout = e.table->layout;
    for (Index node = 0; node < e.node_count(); ++node) {
      if (layout.is_inner(node)) continue;
      numbers_[node] = count(entries) / e.width;
      for (int j = 0; j < e.width; ++j) entries.push_back(e.width * node + j);
    }
    const auto graph =
        count(entries) == e.size() ? e.graph : layout.matrix(numbers_, count(entries) / e.width).pattern();
    matrix = SparseMatrix(e.width == 1 ? graph : blocked_pattern(*graph, e.width));
    for (Index cell = 0; cell < layout.of_cell.size(); ++cell) {
      const std::size_t rows = e.width * layout.of_cell[cell].size();
      const std::size_t inner = e.width * std::ranges::count_if(layout.of_cell[cell], [&](Index node) {
                                  return numbers_[node] == no_index;
                                });
      first_row_.push_back(first_row_.back() + inner * (rows + 1));
    }
    inner_rows_.resize(first_row_.back());
  }

  /// From the residual that has been assembled. `lift` is empty, or by how much the held unknowns exceed
  /// their values. What that does to first order is then taken off the equations' residual too.
  void assemble(WeakEquations& e, const Linearization& how, const Vector& lift) {
    const Index most_rows = e.width * e.table->most_unknowns;
    std::vector<double> loads(std::size_t{2} * most_rows * e.table->batch_size());
    std::ranges::fill(matrix.values(), 0);
    assign(right_side, count(entries));
    const auto eliminate = [&](Index cell, double* local, Index slot) {
      condense(e, cell, local, lift, &loads[std::size_t{2} * most_rows * slot]);
    };
    const auto add_lift = [&](Index row, double change) {
      if (e.held[row] != 0) return;
      e.residual[row] -= change;
      e.traffic[row] += std::abs(change);
    };
    linear = e.for_each_jacobian(how, eliminate, [&](Index cell, const double* local, Index slot) {
      const Index rows = e.width * count(e.table->layout.of_cell[cell]);
      const double* const load = &loads[std::size_t{2} * most_rows * slot];
      places_.resize(rows);
      for (Index i = 0; i < rows; ++i) places_[i] = place_of(e, e.entry_of(cell, i));
      for (Index i = 0; i < rows; ++i) {
        if (lift.size() > 0) add_lift(e.entry_of(cell, i), load[rows + i]);
        if (places_[i] == no_index) continue;
        right_side[places_[i]] += load[i];
        for (Index j = 0; j < rows; ++j) {
          if (places_[j] != no_index)
            matrix.values()[matrix.find(places_[i], places_[j])] += local[rows * i + j];
        }
      }
    });
    e.boundary.respond(*e.table, e.unknowns, e.time, [&](Index row, Index column, double slope) {
      if (e.held[row] == 0 && e.held[column] == 0) matrix.add(place_of(e, row), place_of(e, column), -slope);
      if (lift.size() > 0) add_lift(row, -slope * lift[column]);
    });
    for (Index i = 0; i < count(entries); ++i) {
      right_side[i] += e.residual[entries[i]];
      if (e.held[entries[i]] != 0) matrix.add(i, i, 1);
    }
  }

  /// The correction of all unknowns, from that of the outer ones. That of the held ones is 0.
  [[nodiscard]] Vector expanded(const WeakEquations& e, const Vector& outer) const {
    Vector all = filled(e.size(), 0);
    for (Index i = 0; i < count(entries); ++i) all[entries[i]] = e.held[entries[i]] != 0 ? 0 : outer[i];
    for (Index cell = 0; cell < e.table->mesh().cell_count() && !inner_rows_.empty(); ++cell) {
      const Index rows = e.width * count(e.table->layout.of_cell[cell]);
      const double* row = inner_rows_.data() + first_row_[cell];
      for (Index i = 0; i < rows; ++i) {
        if (!is_inner(e, cell, i)) continue;
        double sum = row[rows];
        for (Index j = 0; j < rows; ++j) sum -= is_inner(e, cell, j) ? 0 : row[j] * all[e.entry_of(cell, j)];
        all[e.entry_of(cell, i)] = sum;
        row += rows + 1;
      }
    }
    return all;
  }

  /// Whether the matrix is symmetric, with a positive diagonal.
  [[nodiscard]] bool symmetric() const {
    constexpr double round_off = 1e-10;
    const SparsityPattern& pattern = *matrix.pattern();
    const auto values = matrix.values();
    for (Index row = 0; row < matrix.size(); ++row) {
      if (!(values[pattern.diagonal[row]] > 0)) return false;
      for (Index k = pattern.start[row]; k < pattern.diagonal[row]; ++k) {
        const double difference = values[k] - matrix(pattern.columns[k], row);
        if (difference * difference > round_off * round_off * values[pattern.diagonal[row]] *
                                          values[pattern.diagonal[pattern.columns[k]]])
          return false;
      }
    }
    return true;
  }

  SparseMatrix matrix;
  Vector right_side;
  std::vector<Index> entries;  // per row, its place among all unknowns
  bool linear = false;         // whether the form has seemed so

 private:
  [[nodiscard]] bool is_inner(const WeakEquations& e, Index cell, Index local) const {
    return numbers_[e.table->layout.of_cell[cell][local / e.width]] == no_index;
  }

  /// The row of an unknown, or no_index if it is inner or held.
  [[nodiscard]] Index place_of(const WeakEquations& e, Index entry) const {
    const Index number = numbers_[entry / e.width];
    return number == no_index || e.held[entry] != 0 ? no_index : e.width * number + entry % e.width;
  }

  /// Gauss-Jordan elimination, with pivots from the inner rows. `load` gets what that adds to the right side
  /// of each row, and then the matrix times the lift.
  void condense(const WeakEquations& e, Index cell, double* local, const Vector& lift, double* load) {
    const Index rows = e.width * count(e.table->layout.of_cell[cell]);
    const auto row = [&](Index i) { return std::span(local + std::ptrdiff_t{rows} * i, rows); };
    std::fill_n(load, 2 * rows, 0);
    for (Index j = 0; j < rows && lift.size() > 0; ++j) {
      const double change = lift[e.entry_of(cell, j)];
      for (Index i = 0; i < rows && change != 0; ++i) load[rows + i] += row(i)[j] * change;
    }
    if (first_row_[cell + 1] == first_row_[cell]) return;
    thread_local std::vector<Index> inner;
    inner.clear();
    for (Index i = 0; i < rows; ++i) {
      if (is_inner(e, cell, i)) inner.push_back(i);
    }
    for (const Index i : inner) load[i] = e.residual[e.entry_of(cell, i)] - load[rows + i];
    for (auto next = inner.begin(); next != inner.end(); ++next) {
      const Index k = *next;
      const Index pivot =
          *std::ranges::max_element(next, inner.end(), {}, [&](Index i) { return std::abs(row(i)[k]); });
      if (pivot != k) std::ranges::swap_ranges(row(k), row(pivot));
      std::swap(load[k], load[pivot]);
      const double inverse = 1 / row(k)[k];
      for (double& entry : row(k)) entry *= inverse;
      load[k] *= inverse;
      for (Index i = 0; i < rows; ++i) {
        const double factor = row(i)[k];
        if (i == k || factor == 0) continue;
        vector_loop(0, rows, [own = row(i).data(), taken = row(k).data(), factor](Index j) {
          own[j] -= factor * taken[j];
        });
        load[i] -= factor * load[k];
      }
    }
    double* kept = inner_rows_.data() + first_row_[cell];
    for (const Index i : inner) {
      kept = std::ranges::copy(row(i), kept).out;
      *kept++ = load[i];
    }
  }

  std::vector<Index> numbers_;             // per node, among the outer ones
  std::vector<std::size_t> first_row_{0};  // per cell, in `inner_rows_`
  std::vector<double> inner_rows_;         // after the elimination, each with its right side
  std::vector<Index> places_;
};

}  // namespace permea::detail
