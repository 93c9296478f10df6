#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "permea/core/units.hpp"
#include "permea/io/grids/deck.hpp"
#include "permea/mesh/cell_shape.hpp"
#include "permea/mesh/geology/grid_layout.hpp"

namespace permea::detail {

/// The cells of a deck on their pillars: which are active, and how those of a column are joined. Depths stay
/// in the deck's unit, and points are in metres, on the map, with z upward.
class PillarCells {
 public:
  /// An active one. A corner has a bit for each axis, so the first four are its top.
  struct Cell {
    Index number;  // in the deck
    std::array<double, 8> depths;
    GridCell shape;
    double volume;                      // of the trilinear cell, before any gap is closed
    std::array<double, 6> multipliers;  // per side. Towards a cell above or below, that of both
  };

  PillarCells(const Deck& deck, const WarningHandler& warn) : deck_(deck) {
    constexpr double single_precision = 1e-7;
    find_map();
    const double* const active = deck.array("ACTNUM");
    for (Index cell = 0; cell < deck.cell_count(); ++cell) {
      for (int corner = 0; corner < 8 && (active == nullptr || active[cell] != 0); ++corner)
        round_off =
            std::max(round_off, single_precision * std::abs(deck.depths[deck.depth_at(cell, corner)]));
    }
    find_active();
    require(!cells.empty(), "It has no active cell.");
    find_multipliers();
    columns = group(deck.size[0] * deck.size[1], [&](const auto& add) {
      for (Index cell = 0; cell < count(cells); ++cell)
        add(cells[cell].number % (deck.size[0] * deck.size[1]), cell);
    });
    for (Index column = 0; column < columns.size(); ++column) {
      for (std::size_t i = 1; i < columns[column].size(); ++i)
        join(cells[columns[column][i - 1]], cells[columns[column][i]]);
    }
    if (parted_.count > 0)
      warn(text(parted_.count, " pairs of cells, such as ", deck.describe(parted_.first),
                " and the one under it, have a gap between them or overlap, and exchange nothing. PINCH "
                "would join them."));
    if (pinched_.count > 0)
      warn(text(pinched_.count, " pairs of cells, such as ", deck.describe(pinched_.first),
                " and the next active one under it, touch across layers that are pinched out. "
                "As in Eclipse, they exchange nothing without PINCH."));
  }

  /// Pillars that coincide are one.
  [[nodiscard]] Index pillar_at(Index i, Index j) const {
    const Index own = i + (deck_.size[0] + 1) * j;
    const auto same = [&](Index other) { return std::ranges::equal(ends_of(own), ends_of(other)); };
    if (i > 0 && same(own - 1)) return pillar_at(i - 1, j);
    return j > 0 && same(own - deck_.size[0] - 1) ? pillar_at(i, j - 1) : own;
  }

  [[nodiscard]] Index pillar_of(const Cell& cell, int corner) const {
    return pillar_at(cell.shape.place[0] - 1 + corner % 2, cell.shape.place[1] - 1 + corner / 2 % 2);
  }

  [[nodiscard]] Point point(Index pillar, double depth) const {
    const auto ends = ends_of(pillar);
    const double share = ends[5] == ends[2] ? 0 : (depth - ends[2]) / (ends[5] - ends[2]);
    return origin_ + deck_.unit * ((ends[0] + share * (ends[3] - ends[0])) * axes_[0] +
                                   (ends[1] + share * (ends[4] - ends[1])) * axes_[1] - Point(0, 0, depth));
  }

  /// Of a cell of the deck: the share of its volume in which PORO holds.
  [[nodiscard]] double net_share(Index number) const {
    return value("NTG", number) * value("MULTPV", number);
  }

  std::vector<Cell> cells;       // in the deck's order
  JaggedArray<Index> columns;    // from the top down
  std::vector<Index> by_number;  // per cell of the deck, the active one or no_index
  double round_off = 0;          // within which two depths are one

 private:
  struct Tally {
    Index count = 0;
    Index first = no_index;

    void add(Index number) { first = count++ == 0 ? number : first; }
  };

  [[nodiscard]] std::span<const double> ends_of(Index pillar) const {
    return std::span(deck_.pillars).subspan(std::size_t{6} * pillar, 6);
  }

  /// Of an array that is 1 by default.
  [[nodiscard]] double value(const char* name, Index number) const {
    const double* const values = deck_.array(name);
    const double own = values == nullptr ? 1 : values[number];
    if (!(own >= 0))
      throw InputError(text("In ", deck_.describe(number), ", ", name,
                            " must be given and not negative, but is ", own, "."));
    return own;
  }

  /// MAPAXES has a point on the y axis, the origin, and a point on the x axis. Their rounding must not shear
  /// the grid.
  void find_map() {
    constexpr double most_shear = 0.01;
    if (deck_.map_axes.empty()) return;
    const auto given = [&](std::size_t i) { return Point(deck_.map_axes[2 * i], deck_.map_axes[2 * i + 1]); };
    const Point along_y = (given(0) - given(1)).normalized();
    origin_ = deck_.map_unit * given(1);
    axes_[0] = (given(2) - given(1)).normalized();
    axes_[1] = (along_y - along_y.dot(axes_[0]) * axes_[0]).normalized();
    require(axes_[0] != Point() && along_y != Point() && std::abs(along_y.dot(axes_[0])) < most_shear,
            "The axes of MAPAXES must be at a right angle.");
  }

