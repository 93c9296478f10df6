#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <span>
#include <vector>

#include "permea/mesh/overlaps.hpp"
#include "permea/simulation/editing/node_states.hpp"

namespace permea::detail {

/// How the cells of a mesh lie in those of an earlier one, where both are refinements of one base.
struct Nesting {
  JaggedArray<Overlap> overlaps;          // per new cell
  std::span<const Index> old_root_faces;  // per face, that of the base which it lies in
  std::span<const Index> new_root_faces;
};

/// Per node of `to`, that of `from` which stands for the same ground in cells that have not changed; or
/// no_index.
inline std::vector<Index> unchanged_nodes(const Domain& from, const Domain& to, const Nesting& nesting) {
  constexpr double round_off = 1e-10;
  const auto same = [](double a, double b) { return std::abs(a - b) <= round_off * std::abs(a); };
  const AnyMesh& mesh = to.problem.mesh;
  std::vector<Index> twins(mesh.cell_count(), no_index);  // of the cells
  std::vector<char> stays(from.problem.mesh.cell_count());
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const Index old = nesting.overlaps[cell][0].cell;
    if (!same(mesh.cell_measure(cell), from.problem.mesh.cell_measure(old)) ||
        to.problem.cell_materials[cell] != from.problem.cell_materials[old])
      continue;
    twins[cell] = old;
    stays[old] = 1;
  }
  std::vector<char> taken(from.size());
  std::vector<char> changed(to.size());
  for (const auto& share : from.network.shares)
    taken[share.node] = taken[share.node] != 0 || stays[share.cell] == 0 ? 1 : 0;
  for (const auto& share : to.network.shares)
    changed[share.node] = changed[share.node] != 0 || twins[share.cell] == no_index ? 1 : 0;
  const auto nodes_of = group(count(stays), [&](const auto& add) {
    for (Index node = 0; node < from.first_attached; ++node) add(from.network.nodes[node].cell, node);
  });
  std::vector<Index> kept(to.size(), no_index);
  for (Index node = 0; node < to.first_attached; ++node) {
    const auto& [x, cell] = to.network.nodes[node];
    if (changed[node] != 0 || twins[cell] == no_index) continue;
    for (const Index old : nodes_of[twins[cell]]) {
      const Point& before = from.network.nodes[old].position;
      if (taken[old] != 0 || !same(to.pore_volume[node], from.pore_volume[old]) ||
          (x != before && (x - before).norm() > round_off * mesh.cell_diameter(cell)))
        continue;
      taken[kept[node] = old] = 1;
      break;
    }
  }
  for (Index well = 0; well < std::min(count(to.problem.attached), count(from.problem.attached)); ++well)
    kept[to.first_attached + well] = from.first_attached + well;
  return kept;
}

/// Gives the nodes of boundaries that pond the mean depth of the old ones there. It leaves out the new nodes
/// that are `kept`, and the old ones that these have `taken`.
inline void remap_ponds(const NodeStates& from, const Vector& given, const NodeStates& to,
                        const Nesting& nesting, const std::vector<Index>& kept,
                        const std::vector<char>& taken, Vector& u) {
  const AnyMesh& mesh = to.e.domain.problem.mesh;
  const auto for_each_term = [](const DiscreteEquations& e,
                                FunctionRef<void(const ConditionTerm&, const Problem::Limits&)> visit) {
    for (const Condition& condition : e.conditions.all()) {
      for (std::size_t i = 0;
           i < condition.terms.size() && condition.given->limits && condition.given->limits->pond > 0; ++i)
        visit(condition.terms[i], *condition.given->limits);
    }
  };
  std::map<Index, Pair> old_faces;  // the integral of the pressure of the pond, and the area
  for_each_term(from.e, [&](const ConditionTerm& term, const Problem::Limits& limits) {
    const double pressure = std::clamp(from.variable(term.node, &given[from.e.width * term.node], 0), 0.0,
                                       std::max(limits.highest, 0.0));
    if (taken[term.node] == 0) old_faces[term.face] += {term.measure * pressure, term.measure};
  });
  std::map<Index, Pair> nodes;
  for_each_term(to.e, [&](const ConditionTerm& term, const Problem::Limits& /*limits*/) {
    if (kept[term.node] != no_index) return;
    Pair sums;
    for (const Overlap& one : nesting.overlaps[mesh.face_cells(term.face)[0]]) {
      for (const Index face : from.e.domain.problem.mesh.cell_faces(one.cell)) {
        if (nesting.old_root_faces[face] == nesting.new_root_faces[term.face] && old_faces.contains(face))
          sums += old_faces[face];
      }
    }
    nodes[term.node] += {sums.second > 0 ? term.measure * sums.first / sums.second : 0, term.measure};
  });
  for (const auto& [node, sums] : nodes) {
    double* const own = &u[to.e.width * node];
    if (sums.first > 0 || to.variable(node, own, 0) > 0)
      to.set_variable(node, own, 0, sums.first / sums.second);
  }
}

}  // namespace permea::detail
