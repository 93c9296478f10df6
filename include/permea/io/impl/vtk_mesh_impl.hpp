#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/mesh_import.hpp"
#include "permea/io/parsers/embedding.hpp"
#include "permea/io/parsers/vtk_cells.hpp"
#include "permea/io/parsers/vtk_mesh.hpp"

namespace permea::detail {

/// Puts the pieces of a file together.
class VtkAssembly {
 public:
  explicit VtkAssembly(std::vector<VtkGrid> pieces) : pieces_(std::move(pieces)) {
    std::erase_if(pieces_, [](const VtkGrid& piece) { return piece.types.empty(); });
    for (const VtkGrid& piece : pieces_) {
      check(piece);
      for (const int type : piece.types)
        draft_.dimension = std::max(draft_.dimension, vtk_cell_type(type).dimension);
      first_points_.push_back(count(draft_.points));
      draft_.points.insert(draft_.points.end(), piece.points.begin(), piece.points.end());
    }
    require(draft_.dimension > 0, "there are no cells.");
    choose_arrays();
    for (const auto& [piece, cell] : cells_in_order()) add_cell(piece, cell);
    if (pieces_.size() > 1) join_pieces();
  }

  MeshWithFields mesh(const std::string& name, const MeshFileOptions& options) {
    pieces_.clear();
    MeshWithFields result{imported(std::move(draft_), 1, name, options), std::move(fields_)};
    name_box_sides(result.mesh);
    return result;
  }

 private:
  static void check(const VtkGrid& piece) {
    require(piece.cells.size() == count(piece.types), "the cells and their types differ in number.");
    const auto check_points = [&](std::span<const Index> points, Index cell) {
      for (const Index point : points) {
        require(0 <= point && point < count(piece.points), "cell ", cell, " names point ", point,
                ", but there are ", piece.points.size(), ".");
        require(piece.points[point].is_finite(), "point ", point, " is not finite.");
      }
    };
    for (Index cell = 0; cell < piece.cells.size(); ++cell) check_points(piece.cells[cell], cell);
    for (const auto& [cell, faces] : piece.polyhedra) {
      for (const Loop& face : faces) check_points(face, cell);
    }
    for (const CellField& array : piece.arrays) {
      require(array.components > 0 && array.values.size() == piece.types.size() * array.components,
              "the array ", quote(array.name), " does not have a value for each cell.");
    }
  }

  static const CellField* find(const VtkGrid& piece, std::string_view name, int components = 1) {
    for (const CellField& array : piece.arrays) {
      if (array.name == name && array.components == components) return &array;
    }
    return nullptr;
  }

  /// The fields are the arrays that all pieces have.
  void choose_arrays() {
    constexpr std::array<std::string_view, 6> tags{"attribute",     "materialids", "cellentityids",
                                                   "gmsh:physical", "region",      "material"};
    sources_.resize(pieces_.size());
    for (const CellField& array : pieces_[0].arrays) {
      const auto lacks = [&](const VtkGrid& piece) {
        return find(piece, array.name, array.components) == nullptr;
      };
      if (std::ranges::any_of(pieces_, lacks)) continue;
      if (tag_ == no_index && array.components == 1 && std::ranges::count(tags, lower_case(array.name)) > 0)
        tag_ = count(fields_);
      fields_.push_back({array.name, {}, array.components});
      for (std::size_t i = 0; i < pieces_.size(); ++i)
        sources_[i].push_back(i == 0 ? &array : find(pieces_[i], array.name, array.components));
    }
  }