  [[nodiscard]] Cell measured(Index number) const {
    constexpr std::array<Index, 8> gmsh_order{0, 1, 3, 2, 4, 5, 7, 6};
    const auto [i, j, k] = deck_.place_of(number);
    Cell cell{number, {}, {{i + 1, j + 1, k + 1}, {}}, 0, {}};
    std::vector<Point> corners;
    for (int corner = 0; corner < 8; ++corner) {
      corners.push_back(
          point(pillar_of(cell, corner), cell.depths[corner] = deck_.depths[deck_.depth_at(number, corner)]));
      for (int axis = 0; axis < 3; ++axis)
        cell.shape.arms[axis] += (corner >> axis & 1 ? 1 : -1) * (corners[corner] - corners[0]) / 8;
    }
    SolidGeometry solid(corners[0]);
    for (const ReferenceFace& face : reference_cell(CellShape::hexahedron).faces) {
      std::array<Index, 4> loop{};
      std::ranges::transform(face.corners, loop.begin(), [&](int corner) { return gmsh_order[corner]; });
      solid.add_face(corners, loop);
    }
    cell.volume = std::abs(solid.volume());
    return cell;
  }

  /// Those without volume or without net rock are not, nor those under MINPV.
  void find_active() {
    constexpr double barrel = 0.158987294928;  // m3, in which a deck in feet has its pore volumes
    constexpr double thinnest = 4;             // times the round-off
    const double least_pores =
        deck_.least_pores * (deck_.unit == units::foot ? barrel : std::pow(deck_.unit, 3));
    by_number.assign(deck_.cell_count(), no_index);
    small_.assign(deck_.cell_count(), false);
    for (Index number = 0; number < deck_.cell_count(); ++number) {
      if (value("ACTNUM", number) == 0) continue;
      Cell cell = measured(number);
      Bounds heights;
      for (int corner = 0; corner < 4; ++corner) {
        heights.include(cell.depths[corner + 4] - cell.depths[corner]);
        cell.depths[corner + 4] = std::max(cell.depths[corner + 4], cell.depths[corner]);
      }
      if (heights.lower.x() < -thinnest * round_off)
        throw InputError(text("In ", deck_.describe(number), ", the top lies ", -heights.lower.x(),
                              " under the bottom at a corner. ZCORN has depths, which grow with K."));
      if (value("PORO", number) > 1)
        throw InputError(text("In ", deck_.describe(number), ", PORO is ", value("PORO", number),
                              ". It is a fraction, not a percentage."));
      const double pores = cell.volume * net_share(number) * value("PORO", number);
      small_[number] =
          net_share(number) == 0 || pores < least_pores || heights.upper.x() <= thinnest * round_off;
      if (small_[number]) continue;
      by_number[number] = count(cells);
      cells.push_back(cell);
    }
  }

  void find_multipliers() {
    for (Cell& cell : cells) {
      for (int side = 0; side < 6; ++side)
        cell.multipliers[side] = value(multiplier_names[side], cell.number);
    }
    for (const Deck::Fault& fault : deck_.faults) {
      require(fault.multiplier >= 0, "The multiplier of fault ", quote(fault.name), " cannot be negative.");
      deck_.for_each_cell(fault.cells, [&](Index number) {
        if (by_number[number] != no_index)
          cells[by_number[number]].multipliers[fault.side] *= fault.multiplier;
      });
    }
  }

  [[nodiscard]] double thickness(Index number) const {
    double sum = 0;
    for (int corner = 0; corner < 4; ++corner)
      sum += deck_.depths[deck_.depth_at(number, corner + 4)] - deck_.depths[deck_.depth_at(number, corner)];
    return sum / 4;
  }

  /// Two cells that are joined meet halfway.
  void join(Cell& upper, Cell& lower) {
    constexpr double misfit =
        1e-3;  // of the thinner cell, up to which a gap or an overlap is taken for rounding
    const Index layer = deck_.size[0] * deck_.size[1];
    double widest = 0;
    double empty = 0;
    for (int corner = 0; corner < 4; ++corner) {
      widest = std::max(widest, std::abs(lower.depths[corner] - upper.depths[corner + 4]));
      empty += (lower.depths[corner] - upper.depths[corner + 4]) / 4;
    }
    double barrier = 0;
    double multiplier = upper.multipliers[5];
    for (Index number = upper.number + layer; number < lower.number; number += layer) {
      empty -= thickness(number);
      barrier += deck_.pinch && deck_.pinch->spans_small_cells && small_[number] ? 0 : thickness(number);
      if (deck_.pinch && deck_.pinch->least_multiplier)
        multiplier = std::min(multiplier, value("MULTZ", number));
    }
    const bool next = lower.number == upper.number + layer;
    const bool touch =
        widest <= std::max(round_off, misfit * std::min(thickness(upper.number), thickness(lower.number)));
    const bool joined =
        (next && touch) || (deck_.pinch && barrier <= deck_.pinch->thickness && empty <= deck_.pinch->gap);
    if (!joined && !deck_.pinch && next != touch) (next ? parted_ : pinched_).add(upper.number);
    upper.multipliers[5] = lower.multipliers[4] = joined ? multiplier * lower.multipliers[4] : 0;
    for (int corner = 0; corner < 4; ++corner) {
      if (upper.depths[corner + 4] > lower.depths[corner + 4] + round_off ||
          lower.depths[corner] < upper.depths[corner] - round_off)
        throw InputError(text("The ", deck_.describe(lower.number), " reaches through ",
                              deck_.describe(upper.number),
                              " above it. ZCORN has depths, which grow with K."));
      if (joined || touch)
        upper.depths[corner + 4] = lower.depths[corner] =
            std::midpoint(upper.depths[corner + 4], lower.depths[corner]);
    }
  }

  const Deck& deck_;
  Point origin_;
  std::array<Point, 2> axes_{Point(1, 0), Point(0, 1)};
  std::vector<bool> small_;  // per cell of the deck
  Tally parted_;
  Tally pinched_;
};

}  // namespace permea::detail
