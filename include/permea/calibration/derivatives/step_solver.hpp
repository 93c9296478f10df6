#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/parts.hpp"
#include "permea/simulation/time_loop.hpp"
#include "permea/stepping/newton_aid.hpp"

namespace permea::detail {

/// Solves with the Jacobian of a step, or with its transpose. Where no pressure is given and nothing is
/// compressible that is singular, and the mean pressure stays as it was; see PressureLevel.
class StepSolver {
 public:
  explicit StepSolver(const TimeLoop& loop, const SolverOptions& options)
      : closed_parts_(loop.system().closed_parts()),
        forward_(options.linear_solver),
        backward_(options.linear_solver),
        tolerance_(std::max(tolerance_share * options.tolerance, tightest)) {
    const LinearGoal hints = loop.system().linear_goal();
    block_size_ = hints.block_size;
    elliptic_.assign(hints.elliptic_of_equation.begin(), hints.elliptic_of_equation.end());
    carriers_.assign(hints.carrier_of_equation.begin(), hints.carrier_of_equation.end());
    no_carriers_.assign(carriers_.size(), no_index);
  }

  /// Of equations that have been assembled. Throws InputError if they do not determine the state.
  void load(const DiscreteEquations& e, bool steady) {
    matrix_ = e.jacobian;
    width_ = e.width;
    steady_ = steady;
    solved_ = false;
    take_held_columns(e);
    assign(mode_, e.size(), 1);
    for (Index node = 0; node < e.node_count() && width_ == 1; ++node) {
      const double slope = e.slopes(node, 0, 0).second;
      if (slope > 0 && std::isfinite(slope)) mode_[node] = 1 / slope;
    }
    if (steady) require_open(e);
    floating.clear();
    for (Index part = 0; part < closed_parts_.size(); ++part) {
      if (floats(e, closed_parts_[part])) anchor(e, closed_parts_[part]);
    }
    guard(e);
    find_sizes(e.unknowns);
  }

  Vector solve(Vector b) {
    for (const Entry& entry : held_columns_) b[entry.row] -= entry.value * b[entry.column];
    const std::vector<double> held = take_imposed(b);
    Vector x = solve_free(b);
    for (std::size_t k = 0; k < held.size(); ++k) x[imposed[k]] = held[k];
    return x;
  }

  Vector solve_transposed(Vector b) {
    const std::vector<double> held = take_imposed(b);
    Vector x = solve_free_transposed(std::move(b));
    for (std::size_t k = 0; k < held.size(); ++k) x[imposed[k]] = held[k];
    for (const Entry& entry : held_columns_) x[entry.column] -= entry.value * x[entry.row];
    return x;
  }

  /// The nodes of the parts whose level the solutions leave open.
  std::vector<std::span<const Index>> floating;
  std::vector<Index> imposed;  // the unknowns whose rows are those of the identity

 private:
  static constexpr double tolerance_share = 0.1;  // of Newton's
  static constexpr double tightest = 1e-13;
  static constexpr double cancelled = 1e-11;  // the share of its terms under which a sum is 0
  static constexpr double least_entry = 1e-200;

  struct Entry {
    Index row;
    Index column;
    double value;
  };

  /// Without them the matrix is the one that the run's solver knows.
  void take_held_columns(const DiscreteEquations& e) {
    std::vector<char> marks(e.size());
    imposed.clear();
    for (const HeldEquation& one : e.conditions.held()) {
      if (one.imposed) marks[imposed.emplace_back(width_ * one.node + one.equation)] = 1;
    }
    held_columns_.clear();
    const SparsityPattern& pattern = *matrix_.pattern();
    for (Index row = 0; row < e.size() && !imposed.empty(); ++row) {
      for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k) {
        if (marks[pattern.columns[k]] != 0 && marks[row] == 0)
          held_columns_.push_back({row, pattern.columns[k], std::exchange(matrix_.values()[k], 0)});
      }
    }
  }

  std::vector<double> take_imposed(Vector& b) const {
    std::vector<double> values;
    values.reserve(imposed.size());
    for (const Index i : imposed) values.push_back(std::exchange(b[i], 0));
    return values;
  }

