#pragma once

#include <algorithm>
#include <cmath>
#include <queue>
#include <span>
#include <tuple>
#include <vector>

#include "permea/adaptivity/adaptive_mesh.hpp"

namespace permea::detail {

/// The levels that one field asks of a mesh, now and as its fronts move on.
///
/// The difference between two cells halves with them where the field is smooth. So a cell asks for the level
/// at which that would be the `allowed` one. What it has changed by in the last step, over the difference, is
/// the speed of the front in cells per step.
class FrontGauge {
 public:
  /// `changes` may be empty. If there are `materials`, the field is not compared between two of them.
  FrontGauge(const AdaptiveMesh& mesh, std::span<const double> values, std::span<const double> changes,
             double allowed, std::span<const Index> materials)
      : mesh_(mesh),
        values_(values),
        changes_(changes),
        allowed_(allowed),
        materials_(materials),
        demands_(mesh.cell_count()),
        speeds_(mesh.cell_count()),
        ahead_(mesh.cell_count()) {
    constexpr double most_speed = 1.5;  // at the foot of a front, that ratio overstates it
    for (int level = 0, most = std::ranges::max(mesh.levels()); level <= most; ++level)
      sizes_.push_back(std::exp2(-1.0 * level / mesh.levels_per_halving()));
    for (Index face = 0; face < mesh.face_count() && allowed > 0; ++face) {
      const auto cells = mesh.face_cells(face);
      for (const Index second : cells.subspan(1)) {
        const Index first = cells[0];
        const double jump = std::abs(values[first] - values[second]);
        const double demand = 2 * jump / (allowed * (size_of(first) + size_of(second)));
        if (!are_alike(first, second)) interfaces_.emplace_back(first, second);
        if (demand <= 1 || !are_alike(first, second)) continue;
        const double change =
            changes.empty() ? 0 : std::max(changes[first], changes[second], [](double a, double b) {
              return std::abs(a) < std::abs(b);
            });
        for (const Index cell : {first, second}) {
          if (demand <= demands_[cell]) continue;
          demands_[cell] = demand;
          ahead_[cell] = (change > 0) == (values[first] < values[second]) ? values[first] : values[second];
          speeds_[cell] = std::clamp(change / jump, -most_speed, most_speed);
        }
      }
    }
  }

  /// How far to look.
  struct Outlook {
    double leniency = 1;     // a factor on the allowed difference
    double steps = 0;        // for which the fronts move on
    double margin = 0;       // in cells, around every front
    bool backwards = false;  // whether they may have come from either side
  };

  /// Raises the `levels` to those that it asks for, up to the `finest`.
  void raise(std::vector<int>& levels, int finest, const Outlook& outlook) const {
    constexpr int most_halvings = 2;  // at a time, since a coarse cell does not tell where in it the front is
    std::vector<Wave> best(mesh_.cell_count());
    for (Index cell = 0; cell < count(best); ++cell) {
      if (demands_[cell] <= outlook.leniency) continue;
      const double asked =
          std::ceil(mesh_.levels_per_halving() * std::log2(demands_[cell] / outlook.leniency));
      const int most = std::min(finest, levels_[cell] + most_halvings * mesh_.levels_per_halving());
      const auto level = static_cast<int>(std::min(asked, 1.0 * most));
      const double size = std::exp2(-1.0 * level / mesh_.levels_per_halving());
      const double travel = outlook.steps * std::abs(speeds_[cell]) * std::min(size_of(cell), size);
      best[cell] = {level, outlook.margin * size + travel, cell, cell, outlook.margin * size};
    }
    std::priority_queue<Wave> waves;
    for (Index cell = 0; cell < count(best); ++cell) {
      if (best[cell].reach > 0) pass_on(best[cell], outlook, best, waves);
    }
    while (!waves.empty()) {
      const Wave wave = waves.top();
      waves.pop();
      if (!(wave < best[wave.cell])) pass_on(wave, outlook, best, waves);
    }
    for (Index cell = 0; cell < count(best); ++cell) levels[cell] = std::max(levels[cell], best[cell].level);
  }

  /// The flux between two soils has an error of first order, which no difference of saturations shows. So the
  /// cells there get finer as soon as they change, and stay so.
  void raise_interfaces(std::vector<int>& levels, int finest) const {
    constexpr double least_change = 1e-3;  // of the allowed difference
    for (const auto& [first, second] :
         changes_.empty() ? std::span<const std::pair<Index, Index>>() : interfaces_) {
      const bool changing =
          std::max(std::abs(changes_[first]), std::abs(changes_[second])) > least_change * allowed_;
      const int level = std::min(
          std::min(levels_[first], levels_[second]) + (changing ? mesh_.levels_per_halving() : 0), finest);
      for (const Index cell : {first, second}) levels[cell] = std::max(levels[cell], level);
    }
  }

 private:
  /// A level on its way from the cell that has asked for it. Distances are in cells of the base, from centre
  /// to centre.
  struct Wave {
    int level = 0;
    double reach = 0;  // what is left of it
    Index cell = no_index;
    Index source = no_index;
    double margin = 0;  // what is left of that, which holds in every direction

    bool operator<(const Wave& other) const {
      return std::tuple(level, reach, cell) < std::tuple(other.level, other.reach, other.cell);
    }
  };

  [[nodiscard]] double size_of(Index cell) const { return sizes_[levels_[cell]]; }
  [[nodiscard]] bool are_alike(Index a, Index b) const {
    return materials_.empty() || materials_[a] == materials_[b];
  }

  /// A front that rises moves to where the field is lower, and one that falls to where it is higher.
  void pass_on(Wave wave, const Outlook& outlook, std::vector<Wave>& best,
               std::priority_queue<Wave>& waves) const {
    for (const Index face : mesh_.cell_faces(wave.cell)) {
      for (const Index next : mesh_.face_cells(face)) {
        if (next == wave.cell || best[next].level > wave.level ||
            (best[next].source == next && best[next].level == wave.level))
          continue;
        const double rise = std::copysign(1.0, speeds_[wave.source]) * (values_[next] - ahead_[wave.source]);
        const bool ahead = outlook.backwards || !are_alike(wave.source, next) || rise <= 0;
        const double way = (size_of(wave.cell) + size_of(next)) / 2;
        const Wave further{wave.level, (ahead ? wave.reach : wave.margin) - way, next, wave.source,
                           wave.margin - way};
        if (further.reach < 0 || !(best[next] < further)) continue;
        waves.push(best[next] = further);
      }
    }
  }

  const AdaptiveMesh& mesh_;
  std::span<const int> levels_ = mesh_.levels();
  std::span<const double> values_;
  std::span<const double> changes_;
  double allowed_;
  std::span<const Index> materials_;
  std::vector<std::pair<Index, Index>> interfaces_;  // the cells of the faces between materials
  std::vector<double> sizes_;                        // per level, over that of the root
  std::vector<double> demands_;  // per cell: how many times smaller than its root it would be
  std::vector<double> speeds_;   // positive where the field rises
  std::vector<double> ahead_;    // the value on the side to which the front moves
};

}  // namespace permea::detail
