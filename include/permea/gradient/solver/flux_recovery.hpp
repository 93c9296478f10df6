#pragma once

#include <algorithm>
#include <vector>

#include "permea/gradient/cell_face_values.hpp"
#include "permea/linear/dense_lu.hpp"

namespace permea::detail {

/// Finds fluxes through some faces of a patch of cells, so that each cell has a given outflow, nothing is
/// lost at any face, and they are nearest to a guess (Ladeveze and Leguillon 1983). The correction is a flow
/// through a small network of conductances, so it avoids tight rock.
class Equilibration {
 public:
  void clear() {
    cells_.clear();
    demands_.clear();
    sides_ = {};
    open_.clear();
  }

  void add_cell(Index cell, double outflow) {
    cells_.push_back(cell);
    demands_.push_back(outflow);
  }

  /// Add the sides of a face, and then close it. An open face may lose any amount.
  void add_side(Index cell, Index face, double guess, double conductance) {
    const auto local = static_cast<Index>(std::find(cells_.begin(), cells_.end(), cell) - cells_.begin());
    require(local < count(cells_), "An unknown of face ", face, " is missing from its cell ", cell, ".");
    sides_.items.push_back({local, face, guess, conductance});
  }

  void close_face(bool open) {
    sides_.close_row();
    open_.push_back(open);
  }

  /// Adds the fluxes to `outflows`.
  void solve(CellFaceValues& outflows) {
    const Index size = count(cells_);
    std::vector<double> potentials(size);
    correct(potentials);
    std::vector<double> matrix(static_cast<std::size_t>(size) * size);
    potentials = demands_;
    for (Index face = 0; face < sides_.size(); ++face) {
      for (const Side& side : sides_[face]) {
        potentials[side.cell] -= side.flux;
        matrix[side.cell * size + side.cell] += side.conductance;
        for (const Side& other : sides_[face])
          matrix[side.cell * size + other.cell] -= side.conductance * share(face, other);
      }
    }
    std::vector<double> scale(size);
    for (Index j = 0; j < size; ++j) scale[j] = matrix[j * size + j] > 0 ? 1 / matrix[j * size + j] : 0;
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0; j < size; ++j) matrix[i * size + j] *= scale[j];
    }
    factors_.factorize(size, std::move(matrix));
    factors_.solve(potentials.data());
    for (Index j = 0; j < size; ++j) potentials[j] *= scale[j];
    correct(potentials);
    for (const Side& side : sides_.items) outflows(cells_[side.cell], side.face) += side.flux;
  }

 private:
  struct Side {
    Index cell;  // in the patch
    Index face;
    double flux;
    double conductance;
  };

  /// A side's weight in the potential of its face.
  [[nodiscard]] double share(Index face, const Side& side) const {
    double sum = 0;
    for (const Side& other : sides_[face]) sum += other.conductance;
    return open_[face] ? 0 : side.conductance / sum;
  }

  /// Adds the flow that these potentials drive, and then takes each face's loss back from its sides.
  void correct(const std::vector<double>& potentials) {
    for (Index face = 0; face < sides_.size(); ++face) {
      double potential = 0;
      double loss = 0;
      for (const Side& side : sides_[face]) potential += share(face, side) * potentials[side.cell];
      for (Side& side : sides_[face])
        loss += side.flux += side.conductance * (potentials[side.cell] - potential);
      for (Side& side : sides_[face]) side.flux -= share(face, side) * loss;
    }
  }

  std::vector<Index> cells_;
  std::vector<double> demands_;
  JaggedArray<Side> sides_;
  std::vector<bool> open_;
  DenseLu factors_;
};

}  // namespace permea::detail
