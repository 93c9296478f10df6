#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/grids/panel.hpp"
#include "permea/io/grids/pillar_cells.hpp"

namespace permea::detail {

/// Makes a conforming mesh of polyhedra from the cells of a corner-point grid.
class GridMesher {
 public:
  GridMesher(const Deck& deck, const PillarCells& grid)
      : deck_(deck), grid_(grid), panels_(points_, place_vertices()) {
    for (int axis = 0; axis < 2; ++axis) {
      for (Index j = 0; j < deck.size[1] + axis; ++j) {
        for (Index i = 0; i < deck.size[0] + 1 - axis; ++i) cut_panel(axis, i, j);
      }
    }
    for (Index column = 0; column < grid.columns.size(); ++column) add_tops_and_bottoms(grid.columns[column]);
  }

  AnyMesh mesh() {
    MeshBuilder builder;
    for (const Point& x : points_) builder.add_vertex(x);
    const auto sides = group<Side>(count(grid_.cells), [&](const auto& add) {
      for (const Side& side : sides_) add(side.cell, side);
    });
    sides_ = {};
    for (Index cell = 0; cell < sides.size(); ++cell) add_cell(builder, corners_[cell], sides[cell]);
    AnyMesh made(std::move(builder), 3, 3);
    GridLayout layout;
    layout.size = deck_.size;
    JaggedArray<int> numbers;  // of the side that each face of each cell lies in
    for (Index cell = 0; cell < sides.size(); ++cell) {
      const PillarCells::Cell& own = grid_.cells[cell];
      layout.cells.emplace_back(own.shape).pore_factor =
          grid_.net_share(own.number) * own.volume / made.cell_measure(cell);
      for (const Index face : made.cell_faces(cell)) {
        const Side& side = *std::ranges::find_if(sides[cell], [&](const Side& one) {
          return std::ranges::is_permutation(loops_[one.loop], made.face_vertices(face));
        });
        const double multiplier = made.on_boundary(face) ? 1 : side.multiplier;
        layout.sides.items.push_back({side.number / 2, multiplier});
        layout.least_multiplier = std::min(layout.least_multiplier, multiplier);
        layout.greatest_multiplier = std::max(layout.greatest_multiplier, multiplier);
        numbers.items.push_back(side.number);
      }
      layout.sides.close_row();
      numbers.close_row();
    }
    name_faces(made, numbers);
    made.set_grid(std::make_shared<const GridLayout>(std::move(layout)));
    return made;
  }

 private:
  /// A face as one cell has it.
  struct Side {
    Index cell;
    Index loop;
    int number;  // see multiplier_names
    double multiplier;
  };

  /// Depths that differ by round-off share a vertex.
  std::vector<double> place_vertices() {
    const auto by_pillar = group<std::pair<double, std::size_t>>(
        (deck_.size[0] + 1) * (deck_.size[1] + 1), [&](const auto& add) {
          for (std::size_t corner = 0; corner < 8 * grid_.cells.size(); ++corner)
            add(grid_.pillar_of(grid_.cells[corner / 8], static_cast<int>(corner % 8)),
                {grid_.cells[corner / 8].depths[corner % 8], corner});
        });
    std::vector<double> depths;
    corners_.resize(grid_.cells.size());
    for (Index pillar = 0; pillar < by_pillar.size(); ++pillar) {
      std::vector own(by_pillar[pillar].begin(), by_pillar[pillar].end());
      std::ranges::sort(own);
      double last = -HUGE_VAL;
      for (const auto& [depth, corner] : own) {
        if (depth > last + grid_.round_off)
          points_.push_back(grid_.point(pillar, depths.emplace_back(last = depth)));
        corners_[corner / 8][corner % 8] = count(points_) - 1;
      }
    }
    return depths;
  }

  void add_side(Index cell, int number, const Loop& loop, double multiplier = 1) {
    sides_.push_back({cell, loops_.size(), number, multiplier});
    loops_.add_row(loop);
  }

  /// Of the second cell at a face. If that is sealed, it gets the triangles of the face instead, which have
  /// the same shape, so that each cell has a boundary there.
  void add_opposite(Index cell, int number, const Loop& loop, double multiplier) {
    multiplier > 0 ? add_side(cell, number, loop, multiplier)
                   : add_fan(cell, number, loop, corner_mean(points_, loop));
  }

  void add_fan(Index cell, int number, const Loop& loop, const Point& middle) {
    points_.push_back(middle);
    for (std::size_t i = 0; i < loop.size(); ++i)
      add_side(cell, number, {count(points_) - 1, loop[i], loop[(i + 1) % loop.size()]});
  }

  /// The sides of a column's cells. Where one reaches into the cell above, that part is left for `overlaps`.
  std::vector<Band> bands_of(Index i, Index j, int side, std::vector<std::pair<Band, int>>& overlaps) const {
    std::vector<Band> bands;
    if (i < 0 || j < 0 || i == deck_.size[0] || j == deck_.size[1]) return bands;
    const int from = side % 2 * (side < 2 ? 1 : 2);
    const int to = from + (side < 2 ? 2 : 1);
    Line last{-1, -1};
    for (const Index cell : grid_.columns[deck_.cell_at(i, j, 0)]) {
      const auto& own = corners_[cell];
      const Line top{std::max(own[from], last[0]), std::max(own[to], last[1])};
      if (top != Line{own[from], own[to]}) overlaps.emplace_back(Band{{own[from], own[to]}, top, cell}, side);
      last = {std::max(own[from + 4], top[0]), std::max(own[to + 4], top[1])};
      bands.push_back({top, last, cell});
    }
    return bands;
  }