  Vector solve_free(const Vector& b) {
    if (!solved_) weights_ = row_weights(matrix_, sizes_);
    const LinearGoal goal{.tolerance = tolerance(),
                          .weights = &weights_,
                          .uniform_mode = width_ == 1 ? &mode_ : nullptr,
                          .block_size = block_size_,
                          .same_matrix = solved_ && has_run_,
                          .elliptic_of_equation = elliptic_,
                          .carrier_of_equation = carriers_};
    has_run_ = has_run_ && solved_;
    solved_ = true;
    Vector x = filled(b.size(), 0);
    if (is_zero(b)) return x;
    forward_(matrix_, b, x, goal);
    has_run_ = true;
    return x;
  }

  /// It starts from its last solution.
  Vector solve_free_transposed(Vector b) {
    if (is_zero(b)) return b;
    transpose();
    if (block_size_ == 2) decouple(b);
    for (Index row = 0; row < count(b) && width_ == 1; ++row) scale_row(row, mode_[row], b);
    const Vector weights =
        row_weights(transposed_, width_ == 1 || block_size_ == 2 ? filled(width_, 1) : multiplier_sizes());
    Vector x = last_;
    for (Index node = 0; node < count(shares_) && x.size() > 0; ++node) {
      x[2 * node] -= x[2 * node + 1];
      x[2 * node + 1] += shares_[node] * x[2 * node];
    }
    const double left = start_from(x, b, weights);
    Vector correction = filled(b.size(), 0);
    if (left > tolerance())
      backward_(transposed_, b, correction,
                {.tolerance = tolerance() / left,
                 .weights = &weights,
                 .block_size = block_size_,
                 .elliptic_of_equation = elliptic_,
                 .carrier_of_equation = no_carriers_});
    accumulate(x, 1, correction);
    for (Index node = 0; node < count(shares_); ++node) {
      x[2 * node + 1] -= shares_[node] * x[2 * node];
      x[2 * node] += x[2 * node + 1];
    }
    return last_ = x;
  }

  /// A steady state has one solve, and is ill conditioned.
  [[nodiscard]] double tolerance() const { return steady_ ? std::min(tolerance_, 1e-11) : tolerance_; }

