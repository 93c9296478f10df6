#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "permea/mesh/overlaps.hpp"
#include "permea/simulation/editing/cell_slopes.hpp"
#include "permea/simulation/editing/nesting.hpp"

namespace permea::detail {

/// Takes a state to the nodes of another mesh or scheme, and conserves what it stores.
///
/// Each new node has pieces of its pores in some old cells. The pieces in one cell get its variables, for a
/// single fluid at rest about its centre, and these are then shifted together until the pieces store what the
/// cell did. A node stores the sum of its pieces. So a water table stays level, a saturated zone keeps its
/// pressure, and each soil keeps to its own law. Between nested meshes, the nodes of the cells that stay keep
/// their unknowns, and a cell that is refined has CellSlopes.
class Remap {
 public:
  /// `given` are the old unknowns, as NodeStates::editable returns them.
  PERMEA_SETUP Remap(const DiscreteEquations& from, const Vector& given, const DiscreteEquations& to,
                     const Nesting* nesting)
      : old_(from),
        new_(to),
        given_(given),
        width_(to.width),
        nesting_(nesting),
        own_overlaps_(nesting != nullptr ? JaggedArray<Overlap>()
                                         : overlaps(from.domain.problem.mesh, to.domain.problem.mesh)),
        overlaps_(nesting != nullptr ? nesting->overlaps : own_overlaps_),
        kept_(nesting != nullptr ? unchanged_nodes(from.domain, to.domain, *nesting)
                                 : std::vector<Index>(to.node_count(), no_index)),
        taken_(from.node_count()) {
    for (Index node = 0; node < count(kept_); ++node) {
      if (kept_[node] != no_index && has_other_water(node)) kept_[node] = no_index;
      if (kept_[node] != no_index) taken_[kept_[node]] = 1;
    }
    gather_cells();
  }

  Remap(const Remap&) = delete;
  Remap& operator=(const Remap&) = delete;

  /// The old node that stands for a new one.
  [[nodiscard]] Index source_of(Index node) const {
    return kept_[node] != no_index ? kept_[node] : cells_[old_cell_of(node)].node;
  }

  /// Whether the new mesh has about all of the old one, and little else.
  [[nodiscard]] bool same_domain() const {
    constexpr double outline = 0.02;  // the share by which two meshes of one curved domain may differ
    double common = 0;
    for (const Overlap& one : overlaps_.items) common += one.measure;
    return common > (1 - outline) *
                        std::max(old_.e.domain.problem.mesh.measure(), new_.e.domain.problem.mesh.measure());
  }

  /// Overwrites the new unknowns.
  PERMEA_SETUP void apply(Vector& u, const WarningHandler& warn) const {
    const Domain& domain = new_.e.domain;
    std::vector<Level> nodes(u.size());
    std::vector<double> pores(domain.size());
    JaggedArray<Piece> pieces = cut();
    std::vector<double> own;
    std::vector<Level> levels;
    std::vector<double> offsets;  // per variable and piece
    std::optional<CellSlopes> slopes;
    if (nesting_ != nullptr)
      slopes.emplace(old_, given_,
                     domain.problem.flow && width_ == 1 ? domain.problem.flow->weight : Point());
    for (Index cell = 0; cell < pieces.size(); ++cell) {
      own.clear();
      for (const Piece& piece : pieces[cell])
        own.insert(own.end(), &u[width_ * piece.node], &u[width_ * piece.node] + width_);
      if (own.empty()) continue;
      levels.assign(&levels_[width_ * cell], &levels_[width_ * cell] + width_);
      if (nesting_ != nullptr && (width_ == 1 || !domain.problem.commensurate))
        keep_amounts(cell, pieces[cell], levels);
      for (const Piece& piece : pieces[cell]) {
        const double lift = gravity(domain, piece.node) - cells_[cell].gravity;
        levels[0].include(levels[0].variable + lift);
      }
      offsets.assign(own.size(), 0);
      if (slopes) tilt(cell, pieces[cell], *slopes, levels, offsets);
      match(pieces[cell], levels, own.data(), offsets.data());
      for (Index i = 0; i < count(pieces[cell]); ++i) {
        const Piece& piece = pieces[cell][i];
        pores[piece.node] += piece.pores;
        for (int j = 0; j < width_; ++j) {
          Level& node = nodes[width_ * piece.node + j];
          const double offset = offsets[j * pieces[cell].size() + i];
          node.add(piece.pores / pores[piece.node],
                   (slopes ? levels[j] : levels_[width_ * cell + j]).variable + offset,
                   new_.storage(piece.node, &own[width_ * i], j));
          node.include(levels[j].variable + offset);
        }
      }
    }
    for (Index node = 0; node < domain.size(); ++node) {
      if (kept_[node] != no_index) {
        std::copy_n(&given_[width_ * kept_[node]], width_, &u[width_ * node]);
        continue;
      }
      const Piece whole{node, 1};
      pores[node] > 0
          ? match({&whole, 1}, {&nodes[width_ * node], &nodes[width_ * node] + width_}, &u[width_ * node])
          : guess(node, &u[width_ * node]);
    }
    if (nesting_ != nullptr) remap_ponds(old_, given_, new_, *nesting_, kept_, taken_, u);
    if (width_ == 1 && domain.problem.flow && domain.upstream() && same_domain() &&
        (nesting_ == nullptr || !has_total(u)))
      restore_total(u, warn);
  }