  /// Between the column (i, j) and the one before it along an axis.
  void cut_panel(int axis, Index i, Index j) {
    if (grid_.pillar_at(i, j) == grid_.pillar_at(i + axis, j + 1 - axis)) return;
    std::vector<std::pair<Band, int>> overlaps;
    const std::vector<Band> before = bands_of(i - 1 + axis, j - axis, 2 * axis + 1, overlaps);
    const std::vector<Band> after = bands_of(i, j, 2 * axis, overlaps);
    panels_.cut(before, after, [&](Index first, Index second, const Loop& loop) {
      const double multiplier =
          first == no_index || second == no_index
              ? 1
              : grid_.cells[first].multipliers[2 * axis + 1] * grid_.cells[second].multipliers[2 * axis];
      if (first != no_index) add_side(first, 2 * axis + 1, loop, multiplier);
      if (second != no_index) add_opposite(second, 2 * axis, loop, multiplier);
    });
    for (const auto& [band, side] : overlaps) add_opposite(band.cell, side, panels_.outline(band), 0);
  }

  /// The top of a cell, from its corner 0, or its bottom from corner 4.
  [[nodiscard]] Loop lid(Index cell, int first) const {
    const auto line = [&](int from, int to) {
      return Line{corners_[cell][first + from], corners_[cell][first + to]};
    };
    Loop loop;
    for (const auto& [edge, backward] :
         {std::pair{line(0, 1), false}, {line(1, 3), false}, {line(2, 3), true}, {line(0, 2), true}}) {
      if (edge[0] != edge[1]) panels_.append(loop, edge, backward);
    }
    return loop;
  }

  /// A face is the fan about the mean of its vertices. Where faults have added some to a lid that no other
  /// cell has, that would change the grid's volume, so it is cut into the fan about the mean of its corners.
  void add_bare_lid(Index cell, int first, const Loop& loop) {
    if (loop.size() <= 4) return add_side(cell, 4 + first / 4, loop);
    add_fan(cell, 4 + first / 4, loop, corner_mean(points_, std::span(corners_[cell]).subspan(first, 4)));
  }

  void add_tops_and_bottoms(std::span<const Index> column) {
    Loop above;
    for (std::size_t i = 0; i <= column.size(); ++i) {
      const Loop top = i < column.size() ? lid(column[i], 0) : Loop();
      if (!top.empty() && top == above) {
        add_side(column[i - 1], 5, top, grid_.cells[column[i]].multipliers[4]);
        add_opposite(column[i], 4, top, grid_.cells[column[i]].multipliers[4]);
      } else {
        if (i > 0) add_bare_lid(column[i - 1], 4, above);
        if (i < column.size()) add_bare_lid(column[i], 0, top);
      }
      if (i < column.size()) above = lid(column[i], 4);
    }
  }

  void add_cell(MeshBuilder& builder, const std::array<Index, 8>& corners,
                std::span<const Side> sides) const {
    const auto is_plain = [&](const Side& side) {
      return loops_[side.loop].size() == 4 && std::ranges::all_of(loops_[side.loop], [&](Index vertex) {
               return std::ranges::count(corners, vertex) == 1;
             });
    };
    if (sides.size() == 6 && std::ranges::all_of(sides, is_plain))
      return void(builder.add_cell(CellShape::hexahedron, {corners[0], corners[1], corners[3], corners[2],
                                                           corners[4], corners[5], corners[7], corners[6]}));
    std::vector<Loop> faces;
    for (const Side& side : sides) faces.emplace_back(loops_[side.loop].begin(), loops_[side.loop].end());
    builder.add_polyhedron(faces);
  }

  /// Whether no active cell lies beyond one: in its column, or sideways in its row of columns.
  [[nodiscard]] bool is_outermost(Index cell, int side) const {
    std::array<Index, 3> place = deck_.place_of(grid_.cells[cell].number);
    const auto column = [&] { return grid_.columns[deck_.cell_at(place[0], place[1], 0)]; };
    if (side >= 4) return cell == (side == 4 ? column().front() : column().back());
    Index& index = place[side / 2];
    while ((index += side % 2 == 0 ? -1 : 1) >= 0 && index < deck_.size[side / 2]) {
      if (!column().empty()) return false;
    }
    return true;
  }

  void name_faces(AnyMesh& mesh, const JaggedArray<int>& numbers) const {
    constexpr std::array names{"imin", "imax", "jmin", "jmax", "top", "bottom"};
    std::map<std::string, std::vector<Index>> named;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      for (Index i = 0; i < count(numbers[cell]); ++i) {
        const Index face = mesh.cell_faces(cell)[i];
        if (mesh.on_boundary(face) && is_outermost(cell, numbers[cell][i]))
          named[names[numbers[cell][i]]].push_back(face);
      }
    }
    for (const Deck::Fault& fault : deck_.faults) {
      deck_.for_each_cell(fault.cells, [&](Index number) {
        const Index cell = grid_.by_number[number];
        for (Index i = 0; cell != no_index && i < count(numbers[cell]); ++i) {
          if (numbers[cell][i] == fault.side) named[fault.name].push_back(mesh.cell_faces(cell)[i]);
        }
      });
    }
    for (auto& [name, faces] : named) mesh.add_boundary(name, std::move(faces));
  }

  const Deck& deck_;
  const PillarCells& grid_;
  std::vector<Point> points_;
  std::vector<std::array<Index, 8>> corners_;  // per cell
  Panels panels_;
  JaggedArray<Index> loops_;
  std::vector<Side> sides_;
};

}  // namespace permea::detail
