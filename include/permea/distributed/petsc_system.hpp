#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <numeric>
#include <vector>

#include "permea/core/halo.hpp"
#include "permea/distributed/petsc.hpp"
#include "permea/linear/decoupling.hpp"
#include "permea/linear/linear_solver.hpp"

namespace permea::detail {

/// The owned rows of a system, as PETSc's matrix and vectors, in a form that suits multigrid. The unknowns
/// are potentials, by LinearGoal::uniform_mode. Several equations of a node are recombined by a Decoupling,
/// and those of a coupled model scaled to their weights.
class PetscSystem {
 public:
  /// `numbers` are those of the nodes among all ranks' owned ones, or negative for a ghost without an owner.
  PetscSystem(Halo halo, std::shared_ptr<const std::vector<std::int64_t>> numbers)
      : halo_(std::move(halo)), numbers_(std::move(numbers)) {
    for (Index node = 0; node < count(*numbers_); ++node) {
      if (halo_.owns(node)) owned_.push_back(node);
    }
  }

  [[nodiscard]] const Halo& halo() const { return halo_; }
  /// The mean over all ranks.
  [[nodiscard]] double entries_per_row() const { return entries_per_row_; }
  [[nodiscard]] bool fits(const SparseMatrix& a) const { return halo_.team.all(a.pattern() == pattern_); }