 private:
  /// The mean of a variable, for the first with gravity in it, its range, and the mean storage that goes with
  /// it.
  struct Level {
    double variable = 0;
    double storage = 0;
    double low = HUGE_VAL;
    double high = -HUGE_VAL;

    void include(double value) {
      low = std::min(low, value);
      high = std::max(high, value);
    }
    /// With this share in the new means.
    void add(double share, double own_variable, double own_storage) {
      variable += share * (own_variable - variable);
      storage += share * (own_storage - storage);
      include(own_variable);
    }
  };

  struct Cell {
    Index node = no_index;  // any in it
    double gravity = 0;     // the mean
    double weight = 0;
  };

  struct Piece {
    Index node;
    double pores;
  };

  static constexpr double summing_round_off = 1e-13;

  /// The old cell that has most of a new node's.
  [[nodiscard]] Index old_cell_of(Index node) const {
    return std::ranges::max(overlaps_[new_.e.domain.network.nodes[node].cell], {}, &Overlap::measure).cell;
  }

  /// Whether a node of a solute would store another amount at the concentration that it had.
  [[nodiscard]] bool has_other_water(Index node) const {
    constexpr double round_off = 1e-12;
    if (!new_.e.domain.problem.has_operator) return false;
    const double before = old_.e.previous_storage[kept_[node]];
    return std::abs(new_.storage(node, &given_[kept_[node]], 0) - before) > round_off * std::abs(before);
  }

  /// The children of a cell may have other pores than it had, as those of a ring do.
  void keep_amounts(Index cell, std::span<const Piece> pieces, std::span<Level> levels) const {
    double pores = 0;
    for (const Piece& piece : pieces) pores += piece.pores;
    const double ratio = cells_[cell].weight * old_.e.domain.pores(cell) / pores;
    for (Level& level : levels)
      level.storage *= ratio > 0 && std::abs(ratio - 1) > summing_round_off ? ratio : 1;
  }

  /// Finds the offsets of the pieces of a cell that is refined, and gives the levels room to make up for
  /// them.
  void tilt(Index cell, std::span<const Piece> pieces, CellSlopes& slopes, std::span<Level> levels,
            std::span<double> offsets) const {
    const Domain& domain = new_.e.domain;
    const AnyMesh& mesh = old_.e.domain.problem.mesh;
    if (pieces.size() < 2 || domain.problem.mesh.cell_measure(domain.network.nodes[pieces[0].node].cell) >
                                 0.9 * mesh.cell_measure(cell))
      return;
    std::vector<Point> ways;
    ways.reserve(pieces.size());
    for (const Piece& piece : pieces)
      ways.push_back(domain.network.nodes[piece.node].position - mesh.local_centre(cell));
    for (int j = 0; j < width_; ++j) {
      const std::span<double> own = offsets.subspan(j * pieces.size(), pieces.size());
      slopes.find_offsets(cell, j, ways, own);
      for (const double offset : own) levels[j].include(levels[j].variable - offset);
    }
  }

