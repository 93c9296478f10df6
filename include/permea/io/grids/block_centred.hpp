#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "permea/io/grids/deck.hpp"

namespace permea::detail {

/// Where the sides of a deck's blocks lie along i or j.
inline std::vector<double> block_lines(const Deck& deck, int axis) {
  const std::string name = axis == 0 ? "DX" : "DY";
  const double* const sizes = deck.array(name);
  std::vector<double> lines{0};
  for (Index index = 0; index < deck.size[axis]; ++index)
    lines.push_back(lines.back() + sizes[axis == 0 ? deck.cell_at(index, 0, 0) : deck.cell_at(0, index, 0)]);
  for (Index cell = 0; cell < deck.cell_count(); ++cell) {
    const Index index = deck.place_of(cell)[axis];
    if (!(sizes[cell] > 0 && std::abs(lines[index + 1] - lines[index] - sizes[cell]) < 1e-6 * sizes[cell]))
      throw InputError(text(name, " must be positive, and vary with ", "IJ"[axis], " alone, but is ",
                            sizes[cell], " in ", deck.describe(cell), "."));
  }
  return lines;
}

/// Gives a deck that has DX, DY, DZ and TOPS its pillars and its depths. A block without a top lies under the
/// one above.
inline void place_blocks(Deck& deck, const WarningHandler& warn) {
  for (const char* name : {"DX", "DY", "DZ", "TOPS"})
    require(deck.array(name) != nullptr, "It needs COORD and ZCORN, or DX, DY, DZ and TOPS, but has no ",
            name, ".");
  const std::vector<double> xs = block_lines(deck, 0);
  for (const double y : block_lines(deck, 1)) {
    for (const double x : xs) deck.pillars.insert(deck.pillars.end(), {x, y, 0, x, y, 1});
  }
  const double* const heights = deck.array("DZ");
  std::vector<double>& tops = deck.arrays["TOPS"];
  const Index layer = deck.size[0] * deck.size[1];
  deck.depths.resize(std::size_t{8} * deck.cell_count());
  bool stepped = false;
  for (Index cell = 0; cell < deck.cell_count(); ++cell) {
    if (std::isnan(tops[cell]) && cell >= layer) tops[cell] = tops[cell - layer] + heights[cell - layer];
    if (!(heights[cell] >= 0) || std::isnan(tops[cell]))
      throw InputError(text("The ", deck.describe(cell), " needs its TOPS, and a DZ that is not negative."));
    for (int corner = 0; corner < 8; ++corner)
      deck.depths[deck.depth_at(cell, corner)] = tops[cell] + (corner < 4 ? 0 : heights[cell]);
    stepped = stepped || tops[cell] != tops[cell - cell % layer];
  }
  if (stepped)
    warn(
        "The blocks of a layer lie at different depths. They are joined where they overlap, as at a fault, "
        "and not by their indices. "
        "Give COORD and ZCORN for layers that dip.");
}

}  // namespace permea::detail