  void for_each_entry_of(Index row, const auto& visit) const {
    const SparsityPattern& pattern = *matrix_.pattern();
    for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k)
      visit(pattern.columns[k], matrix_.values()[k]);
  }

  double& diagonal(Index node, int equation, int unknown) {
    return matrix_.values()[matrix_.pattern()->diagonal[width_ * node + equation] + unknown - equation];
  }

  /// What a closed part holds at the start decides its steady state, and so does the way there if phases are
  /// trapped.
  void require_open(const DiscreteEquations& e) const {
    require(block_size_ == 1,
            "The steady state of two phases cannot be differentiated, since it depends on the way there. Run "
            "to a long time instead.");
    for (int equation = 0; equation < width_; ++equation) {
      const JaggedArray<Index> parts = closed_parts_of(e, equation);
      std::vector<Pair> columns(e.size());
      for (Index part = 0; part < parts.size(); ++part) {
        for (const Index node : parts[part])
          for_each_entry_of(width_ * node + equation, [&](Index column, double entry) {
            columns[column] += {entry, std::abs(entry)};
          });
        const auto leaks = [&](Index node) {
          const auto own = std::span(columns).subspan(std::size_t{1} * width_ * node, width_);
          return e.held[width_ * node + equation] != 0 || std::ranges::any_of(own, [](const Pair& sums) {
                   return std::abs(sums.first) > cancelled * sums.second;
                 });
        };
        require(std::ranges::any_of(parts[part], leaks),
                "This steady state cannot be differentiated: nothing sets the level of the ",
                e.domain.problem.quantities[equation], " around ",
                e.domain.describe(e.domain.network.nodes[parts[part][0]].cell), ". Hold a value there.");
      }
    }
  }

  [[nodiscard]] bool floats(const DiscreteEquations& e, std::span<const Index> part) const {
    const int pressure = e.domain.problem.elliptic;
    return !steady_ && e.reconstruction() == nullptr && std::ranges::all_of(part, [&](Index node) {
      Pair sums;
      double capacity = 0;
      for (int equation = 0; equation < width_; ++equation) {
        capacity += e.domain.pore_volume[node] * e.slopes(node, equation, pressure).first;
        for_each_entry_of(width_ * node + equation, [&](Index column, double entry) {
          if (column % width_ == pressure) sums += {entry * mode_[column], std::abs(entry * mode_[column])};
        });
      }
      return !(capacity > 0) && e.held[width_ * node + pressure] == 0 &&
             std::abs(sums.first) <= cancelled * sums.second;
    });
  }

  /// The residuals of the part sum to 0, so a leak at one of its nodes stays dry.
  void anchor(const DiscreteEquations& e, std::span<const Index> part) {
    const int pressure = e.domain.problem.elliptic;
    require(width_ > 1, "This run cannot be differentiated: nothing sets the level of the pressure around ",
            e.domain.describe(e.domain.network.nodes[part[0]].cell),
            ", and nothing is stored there. Hold a pressure.");
    const auto conductance = [&](Index node) {
      double sum = 0;
      for (int equation = 0; equation < width_; ++equation) sum += diagonal(node, equation, pressure);
      return sum;
    };
    const Index best = std::ranges::max(part, {}, conductance);
    for (int equation = 0; equation < width_; ++equation) diagonal(best, equation, pressure) *= 2;
    floating.push_back(part);
  }

  /// An unknown may have no say, as the composition at a node that stores nothing and where nothing flows. It
  /// gets a faint storage, which does not show where it has a say.
  void guard(const DiscreteEquations& e) {
    constexpr double faint_share = 1e-14;  // of the storage of its cell
    for (Index node = 0; node < e.node_count(); ++node) {
      const double capacity = e.domain.cell_pore_volume[node] * (steady_ ? 1 : e.inverse_step);
      const bool is_faint = width_ > 1 && e.domain.pore_volume[node] == 0 && !steady_;
      if (is_faint && block_size_ == 2) {
        diagonal(node, 0, 0) += faint_share * capacity;
        if (e.free(node)) diagonal(node, 1, 0) -= faint_share * capacity;
      }
      for (int j = 0; j < width_; ++j) {
        if (is_faint && block_size_ == 1)
          diagonal(node, j, j) += faint_share * capacity * e.slopes(node, j, j).first;
        double largest = 0;
        for (int equation = 0; equation < width_; ++equation)
          largest = std::max(largest, std::abs(diagonal(node, equation, j)));
        if (largest < least_entry && e.reconstruction() == nullptr) diagonal(node, j, j) = capacity;
      }
    }
  }

  void find_sizes(const Vector& unknowns) {
    assign(sizes_, width_);
    for (Index i = 0; i < count(unknowns); ++i)
      sizes_[i % width_] = std::max(sizes_[i % width_], std::abs(unknowns[i]));
    for (int j = 0; j < width_; ++j) sizes_[j] = sizes_[j] > 0 ? sizes_[j] : 1;
  }

  /// The multipliers of an equation are as large as its terms are small.
  [[nodiscard]] Vector multiplier_sizes() const {
    const Vector weights = row_weights(matrix_, sizes_);
    Vector logarithms = filled(width_, 0);
    for (Index i = 0; i < count(weights); ++i)
      logarithms[i % width_] += std::log(weights[i]) * width_ / count(weights);
    for (int j = 0; j < width_; ++j) logarithms[j] = std::exp(logarithms[j]);
    return logarithms;
  }

  /// By the terms of each row, if the unknowns of a node have these sizes.
  static Vector row_weights(const SparseMatrix& a, const Vector& sizes) {
    const SparsityPattern& pattern = *a.pattern();
    Vector weights(a.size());
    parallel_for(a.size(), [&](Index row) {
      double sum = 0;
      for (Index k = pattern.start[row]; k < pattern.start[row + 1];
           k += count(sizes)) {  // the blocks are full
        for (Index j = 0; j < count(sizes); ++j) sum += std::abs(a.values()[k + j]) * sizes[j];
      }
      weights[row] = sum > least_entry ? 1 / sum : 1;
    });
    return weights;
  }

  void transpose() {
    if (std::exchange(pattern_, matrix_.pattern()) != matrix_.pattern()) {
      transposed_ = SparseMatrix(matrix_.size(), [&](const auto& add) {
        for_each_entry(matrix_, [&](Index row, Index column, double /*value*/) { add(column, row); });
      });
      sources_.resize(matrix_.values().size());
      Index source = 0;
      for_each_entry(matrix_, [&](Index row, Index column, double /*value*/) {
        sources_[transposed_.find(column, row)] = source++;
      });
    }
    parallel_for(count(sources_), [&](Index k) { transposed_.values()[k] = matrix_.values()[sources_[k]]; });
  }

  [[nodiscard]] std::span<double> row_of(Index row) {
    const SparsityPattern& pattern = *transposed_.pattern();
    return transposed_.values().subspan(pattern.start[row], pattern.start[row + 1] - pattern.start[row]);
  }

  /// In the potentials the transpose is as conservative as the Jacobian, which multigrid needs.
  void scale_row(Index row, double factor, Vector& b) {
    for (double& entry : row_of(row)) entry *= factor;
    b[row] *= factor;
  }

  /// Gives the transpose of two phases the form that Cpr takes. With the wetting share f of a node's
  /// conductance, its multipliers become (1 - f) a + m and m - f a. The pressure's row is then elliptic in m,
  /// and has little of a. It is made the sum of both rows, beside which the other one is small.
  void decouple(Vector& b) {
    constexpr double small = 0.01;
    shares_.resize(matrix_.size() / 2);
    parallel_for(count(shares_), [&](Index node) {
      const double total = diagonal(node, 0, 1) + diagonal(node, 1, 1);
      shares_[node] = total > 0 ? std::clamp(diagonal(node, 0, 1) / total, 0.0, 1.0) : 0;
    });
    parallel_for(count(shares_), [&](Index node) {
      const Index* const columns = &transposed_.pattern()->columns[transposed_.pattern()->start[2 * node]];
      const std::array rows{row_of(2 * node), row_of(2 * node + 1)};
      std::array<double, 2> sizes{};
      for (int j = 0; j < 2; ++j) {
        for (std::size_t k = 0; k < rows[j].size(); k += 2) {
          const double total = rows[j][k] + rows[j][k + 1];
          rows[j][k] -= shares_[columns[k] / 2] * total;
          rows[j][k + 1] = total;
          sizes[j] += std::abs(rows[j][k]) + std::abs(total);
        }
      }
      scale_row(2 * node, sizes[0] > 0 ? small * sizes[1] / sizes[0] : 1, b);
      for (std::size_t k = 0; k < rows[1].size(); ++k) rows[1][k] -= rows[0][k];
      b[2 * node + 1] -= b[2 * node];
    });
  }

  /// Takes the best multiple of a guess, and leaves the residual in `b`. Returns what share of b that is.
  double start_from(Vector& guess, Vector& b, const Vector& weights) const {
    if (guess.size() == 0) return 1;
    const Vector product = transposed_ * guess;
    const auto dot = [&](const Vector& x, const Vector& y) {
      double sum = 0;
      for (Index i = 0; i < count(x); ++i) sum += weights[i] * x[i] * (weights[i] * y[i]);
      return sum;
    };
    const double whole = dot(b, b);
    const double factor = dot(product, b) / dot(product, product);
    if (!std::isfinite(factor) || !(whole > 0)) {
      guess = {};
      return 1;
    }
    multiply_by(guess, factor);
    accumulate(b, -factor, product);
    return std::sqrt(dot(b, b) / whole);
  }

  JaggedArray<Index> closed_parts_;
  AnyLinearSolver forward_;
  AnyLinearSolver backward_;
  double tolerance_;
  int block_size_ = 1;  // see LinearGoal for these three
  std::vector<int> elliptic_;
  std::vector<int> carriers_;
  std::vector<int> no_carriers_;  // in the transpose, nothing is carried by a flux

  int width_ = 1;
  bool steady_ = false;
  bool solved_ = false;   // whether `weights_` are those of this matrix
  bool has_run_ = false;  // whether `forward_` has seen it
  SparseMatrix matrix_;   // without the held columns
  std::vector<Entry> held_columns_;
  Vector mode_;   // see LinearGoal::uniform_mode
  Vector sizes_;  // of a node's unknowns
  Vector weights_;

  SparseMatrix transposed_;
  std::shared_ptr<const SparsityPattern> pattern_;  // whose transpose that has
  std::vector<Index> sources_;                      // per entry of the transpose
  std::vector<double> shares_;                      // see decouple
  Vector last_;
};

}  // namespace permea::detail
