#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <tuple>
#include <vector>

#include "permea/assembly/reconstruction.hpp"
#include "permea/mesh/point_location.hpp"
#include "permea/simulation/editing/remap.hpp"

// How the state of some equations becomes that of others.
namespace permea::detail {

/// For each node of `to`, that of `from` with the same cell and position, or for a well the same name; or
/// no_index. It is empty unless all that store something have their twin, with `same_volumes` one that stands
/// for as much of the mesh.
PERMEA_SETUP inline std::vector<Index> twin_nodes(const Domain& from, const Domain& to, bool same_volumes) {
  constexpr double round_off = 1e-12;
  const AnyMesh& mesh = to.problem.mesh;
  bool alike =
      from.problem.mesh.cell_count() == mesh.cell_count() && from.problem.mesh.origin() == mesh.origin();
  const auto key = [](const Domain& domain, Index node) {
    const auto& [x, cell] = domain.network.nodes[node];
    return std::tuple(cell, x.x(), x.y(), x.z());
  };
  const auto ordered = [&](const Domain& domain) {
    std::vector<Index> nodes(alike ? domain.first_attached : 0);
    std::iota(nodes.begin(), nodes.end(), 0);
    std::ranges::sort(nodes, {}, [&](Index node) { return std::pair(key(domain, node), node); });
    return nodes;
  };
  const auto volumes_of = [](const Domain& domain) {
    std::vector<double> volumes(domain.size());
    for (const auto& share : domain.network.shares) volumes[share.node] += share.volume;
    return volumes;
  };
  std::vector<Index> twins(to.size(), no_index);
  const std::vector<Index> old = ordered(from);
  std::vector<double> old_volumes = volumes_of(from);
  const std::vector<double> volumes = volumes_of(to);
  auto next = old.begin();
  for (const Index node : ordered(to)) {
    while (next != old.end() && key(from, *next) < key(to, node)) ++next;
    if (next != old.end() && key(from, *next) == key(to, node)) twins[node] = *next++;
    const double before = twins[node] == no_index ? 0 : std::exchange(old_volumes[twins[node]], 0);
    alike = alike && (std::abs(volumes[node] - before) <= round_off * before ||
                      (!same_volumes && twins[node] != no_index));
  }
  for (Index well = 0; well < count(to.problem.attached); ++well) {
    const auto found =
        std::ranges::find(from.problem.attached, to.problem.attached[well].name, &Problem::Well::name);
    if (found != from.problem.attached.end())
      twins[to.first_attached + well] =
          from.first_attached + static_cast<Index>(found - from.problem.attached.begin());
  }
  alike = alike && std::ranges::all_of(old_volumes, [](double left) { return left == 0; });
  return to.team().all(alike) ? twins : std::vector<Index>();
}

/// Gives each node what its law remembers at the node of `from` that `source(node)` names, if it names one.
PERMEA_SETUP inline void copy_history(const DiscreteEquations& from, DiscreteEquations& to,
                                      FunctionRef<Index(Index)> source) {
  for (Index node = 0; node < to.node_count() && to.domain.history_size > 0 &&
                       from.domain.history_size == to.domain.history_size;
       ++node) {
    if (source(node) != no_index)
      std::ranges::copy(from.context(source(node)).history,
                        &to.history[std::size_t{1} * to.history_width * node]);
  }
}

/// Each node keeps the variables of its twin. One without takes those of a twin beside it, as a guess.
PERMEA_SETUP inline void copy_variables(const DiscreteEquations& from, const Vector& given,
                                        DiscreteEquations& to, const std::vector<Index>& twins, Vector& u) {
  const NodeStates before(from);
  const NodeStates after(to);
  const auto source = [&](Index node) {
    for (const Index other : twins[node] == no_index && node < to.domain.first_attached
                                 ? to.neighbours(node)
                                 : std::span<const Index>()) {
      if (twins[other] != no_index && to.domain.material_number(other) == to.domain.material_number(node))
        return twins[other];
    }
    return twins[node];
  };
  copy_history(from, to, source);
  for (Index node = 0; node < to.node_count(); ++node) {
    const Index twin = source(node);
    if (twin == no_index) continue;
    const double* const old = &given[to.width * twin];
    std::copy_n(old, to.width, &u[to.width * node]);
    for (int j = 0; j < to.width; ++j) {
      const double kept = before.variable(twin, old, j);
      if (after.variable(node, &u[to.width * node], j) != kept)
        after.set_variable(node, &u[to.width * node], j, kept);
    }
  }
}

/// Approximates each function on another discretization, and adds the constant that conserves its quantity.
PERMEA_SETUP inline void project_functions(const DiscreteEquations& from, const Vector& given,
                                           const DiscreteEquations& to, bool conserves, Vector& u) {
  constexpr int most_sweeps = 10;  // over the equations
  constexpr double summing_round_off = 1e-13;
  const Reconstruction& own = *to.reconstruction();
  for (int j = 0; j < to.width; ++j)
    own.approximate([old = from.reconstruction()->function(given, j)](const Point& x) { return old(x); }, 0,
                    j, u);
  for (int sweep = 0; sweep < (!conserves ? 0 : to.width == 1 ? 1 : most_sweeps); ++sweep) {
    for (int j = 0; j < to.width; ++j) {
      const Vector start = u;
      const auto total = [&](double shift) {
        for (Index node = 0; node < to.node_count(); ++node)
          u[to.width * node + j] = start[to.width * node + j] + shift * to.domain.unit[node];
        const std::vector<double> amounts = own.amounts(u, from.time, j);
        return std::accumulate(amounts.begin(), amounts.end(), 0.0);
      };
      const double goal = from.balances[j].stored;
      total(solve_monotone(total, goal, 0, summing_round_off * std::abs(goal), [](double /*from*/, double x) {
              return x;
            }).x);
    }
  }
}

/// What the nodes of two simulations must share, if they are to keep their variables.
enum class Match : std::uint8_t { positions, volumes, none };

/// What transfer_state() has done.
struct Transfer {
  Vector unknowns;               // for DiscreteEquations::restate
  bool conserves;                // whether they should store what the old ones did
  std::vector<Index> sources{};  // if it is remapped: per node, the old one that stands for it
};

/// The state of `from`, for the equations `to`, which may get its history. Both vectors are accepted
/// unknowns.
PERMEA_SETUP inline Transfer transfer_state(const DiscreteEquations& from, const Vector& old,
                                            DiscreteEquations& to, const Vector& fresh, Match match,
                                            const Nesting* nesting, const WarningHandler& warn) {
  const Vector given = NodeStates(from).editable(old);
  Transfer result{NodeStates(to).editable(fresh), false};
  const std::vector<Index> twins = match == Match::none
                                       ? std::vector<Index>()
                                       : twin_nodes(from.domain, to.domain, match == Match::volumes);
  if (twins.empty()) require_whole(to.domain.problem.mesh, "Starting from another mesh or scheme");
  if (to.reconstruction() != nullptr) {
    const bool same = !twins.empty() && from.size() == to.size() && from.graph->columns == to.graph->columns;
    constexpr double outline = 1e-9;
    result.conserves =
        !same &&
        std::abs(from.domain.problem.mesh.measure() / to.domain.problem.mesh.measure() - 1) < outline;
    same ? void(result.unknowns = given)
         : project_functions(from, given, to, result.conserves, result.unknowns);
  } else if (!twins.empty()) {
    copy_variables(from, given, to, twins, result.unknowns);
  } else {
    const Remap remap(from, given, to, nesting);
    for (Index node = 0; node < to.node_count(); ++node) result.sources.push_back(remap.source_of(node));
    copy_history(from, to, [&](Index node) { return result.sources[node]; });
    remap.apply(result.unknowns, warn);
    result.conserves = remap.same_domain();
  }
  return result;
}

}  // namespace permea::detail