  /// Whether the nodes that are not kept store what they did.
  [[nodiscard]] bool has_total(const Vector& u) const {
    double gain = 0;
    for (Index node = 0; node < count(kept_); ++node)
      gain += kept_[node] == no_index ? new_.e.domain.pore_volume[node] * new_.storage(node, &u[node], 0) : 0;
    for (Index node = 0; node < count(taken_); ++node)
      gain -= taken_[node] == 0 ? old_.e.domain.pore_volume[node] * old_.e.previous_storage[node] : 0;
    return std::abs(gain) <= 10 * summing_round_off * std::abs(old_.e.balances[0].stored);
  }

  /// What makes the first variable of a single fluid level at rest. The origins of the meshes may differ.
  [[nodiscard]] double gravity(const Domain& domain, Index node) const {
    const auto& flow = new_.e.domain.problem.flow;
    return flow && width_ == 1
               ? -flow->weight.dot(domain.position(node) - old_.e.domain.problem.mesh.origin())
               : 0;
  }

  /// A cell without pores has the variables of the nodes that it gives its rock to.
  void gather_cells() {
    const Domain& domain = old_.e.domain;
    cells_.resize(domain.problem.mesh.cell_count());
    levels_.resize(width_ * cells_.size());
    const auto add = [&](Index node, Index cell, double volume) {
      const double share = volume / (cells_[cell].weight += volume);
      cells_[cell].node = node;
      cells_[cell].gravity += share * (gravity(domain, node) - cells_[cell].gravity);
      for (int j = 0; j < width_; ++j) {
        levels_[width_ * cell + j].add(
            share, old_.variable(node, &given_[width_ * node], j) + (j == 0 ? gravity(domain, node) : 0),
            old_.e.previous_storage[width_ * node + j]);
      }
    };
    for (const auto& [node, cell, volume] : domain.network.shares) {
      if (volume > 0 && taken_[node] == 0) add(node, cell, volume);
    }
    std::vector<char> wanted(cells_.size());
    for (Index node = 0; node < count(kept_); ++node) {
      for (const Overlap& one : kept_[node] == no_index ? overlaps_[new_.e.domain.network.nodes[node].cell]
                                                        : std::span<const Overlap>())
        wanted[one.cell] = 1;
    }
    for (Index node = 0; node < domain.first_attached; ++node) {
      const Index cell = domain.network.nodes[node].cell;
      if (cells_[cell].weight == 0 && wanted[cell] != 0) add(node, cell, 1);
    }
  }

  /// Per old cell.
  [[nodiscard]] JaggedArray<Piece> cut() const {
    const Domain& domain = new_.e.domain;
    return group<Piece>(count(cells_), [&](const auto& add) {
      for (const auto& [node, cell, volume] : domain.network.shares) {
        if (kept_[node] != no_index) continue;
        const double pores = volume * domain.pores(cell);
        double covered = 0;
        for (const Overlap& one : overlaps_[cell]) covered += one.measure;
        for (const Overlap& one : overlaps_[cell]) {
          if (pores > 0) add(one.cell, {node, pores * one.measure / covered});
        }
      }
    });
  }

  /// A pressure must stay within the range that it had. Ground that hardly stores would need any pressure to
  /// make up for pores that two meshes see differently.
  [[nodiscard]] bool is_bounded(int which) const {
    return new_.e.domain.problem.flow || (which == 0 && new_.e.domain.problem.has_one_fluid);
  }

  void set_level(Index node, double* u, int which, double level) const {
    new_.set_variable(node, u, which, level - (which == 0 ? gravity(new_.e.domain, node) : 0));
  }

