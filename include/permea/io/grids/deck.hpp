#pragma once

#include <array>
#include <cmath>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "permea/core/error.hpp"
#include "permea/core/types.hpp"

namespace permea::detail {

/// Cells from `first` to `last` along i, j and k, counted from 0.
struct CellBox {
  std::array<Index, 3> first{};
  std::array<Index, 3> last{};

  [[nodiscard]] std::size_t size() const {
    return std::size_t(last[0] - first[0] + 1) * (last[1] - first[1] + 1) * (last[2] - first[2] + 1);
  }
};

/// A side of a cell is twice its axis, plus 1 for the one towards the higher index.
inline constexpr std::array<const char*, 6> multiplier_names{"MULTX-", "MULTX",  "MULTY-",
                                                             "MULTY",  "MULTZ-", "MULTZ"};

/// What an Eclipse deck says of its grid, in its own units. In an array, i runs fastest, and NaN stands for
/// no value.
struct Deck {
  struct Pinch {
    double thickness = 1e-3;        // of the inactive cells across which others are joined
    bool spans_small_cells = true;  // whether those under MINPV do not count in it
    double gap = HUGE_VAL;          // likewise, of the void between the cells
    bool least_multiplier = false;  // whether their MULTZ count
  };

  struct Fault {
    std::string name;
    CellBox cells;
    int side;
    double multiplier = 1;
  };

  std::array<Index, 3> size{};
  std::vector<double> pillars;  // COORD
  std::vector<double> depths;   // ZCORN
  std::map<std::string, std::vector<double>> arrays;
  double unit = 0;  // m per length; 0 if it names none
  double map_unit = 1;
  std::vector<double> map_axes;  // empty if the coordinates are the map's
  std::optional<Pinch> pinch;
  double least_pores = 0;  // MINPV
  std::vector<Fault> faults;

  [[nodiscard]] Index cell_count() const { return size[0] * size[1] * size[2]; }
  [[nodiscard]] Index cell_at(Index i, Index j, Index k) const { return i + size[0] * (j + size[1] * k); }
  [[nodiscard]] std::array<Index, 3> place_of(Index cell) const {
    return {cell % size[0], cell / size[0] % size[1], cell / (size[0] * size[1])};
  }
  [[nodiscard]] CellBox whole() const { return {{}, {size[0] - 1, size[1] - 1, size[2] - 1}}; }

  /// A corner has a bit for each axis.
  [[nodiscard]] std::size_t depth_at(Index cell, int corner) const {
    const auto [i, j, k] = place_of(cell);
    return 2 * i + corner % 2 +
           std::size_t{2} * size[0] *
               (2 * j + corner / 2 % 2 + std::size_t{2} * size[1] * (2 * k + corner / 4));
  }

  [[nodiscard]] std::string describe(Index cell) const {
    const auto [i, j, k] = place_of(cell);
    return text("cell (", i + 1, ", ", j + 1, ", ", k + 1, ")");
  }

  /// Null if it has none.
  [[nodiscard]] const double* array(const std::string& name) const {
    const auto found = arrays.find(name);
    return found == arrays.end() ? nullptr : found->second.data();
  }

  template <class Visit>
  void for_each_cell(const CellBox& box, const Visit& visit) const {
    for (Index k = box.first[2]; k <= box.last[2]; ++k) {
      for (Index j = box.first[1]; j <= box.last[1]; ++j) {
        for (Index i = box.first[0]; i <= box.last[0]; ++i) visit(cell_at(i, j, k));
      }
    }
  }
};

}  // namespace permea::detail