  /// Each by its piece and its number there, without ghosts and hidden ones. The array "global_cell" of a
  /// distributed run restores the order of the whole mesh.
  [[nodiscard]] std::vector<std::pair<Index, Index>> cells_in_order() const {
    constexpr unsigned duplicate_or_hidden = 1U | 32U;  // bits of vtkGhostType
    std::vector<std::pair<Index, Index>> cells;
    std::vector<const CellField*> numbers;
    for (Index piece = 0; piece < count(pieces_); ++piece) {
      const CellField* const kinds = find(pieces_[piece], "vtkGhostType");
      const CellField* const levels = find(pieces_[piece], "vtkGhostLevels");
      const std::vector<Index> bits = kinds == nullptr ? Loop() : as_indices(kinds->values, kinds->name);
      for (Index cell = 0; cell < count(pieces_[piece].types); ++cell) {
        if ((bits.empty() || (static_cast<unsigned>(bits[cell]) & duplicate_or_hidden) == 0) &&
            (levels == nullptr || levels->values[cell] == 0))
          cells.emplace_back(piece, cell);
      }
      numbers.push_back(find(pieces_[piece], "global_cell"));
    }
    if (pieces_.size() == 1 || std::ranges::count(numbers, nullptr) > 0) return cells;
    for (const CellField* array : numbers) (void)as_indices(array->values, array->name);
    std::ranges::sort(cells, {}, [&](const auto& one) { return numbers[one.first]->values[one.second]; });
    return cells;
  }

  void add_cell(Index piece, Index cell) {
    const VtkGrid& grid = pieces_[piece];
    const int dimension = vtk_cell_type(grid.types[cell]).dimension;
    const double tag = tag_ == no_index ? 0 : sources_[piece][tag_]->values[cell];
    // Writers give the tag 0 or -1 to the edges and corners that have none.
    const bool named = tag_ != no_index && (dimension >= draft_.dimension - 1 || (dimension > 0 && tag > 0));
    if (dimension < draft_.dimension && !named) return;
    const auto shift = [&](Loop& points) {
      for (Index& point : points) point += first_points_[piece];
    };
    for (Loop& corners : simple_cells(grid, cell)) {
      shift(corners);
      if (dimension < draft_.dimension) {
        draft_.boundaries[rounded(tag, 15)].add_row(corners);
        continue;
      }
      if (named) draft_.regions[rounded(tag, 15)].push_back(draft_.cells.size());
      if (auto faces = polyhedron_faces(grid, cell); !faces.empty()) {
        std::ranges::for_each(faces, shift);
        draft_.polyhedra[draft_.cells.size()] = std::move(faces);
      }
      draft_.cells.add_row(corners);
      for (std::size_t i = 0; i < fields_.size(); ++i) {
        const auto first = sources_[piece][i]->values.begin() + std::ptrdiff_t{cell} * fields_[i].components;
        fields_[i].values.insert(fields_[i].values.end(), first, first + fields_[i].components);
      }
    }
  }

  /// Each piece has its own copies of the points where it meets others. Where one piece has two points in a
  /// place, as along a slit, there is no telling which copy is which, and all stay apart.
  void join_pieces() {
    if (draft_.cells.size() == 0) return;
    std::vector<bool> used(draft_.points.size());
    for (const Index point : draft_.cells.items) used[point] = true;
    for (Point& x : draft_.points) x = x.is_finite() ? x : Point();
    std::vector<Index> first = coincident_points(draft_, coincidence_distance(draft_));
    std::vector<Index> last_piece(first.size(), no_index);
    std::vector<bool> ambiguous(first.size());
    for (Index point = 0, piece = 0; point < count(first); ++point) {
      while (piece + 1 < count(first_points_) && point >= first_points_[piece + 1]) ++piece;
      if (used[point] && std::exchange(last_piece[first[point]], piece) == piece)
        ambiguous[first[point]] = true;
    }
    for (Index point = 0; point < count(first); ++point)
      first[point] = ambiguous[first[point]] ? point : first[point];
    draft_.renumber(first);
  }

  std::vector<VtkGrid> pieces_;
  std::vector<Index> first_points_;                     // per piece, among the draft's
  std::vector<std::vector<const CellField*>> sources_;  // per piece and field
  MeshDraft draft_;
  std::vector<CellField> fields_;
  Index tag_ = no_index;  // the field that names regions and boundaries
};

PERMEA_INLINE MeshWithFields vtk_mesh(std::vector<VtkGrid> pieces, const std::string& name,
                                      const MeshFileOptions& options) {
  return in_context(name, [&] { return VtkAssembly(std::move(pieces)).mesh(name, options); });
}

}  // namespace permea::detail
