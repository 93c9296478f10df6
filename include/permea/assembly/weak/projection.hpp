#pragma once

#include <cmath>
#include <vector>

#include "permea/assembly/weak/shape_table.hpp"
#include "permea/gradient/local_matrix.hpp"

// The unknowns that make a function near a given one.
namespace permea::detail {

/// On a cell or a face, the L2 projection of `value(x)` onto the shapes of the `free` unknowns, with the
/// others as `local` has them. A level is taken off first, so that a constant is met without round-off.
inline void project(const AnyDiscretization& discretization, const LocalRule& rule,
                    std::span<const Index> nodes, FunctionRef<double(const Point&)> value,
                    FunctionRef<bool(Index)> free, std::vector<double>& local) {
  if (rule.points.empty()) return;
  const double level = value(rule.points[0].x);
  std::vector<Index> own;
  for (Index i = 0; i < rule.size; ++i) {
    bool shows = false;
    for (Index q = 0; q < count(rule.points) && !shows; ++q) shows = rule.at(q)[i].value != 0;
    if (shows && free(nodes[i])) own.push_back(i);
    if (shows && free(nodes[i])) local[i] = level * discretization.constant(nodes[i]);
  }
  LocalMatrix mass;
  mass.reset(count(own));
  std::vector<double> load(own.size());
  for (Index q = 0; q < count(rule.points) && !own.empty(); ++q) {
    const auto& [x, weight] = rule.points[q];
    double rest = value(x) - level;
    for (Index i = 0; i < rule.size; ++i)
      rest -= (local[i] - level * discretization.constant(nodes[i])) * rule.at(q)[i].value;
    for (Index a = 0; a < count(own); ++a) {
      load[a] += weight * rest * rule.at(q)[own[a]].value;
      for (Index b = 0; b < count(own); ++b)
        mass(a, b) += weight * rule.at(q)[own[a]].value * rule.at(q)[own[b]].value;
    }
  }
  for (Index a = 0; a < count(own); ++a) mass.eliminate(a, load);
  for (Index a = 0; a < count(own); ++a) local[own[a]] += load[a];
}

/// The unknowns of a face, as solve() holds them: one that faces share has the value at its position, and the
/// others that of the projection onto all.
inline std::vector<double> face_values(const ShapeTable& table, Index face, const LocalRule& rule,
                                       FunctionRef<double(const Point&)> value) {
  const auto nodes = table.layout.of_face[face];
  std::vector<double> local(nodes.size());
  const auto shared = [&](Index node) { return table.layout.faces_of[node].size() > 1; };
  if (!std::ranges::all_of(nodes, shared))
    project(
        table.discretization, rule, nodes, value, [](Index /*node*/) { return true; }, local);
  for (Index i = 0; i < count(nodes); ++i) {
    if (!shared(nodes[i])) continue;
    require(static_cast<bool>(table.discretization.position),
            "A discretization whose faces share unknowns needs position().");
    local[i] = value(table.discretization.position(nodes[i]));
  }
  return local;
}

/// Sets one function among the unknowns. Those of faces are taken at their positions if they have any, or
/// else projected there, and get the mean of what their cells give. The others are then projected in their
/// cells.
PERMEA_SETUP inline void approximate(const ShapeTable& table, const Field& field, double time, int which,
                                     Vector& u) {
  const AnyDiscretization& discretization = table.discretization;
  const UnknownLayout& layout = table.layout;
  const AnyMesh& mesh = table.mesh();
  const auto entry = [&](Index node) -> double& { return u[table.problem.width * node + which]; };
  const auto in = [&](Index cell, const Point& x) {
    const double value = field.in_cell(cell, mesh.origin() + x, time);
    if (std::isfinite(value)) return value;
    throw InputError(text("In ", mesh.describe_cell(cell), ", ", quote(table.problem.names.unknowns[which]),
                          " is given the value ", value, ", not a finite number."));
  };
  for (Index node = 0; node < discretization.unknown_count(); ++node) {
    entry(node) = field.is_constant() ? in(0, {}) * discretization.constant(node) : 0;
    if (field.is_constant() || !discretization.position || layout.faces_of[node].empty()) continue;
    const auto cells = layout.cells_of[node].first(field.is_per_cell() ? layout.cells_of[node].size() : 1);
    for (const Index cell : cells) entry(node) += in(cell, discretization.position(node)) / count(cells);
  }
  if (field.is_constant()) return;
  for (Index face = 0; face < mesh.face_count() && !discretization.position; ++face) {
    const auto nodes = layout.of_face[face];
    if (nodes.empty()) continue;
    std::vector<double> local(nodes.size());
    project(
        discretization, table.face_rule(face), nodes,
        [&](const Point& x) { return in(mesh.face_cells(face)[0], x); }, [](Index /*node*/) { return true; },
        local);
    for (Index i = 0; i < count(nodes); ++i) entry(nodes[i]) += local[i] / count(layout.faces_of[nodes[i]]);
  }
  const auto inside = [&](Index node) { return layout.faces_of[node].empty(); };
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const auto nodes = layout.of_cell[cell];
    if (std::ranges::none_of(nodes, inside)) continue;
    std::vector<double> local;
    for (const Index node : nodes) local.push_back(entry(node));
    project(
        discretization, table.cell_rule(cell), nodes, [&](const Point& x) { return in(cell, x); }, inside,
        local);
    for (Index i = 0; i < count(nodes); ++i) entry(nodes[i]) = local[i];
  }
}

}  // namespace permea::detail