  /// Moves the levels' variables, and with them the pieces' unknowns `u`, until they have the levels'
  /// storages.
  void match(std::span<const Piece> pieces, std::span<Level> levels, double* u,
             const double* offsets = nullptr) const {
    constexpr int most_sweeps = 30;  // over the equations
    if (pieces.empty()) return;
    const auto storage_at = [&](int which, double level) {
      Pair sums;
      for (Index i = 0; i < count(pieces); ++i) {
        set_level(pieces[i].node, u + width_ * i, which,
                  level + (offsets == nullptr ? 0 : offsets[which * pieces.size() + i]));
        sums += {pieces[i].pores * new_.storage(pieces[i].node, u + width_ * i, which), pieces[i].pores};
      }
      return sums.first / sums.second;
    };
    for (int j = 0; j < width_; ++j) storage_at(j, levels[j].variable);
    for (int sweep = 0, moved = 1; sweep < (width_ == 1 ? 1 : most_sweeps) && moved > 0; ++sweep) {
      moved = 0;
      for (int j = 0; j < width_; ++j) {
        Level& own = levels[j];
        const auto limit = [&](double /*from*/, double to) {
          return is_bounded(j) ? std::clamp(to, own.low, own.high) : to;
        };
        const double level =
            solve_monotone([&](double x) { return storage_at(j, x); }, own.storage, own.variable,
                           NodeStates::round_off * std::abs(own.storage), limit)
                .x;
        storage_at(j, level);
        moved += std::exchange(own.variable, level) != level ? 1 : 0;
      }
    }
  }

  /// For a node that stores nothing. A well gets its pressure alone.
  void guess(Index node, double* u) const {
    const Domain& domain = new_.e.domain;
    const Index cell = old_cell_of(node);
    for (int j = 0; j < width_; ++j) {
      if (node < domain.first_attached || domain.problem.attached_have_laws || j == domain.problem.elliptic)
        set_level(node, u, j, levels_[width_ * cell + j].variable);
    }
  }

  /// Where two meshes see the soils differently, a uniform change of the head brings the rest, if a
  /// modest one can.
  void restore_total(Vector& u, const WarningHandler& warn) const {
    constexpr double most_share = 0.1;  // of the range of the heads and of the elevations
    constexpr double notable_share = 1e-3;

    const Domain& domain = new_.e.domain;
    Level heads;
    Level elevations;
    std::vector<double> start(domain.size());
    for (Index node = 0; node < domain.size(); ++node) {
      start[node] = new_.variable(node, &u[node], 0);
      heads.include(start[node] + gravity(domain, node));
      elevations.include(gravity(domain, node));
    }
    const double range = heads.high - heads.low + elevations.high - elevations.low;
    const auto total = [&](double shift) {
      double sum = 0;
      for (Index node = 0; node < domain.size(); ++node) {
        new_.set_variable(node, &u[node], 0, start[node] + shift);
        sum += domain.pore_volume[node] * new_.storage(node, &u[node], 0);
      }
      return sum;
    };
    const double goal = old_.e.balances[0].stored;
    const auto limit = [&](double /*from*/, double to) {
      return std::clamp(to, -most_share * range, most_share * range);
    };
    const Trial found = solve_monotone(total, goal, 0, summing_round_off * std::abs(goal), limit);
    const double shift = std::abs(found.x) < most_share * range ? found.x : 0;
    total(shift);
    if (std::abs(shift) > notable_share * range)
      warn(text("The two meshes see the ground differently. To conserve the ", old_.e.balances[0].quantity,
                ", every ", domain.problem.attached_output, " has been moved by ", rounded(shift, 3), "."));
  }

  NodeStates old_;
  NodeStates new_;
  const Vector& given_;
  int width_;
  const Nesting* nesting_;
  JaggedArray<Overlap> own_overlaps_;
  const JaggedArray<Overlap>& overlaps_;  // per new cell
  std::vector<Index> kept_;               // per new node, the old one whose unknowns it keeps; or no_index
  std::vector<char> taken_;               // per old node
  std::vector<Cell> cells_;               // the old ones
  std::vector<Level> levels_;             // per old cell and equation
};

}  // namespace permea::detail