  void lay_out(const SparseMatrix& a) {
    pattern_ = a.pattern();
    width_ = a.size() / count(*numbers_);
    require(halo_->total <= std::numeric_limits<PetscInt>::max() / width_,
            "There are too many unknowns for this PETSc. It needs to be built with 64-bit indices.");
    std::vector<PetscInt> inside;
    std::vector<PetscInt> outside;
    for (Index row = 0; row < a.size(); ++row) {
      if (!assembles(row)) continue;
      Pair entries;
      for_each_entry(row, [&](Index /*k*/, Index column) {
        require((*numbers_)[column / width_] >= 0,
                "The scheme reaches further than the ghost cells. Distribute the mesh with more layers.");
        (halo_.owns(column / width_) && owns(row) ? entries.first : entries.second) += 1;
      });
      entries = halo_.whole(row / width_, entries);
      if (!owns(row)) continue;
      inside.push_back(static_cast<PetscInt>(entries.first));
      outside.push_back(static_cast<PetscInt>(entries.second));
    }
    const PetscInt rows = count(inside);
    entries_per_row_ = halo_.team.sum(std::accumulate(inside.begin(), inside.end(), 0.0) +
                                      std::accumulate(outside.begin(), outside.end(), 0.0)) /
                       static_cast<double>(width_ * halo_->total);
    const bool wells = halo_.team.any(halo_->first_shared < count(*numbers_));
    petsc(MatCreate(PETSC_COMM_WORLD, matrix.fresh()));
    petsc(MatSetSizes(matrix, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
    petsc(MatSetBlockSize(matrix, width_));
    petsc(MatSetType(matrix, MATAIJ));
    petsc(MatSeqAIJSetPreallocation(matrix, 0, inside.data()));
    petsc(MatMPIAIJSetPreallocation(matrix, 0, inside.data(), 0, outside.data()));
    petsc(MatSetOption(matrix, MAT_NO_OFF_PROC_ENTRIES, wells ? PETSC_FALSE : PETSC_TRUE));
    petsc(MatCreateVecs(matrix, solution.fresh(), side.fresh()));
    petsc(MatCreateVecs(matrix, kept_diagonal_.fresh(), row_factors_.fresh()));
  }

  /// Returns whether all values are finite. Their largest becomes 1, since PETSc has absolute thresholds.
  bool load(const SparseMatrix& a, const LinearGoal& goal) {
    const Vector* const mode = goal.uniform_mode;
    mode_.resize(a.size());
    for (Index i = 0; i < a.size(); ++i) mode_[i] = mode == nullptr || (*mode)[i] == 0 ? 1 : (*mode)[i];
    halo_.exchange(mode_);
    const std::vector<int> of_phases(width_, width_ - 1);
    decoupling_.load(a, goal.elliptic_of_equation.empty() ? of_phases : goal.elliptic_of_equation,
                     goal.carrier_of_equation);
    weigh_equations(goal);
    double largest = 0;
    for_each_row(a, [&](PetscInt /*row*/) {
      for (const double value : values_)
        largest = std::isfinite(value) ? std::max(largest, std::abs(value)) : HUGE_VAL;
    });
    scale_ = 1 / halo_.team.max(largest);
    if (!(scale_ > 0 && std::isfinite(scale_))) return false;
    rescaled_ = false;
    petsc(MatZeroEntries(matrix));
    for_each_row(a, [&](PetscInt row) {
      for (double& value : values_) value *= scale_;
      petsc(MatSetValues(matrix, 1, &row, count(columns_), columns_.data(), values_.data(), ADD_VALUES));
    });
    petsc(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    petsc(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    return true;
  }

  void keep_diagonal() { petsc(MatGetDiagonal(matrix, kept_diagonal_)); }

  /// Scales the rows, until the next load(), to the diagonal that was kept. In dry soil that changes by many
  /// orders of magnitude, and an old preconditioner would spoil rows that are too faint to show in a norm.
  void match_diagonal() {
    petsc(MatGetDiagonal(matrix, row_factors_));
    const double* kept = nullptr;
    double* factors = nullptr;
    petsc(VecGetArrayRead(kept_diagonal_, &kept));
    petsc(VecGetArray(row_factors_, &factors));
    for (Index i = 0; i < width_ * count(owned_); ++i)
      factors[i] = std::isnormal(kept[i] / factors[i]) ? kept[i] / factors[i] : 1;
    petsc(VecRestoreArray(row_factors_, &factors));
    petsc(VecRestoreArrayRead(kept_diagonal_, &kept));
    petsc(MatDiagonalScale(matrix, row_factors_, nullptr));
    rescaled_ = true;
  }
  [[nodiscard]] bool rescaled() const { return rescaled_; }

  /// To a norm of 1.
  void set_side(const Vector& b) {
    size_ = norm(b, nullptr);
    double* out = nullptr;
    petsc(VecGetArray(side, &out));
    for (Index i = 0; i < width_ * count(owned_); ++i) {
      const Index first = width_ * owned_[i / width_];
      out[i] = blend(first + i % width_, [&](int e) { return b[first + e]; }) / size_;
    }
    petsc(VecRestoreArray(side, &out));
    if (rescaled_) petsc(VecPointwiseMult(side, side, row_factors_));
  }

  void add_solution(Vector& x) const {
    const double* in = nullptr;
    petsc(VecGetArrayRead(solution, &in));
    for (Index i = 0; i < width_ * count(owned_); ++i) {
      const Index row = width_ * owned_[i / width_] + i % width_;
      x[row] += in[i] * scale_ * size_ * mode_[row];
    }
    petsc(VecRestoreArrayRead(solution, &in));
    halo_.exchange(x);
  }

  /// b - A x, in the owned rows.
  void find_residual(const SparseMatrix& a, const Vector& b, const Vector& x, Vector& r) const {
    r.setZero(b.size());
    for (Index row = 0; row < a.size(); ++row) {
      if (!assembles(row)) continue;
      double sum = 0;
      for_each_entry(row, [&](Index k, Index column) { sum += a.values()[k] * x[column]; });
      r[row] = b[row] - halo_.whole(row / width_, sum);
    }
  }

  [[nodiscard]] double norm(const Vector& r, const Vector* weights) const {
    double sum = 0;
    for (Index row = 0; row < count(r); ++row) {
      if (owns(row)) sum += std::pow(weights == nullptr ? r[row] : (*weights)[row] * r[row], 2);
    }
    return std::sqrt(halo_.team.sum(sum));
  }

  PetscHandle<Mat, MatDestroy> matrix;
  PetscHandle<Vec, VecDestroy> side;
  PetscHandle<Vec, VecDestroy> solution;

 private:
  [[nodiscard]] Index node_of(Index row) const { return row / width_; }
  [[nodiscard]] bool owns(Index row) const { return halo_.owns(node_of(row)); }
  [[nodiscard]] bool assembles(Index row) const { return owns(row) || halo_.shared(node_of(row)); }
  [[nodiscard]] PetscInt number(Index row) const {
    return static_cast<PetscInt>(width_ * (*numbers_)[node_of(row)] + row % width_);
  }

  /// Those that this rank gives to a row.
  template <class Visit>
  void for_each_entry(Index row, const Visit& visit) const {
    const bool shared = halo_.shared(node_of(row));
    for (Index k = pattern_->start[row]; k < pattern_->start[row + 1]; ++k) {
      if (!shared || owns(pattern_->columns[k])) visit(k, pattern_->columns[k]);
    }
  }

  /// By the mean of each one's weights.
  void weigh_equations(const LinearGoal& goal) {
    factors_.assign(width_, goal.elliptic_of_equation.empty() || goal.weights == nullptr ? 1 : 0);
    if (factors_[0] == 1) return;
    for (Index i = 0; i < width_ * count(owned_); ++i)
      factors_[i % width_] += (*goal.weights)[width_ * owned_[i / width_] + i % width_];
    halo_.team.add_up(std::span(factors_));
    const double largest = std::ranges::max(factors_);
    for (double& factor : factors_) factor /= largest;
  }

  template <class Value>
  [[nodiscard]] double blend(Index row, const Value& value) const {
    return width_ == 1 ? value(0) : factors_[row % width_] * decoupling_.blend(row, value);
  }

  /// Sets `columns_` and `values_` before each call.
  template <class Visit>
  void for_each_row(const SparseMatrix& a, const Visit& visit) {
    for (Index row = 0; row < a.size(); ++row) {
      if (!assembles(row)) continue;
      columns_.clear();
      values_.clear();
      const Index first = width_ * node_of(row);
      for_each_entry(row, [&](Index k, Index column) {
        const auto entry = [&](int e) {
          return a.values()[pattern_->start[first + e] + k - pattern_->start[row]];
        };
        columns_.push_back(number(column));
        values_.push_back(blend(row, entry) * mode_[column]);
      });
      visit(number(row));
    }
  }

  Halo halo_;
  std::shared_ptr<const std::vector<std::int64_t>> numbers_;
  std::vector<Index> owned_;  // nodes
  std::shared_ptr<const SparsityPattern> pattern_;
  int width_ = 1;  // unknowns per node
  double entries_per_row_ = 0;
  Vector mode_;
  Decoupling decoupling_;
  std::vector<double> factors_;  // per equation of a node
  double scale_ = 1;
  PetscHandle<Vec, VecDestroy> kept_diagonal_;
  PetscHandle<Vec, VecDestroy> row_factors_;
  bool rescaled_ = false;
  double size_ = 1;  // of the right-hand side
  std::vector<PetscInt> columns_;
  std::vector<double> values_;
};

}  // namespace permea::detail
