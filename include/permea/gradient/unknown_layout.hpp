#pragma once

#include <algorithm>
#include <vector>

#include "permea/gradient/discretization.hpp"
#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// Where the unknowns of a discretization act.
struct UnknownLayout {
  explicit UnknownLayout(const AnyDiscretization& discretization) {
    const AnyMesh& mesh = discretization.mesh();
    std::vector<Index> list;
    discretization.list_cell(0, list);
    of_cell.reserve(mesh.cell_count(), list.size() * mesh.cell_count());
    discretization.list_face(0, list);
    of_face.reserve(mesh.face_count(), list.size() * mesh.face_count());
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      discretization.list_cell(cell, list);
      of_cell.add_row(list);
    }
    for (Index face = 0; face < mesh.face_count(); ++face) {
      discretization.list_face(face, list);
      of_face.add_row(list);
    }
    cells_of = transposed(of_cell, discretization.size());
    faces_of = transposed(of_face, discretization.size());
  }

  /// Whether an unknown belongs to one cell and to no face, so that the cell can eliminate it.
  [[nodiscard]] bool is_inner(Index unknown) const {
    return cells_of[unknown].size() == 1 && faces_of[unknown].empty();
  }

  /// A zero matrix that couples the unknowns of each cell, under new numbers; no_index leaves one out.
  [[nodiscard]] SparseMatrix matrix(const std::vector<Index>& numbers, Index size) const {
    auto pattern = std::make_shared<SparsityPattern>();
    std::vector<Index> unknown_of(size);
    for (Index unknown = 0; unknown < count(numbers); ++unknown) {
      if (numbers[unknown] != no_index) unknown_of[numbers[unknown]] = unknown;
    }
    std::vector<Index> seen_in(size, no_index);
    auto& columns = pattern->columns;
    columns.reserve(of_cell.items.size() * std::min<std::size_t>(of_cell[0].size(), 30));
    pattern->start.reserve(size + 1);
    pattern->diagonal.reserve(size);
    for (Index row = 0; row < size; ++row) {
      columns.push_back(seen_in[row] = row);
      for (const Index cell : cells_of[unknown_of[row]]) {
        for (const Index unknown : of_cell[cell]) {
          const Index column = numbers[unknown];
          if (column != no_index && std::exchange(seen_in[column], row) != row) columns.push_back(column);
        }
      }
      require(columns.size() < 2'000'000'000, "The matrix has too many entries for 32-bit indices.");
      const auto begin = columns.begin() + pattern->start.back();
      std::sort(begin, columns.end());
      pattern->diagonal.push_back(
          static_cast<Index>(std::lower_bound(begin, columns.end(), row) - columns.begin()));
      pattern->start.push_back(count(columns));
    }
    return SparseMatrix(std::move(pattern));
  }

  JaggedArray<Index> of_cell;
  JaggedArray<Index> of_face;
  JaggedArray<Index> cells_of;
  JaggedArray<Index> faces_of;

 private:
  static JaggedArray<Index> transposed(const JaggedArray<Index>& lists, Index size) {
    return group(size, [&](const auto& add) {
      for (Index row = 0; row < lists.size(); ++row) {
        for (const Index item : lists[row]) add(item, row);
      }
    });
  }
};

/// A small dense matrix, by rows.
class LocalMatrix {
 public:
  void reset(Index size) {
    size_ = size;
    entries_.assign(static_cast<std::size_t>(size) * size, 0);
  }

  double& operator()(Index i, Index j) { return entries_[static_cast<std::size_t>(i) * size_ + j]; }

  /// The integrals of (tensor grad_D i) . grad_D j.
  void set_stiffness(const Basis& basis) {
    set_stiffness(basis, [](Index /*q*/) { return 1.0; });
  }

  /// The same with a `factor(q)` at each quadrature point.
  template <class Factor>
  void set_stiffness(const Basis& basis, const Factor& factor) {
    reset(basis.unknown_count());
    for (Index q = 0; q < basis.point_count(); ++q) {
      const Matrix3 tensor = factor(q) * basis.weight(q) * basis.tensor(basis.point(q));
      for (Index i = 0; i < size_; ++i) {
        if (basis.shape(q, i).gradient == Point()) continue;
        const Point flux = tensor * basis.shape(q, i).gradient;
        for (Index j = 0; j <= i; ++j) (*this)(i, j) += flux.dot(basis.shape(q, j).gradient);
      }
    }
    mirror();
  }

  /// The integrals of factor(x) Pi_D i Pi_D j.
  template <class Factor>
  void set_mass(const Basis& basis, const Factor& factor) {
    reset(basis.unknown_count());
    for (Index q = 0; q < basis.point_count(); ++q) {
      const double weight = basis.weight(q) * factor(basis.point(q));
      for (Index i = 0; i < size_; ++i) {
        const double value = weight * basis.shape(q, i).value;
        for (Index j = 0; j <= i && value != 0; ++j) (*this)(i, j) += value * basis.shape(q, j).value;
      }
    }
    mirror();
  }

  /// A step of Gauss-Jordan elimination, on a symmetric positive semidefinite matrix. Row k then gives
  /// unknown k from those that are left, and their rows have the Schur complement.
  void eliminate(Index k, std::vector<double>& load) {
    const double inverse = 1 / (*this)(k, k);
    for (Index j = 0; j < size_; ++j) (*this)(k, j) *= inverse;
    load[k] *= inverse;
    for (Index i = 0; i < size_; ++i) {
      const double factor = (*this)(i, k);
      if (i == k) continue;
      for (Index j = 0; j < size_; ++j) (*this)(i, j) -= factor * (*this)(k, j);
      load[i] -= factor * load[k];
    }
  }

 private:
  void mirror() {
    for (Index i = 0; i < size_; ++i) {
      for (Index j = 0; j < i; ++j) (*this)(j, i) = (*this)(i, j);
    }
  }

  Index size_ = 0;
  std::vector<double> entries_;
};

}  // namespace permea::detail
