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
    cells_of = transposed(of_cell, discretization.unknown_count());
    faces_of = transposed(of_face, discretization.unknown_count());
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

}  // namespace permea::detail
