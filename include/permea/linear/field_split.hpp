#pragma once

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "permea/linear/amg.hpp"
#include "permea/linear/block_matrix.hpp"
#include "permea/linear/decoupling.hpp"
#include "permea/linear/ilu.hpp"

namespace permea::detail {

/// The preconditioner for any number of unknowns per node: a multigrid cycle for each elliptic unknown in
/// turn, each on what the others have left, and then ILU(0) for all. On full blocks that is the block
/// factorization. With one elliptic unknown this is CPR. No stage depends on the units of the equations.
class FieldSplit {
 public:
  [[nodiscard]] bool fits(const SparseMatrix& a) const { return a.pattern() == source_; }

  /// These are as those of Amg.
  void build(const SparseMatrix& a, const Vector* mode) {
    load(a, mode);
    for (Stage& stage : stages_) stage.amg.build(stage.matrix, &stage.mode);
  }
  void refresh(const SparseMatrix& a, const Vector* mode) {
    load(a, mode);
    for (Stage& stage : stages_) stage.amg.refresh(stage.matrix, &stage.mode);
  }

  /// `a` is the matrix that was loaded.
  void apply(const SparseMatrix& a, const Vector& r, Vector& z) {
    const int width = decoupling_.width();
    const SparseMatrix& matrix = decoupling_.recombines() ? blended_ : a;
    resize(left_, r.size());
    assign(z, r.size());
    parallel_for(a.size(), [&](Index row) {
      left_[row] = decoupling_.blend(row, [&](int e) { return r[row - row % width + e]; });
    });
    for (Stage& stage : stages_) {
      resize(part_, stage.matrix.size());
      parallel_for(count(part_), [&](Index node) { part_[node] = left_[width * node + stage.unknown]; });
      stage.amg.apply(part_, change_);
      parallel_for(count(part_), [&](Index node) {
        z[width * node + stage.unknown] = change_[node];
        for (Index row = width * node; row < width * (node + 1); ++row) {
          const double* entry = matrix.values().data() + source_->start[row] + stage.unknown;
          for (Index k = graph_->start[node]; k < graph_->start[node + 1]; ++k, entry += width)
            left_[row] -= *entry * change_[graph_->columns[k]];
        }
      });
    }
    ilu_.apply(left_, smoothed_);
    add_multiple(z, 1, smoothed_);
  }

  PERMEA_SETUP void archive(const Archive& archive, const SparseMatrix& a) {
    if (archive.loads()) *this = {};
    if (archive.loads() ? !archive.has("elliptic") : !fits(a)) return;
    archive_unknowns(archive, "elliptic", elliptic);
    archive_unknowns(archive, "carriers", carriers);
    archive.check(carriers.size() == elliptic.size(), "carriers");
    if (archive.loads()) load(a, nullptr);
    for (Stage& stage : stages_)
      stage.amg.archive(archive.within(text("unknown ", stage.unknown)), stage.matrix);
  }

  std::vector<int> elliptic;  // see LinearGoal for both
  std::vector<int> carriers;

 private:
  struct Stage {
    int unknown;
    SparseMatrix matrix;
    Vector mode;
    Amg amg{};
  };

  PERMEA_SETUP static void archive_unknowns(const Archive& archive, const char* name,
                                            std::vector<int>& unknowns) {
    std::vector<double> saved(unknowns.begin(), unknowns.end());
    archive.list(name, saved);
    const auto in_range = [&](double j) { return j >= no_index && j < count(saved); };
    archive.check(!saved.empty() && std::ranges::all_of(saved, in_range), name);
    unknowns.assign(saved.begin(), saved.end());
  }

  /// What carries comes before what is carried.
  void lay_out(const SparseMatrix& a) {
    graph_ = graph_of_blocks(*a.pattern(), count(elliptic));
    source_ = a.pattern();
    stages_.clear();
    for (const bool carried : {false, true}) {
      for (int j = 0; j < count(elliptic); ++j) {
        if (elliptic[j] == j && (carriers[j] != no_index) == carried)
          stages_.push_back({j, SparseMatrix(graph_), filled(count(graph_->diagonal), 1)});
      }
    }
  }

  /// ILU(0) is stable on an M-matrix, and may blow up on others, as dispersion on distorted cells gives. So
  /// in each elliptic system an entry of the wrong sign moves to the diagonal, which keeps the uniform mode.
  const SparseMatrix& lumped(const SparseMatrix& matrix, const Vector* mode) {
    const int width = decoupling_.width();
    if (lumped_.pattern() != source_) lumped_ = SparseMatrix(source_);
    const std::span<double> entries = lumped_.values();
    parallel_for(matrix.size(), [&](Index row) {
      const Index first = source_->start[row];
      const Index end = source_->start[row + 1];
      std::copy(matrix.values().begin() + first, matrix.values().begin() + end, entries.begin() + first);
      if (elliptic[row % width] != row % width) return;
      double& diagonal = entries[source_->diagonal[row]];
      for (Index k = first + row % width; k < end; k += width) {
        const Index column = source_->columns[k];
        if (column == row || !(entries[k] * diagonal > 0)) continue;
        diagonal += std::exchange(entries[k], 0) * (mode == nullptr ? 1 : (*mode)[column] / (*mode)[row]);
      }
    });
    return lumped_;
  }

  void load(const SparseMatrix& a, const Vector* mode) {
    if (!fits(a)) lay_out(a);
    decoupling_.load(a, elliptic, carriers);
    const int width = decoupling_.width();
    if (decoupling_.recombines()) {
      if (blended_.pattern() != source_) blended_ = SparseMatrix(source_);
      parallel_for(a.size(), [&](Index row) {
        const Index* const starts = &source_->start[row - row % width];
        for (Index k = 0; k < starts[1] - starts[0]; ++k)
          blended_.values()[source_->start[row] + k] =
              decoupling_.blend(row, [&](int e) { return a.values()[starts[e] + k]; });
      });
    }
    const SparseMatrix& matrix = decoupling_.recombines() ? blended_ : a;
    ilu_.factorize(stages_.size() > 1 ? lumped(matrix, mode) : matrix);
    for (Stage& stage : stages_) {
      parallel_for(stage.matrix.size(), [&](Index node) {
        const Index row = width * node + stage.unknown;
        stage.mode[node] = mode == nullptr ? 1 : (*mode)[row];
        const double* entry = matrix.values().data() + source_->start[row] + stage.unknown;
        for (Index k = graph_->start[node]; k < graph_->start[node + 1]; ++k, entry += width)
          stage.matrix.values()[k] = *entry;
      });
    }
  }

  std::shared_ptr<const SparsityPattern> source_;
  std::shared_ptr<const SparsityPattern> graph_;  // of the nodes
  Decoupling decoupling_;
  SparseMatrix blended_;  // empty unless the equations are recombined
  SparseMatrix lumped_;   // empty unless several unknowns are elliptic
  std::vector<Stage> stages_;
  Ilu ilu_;
  Vector left_, part_, change_, smoothed_;
};

}  // namespace permea::detail
