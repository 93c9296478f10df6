#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>
#include <vector>

#include "permea/core/disjoint_sets.hpp"
#include "permea/gradient/flux_recovery.hpp"
#include "permea/mesh/quadrature.hpp"
#include "permea/models/transport.hpp"

namespace permea::detail {

/// The water that carries a solute, in m3 and m3/s, whatever has given it.
struct Carrier {
  /// What a source or a well brings to a cell.
  struct Stream {
    Index name;
    Index cell;
    double rate;
  };

  /// What passes over a boundary with limits, besides what enters the ground.
  struct Surface {
    bool limited = false;
    double rain = 0;
    double evaporation = 0;
    double runoff = 0;
    double first_pond = 0;  // at time 0
  };

  explicit Carrier(const AnyMesh& mesh) : outflows(mesh) {}

  /// With the names and the thicknesses of a flow model.
  explicit Carrier(const Problem& flow)
      : outflows(flow.mesh),
        face_names(flow.mesh.face_count(), no_index),
        thicknesses(flow.aquifer() ? flow.thicknesses : flow.apertures) {
    for (const auto& boundary : flow.boundaries) {
      const Index name = number_of(boundary.name);
      for (const Index face : boundary.faces) face_names[face] = name;
      if (boundary.limits) surfaces.resize(flow.mesh.face_count());
      for (const Index face : boundary.limits ? boundary.faces : std::vector<Index>())
        surfaces[face].limited = true;
    }
    for (const auto& source : flow.sources) {
      const Index name = number_of(source.name);
      for (const Index cell : source.cells) streams.push_back({name, cell, 0});
    }
    first_well = count(names);
    for (const auto& well : flow.wells) {
      const Index name = number_of(well.name);
      if (!well.perforations.empty()) streams.push_back({name, well.perforations[0].cell, 0});
    }
  }

  Index number_of(const std::string& name) {
    const auto number = static_cast<Index>(std::find(names.begin(), names.end(), name) - names.begin());
    if (number == count(names)) names.push_back(name);
    return number;
  }

  CellFaceValues outflows;
  std::vector<Stream> streams;
  std::vector<double> water;  // per cell at the start; empty if the porosity gives it
  std::vector<double> gains;  // per cell and second; empty if the water stays as it is
  std::vector<std::string> names;
  std::vector<Surface> surfaces;                         // per face; empty if no boundary has limits
  Index first_well = std::numeric_limits<Index>::max();  // among the names
  std::vector<Index> face_names;    // per face, of the flow's boundary; empty if the velocity is given
  std::vector<double> thicknesses;  // per cell; empty unless it is an aquifer, or has apertures
};

/// Samples a given velocity and the water sources that go with it.
inline Carrier given_carrier(const TransportProblem& given, double time) {
  const AnyMesh& mesh = given.problem.mesh;
  Carrier carrier(mesh);
  carrier.thicknesses = given.problem.apertures;
  for (Index face = 0; face < mesh.face_count() && given.velocity; ++face) {
    Point sum;
    double measure = 0;
    for_each_face_point(mesh, face, given.velocity->is_constant() ? 1 : 4,
                        [&](const Point& x, double weight) {
                          sum += weight * (*given.velocity)(mesh.origin() + x, time);
                          measure += weight;
                        });
    if (!sum.is_finite() || sum != sum.truncated(mesh.world_dimension())) {
      throw InputError(text("The velocity at ", coordinates(mesh.face_centre(face), mesh.world_dimension()),
                            " is not a finite vector with ", mesh.world_dimension(), " coordinates."));
    }
    double net = 0;  // of a face where fractures meet
    for (const Index cell : mesh.face_cells(face)) {
      const FaceGeometry side = mesh.face_geometry(face, cell);
      net += carrier.outflows(cell, face) =
          given.problem.aperture(cell) * side.measure * side.normal.dot(sum) / measure;
    }
    for (const Index cell : mesh.face_cells(face))
      carrier.outflows(cell, face) -= mesh.on_boundary(face) ? 0 : net / count(mesh.face_cells(face));
  }
  for (const auto& [name, cells, rate] : given.water_sources) {
    const Index number = carrier.number_of(name);
    for (const Index cell : cells)
      carrier.streams.push_back(
          {number, cell,
           given.problem.aperture(cell) * mesh.cell_measure(cell) * cell_mean(mesh, rate, cell, time, 3)});
  }
  return carrier;
}

/// A flow is solved to a tolerance, and a uniform concentration would show that. This makes every cell
/// balance to round-off, by passing its defect along the tree of the strongest fluxes. What is left of a
/// whole part of the mesh goes into its stored water, or if that is steady, out where most water leaves. On a
/// distributed mesh each rank does this for its own cells.
inline void close_balances(const AnyMesh& mesh, Carrier& carrier) {
  const Index size = mesh.cell_count();
  carrier.outflows.exchange();
  std::vector<double> excess(size);
  std::vector<std::pair<double, Index>> faces;
  for (const Carrier::Stream& stream : carrier.streams) excess[stream.cell] += stream.rate;
  for (Index face = 0; face < mesh.face_count(); ++face) {
    const auto cells = mesh.face_cells(face);
    double net = 0;
    for (const Index cell : cells) net += carrier.outflows(cell, face);
    if (cells.size() > 1) carrier.outflows(cells[0], face) -= net;
    for (const Index cell : cells) excess[cell] -= carrier.outflows(cell, face);
    if (cells.size() > 1) faces.emplace_back(-std::abs(carrier.outflows(cells[0], face)), face);
  }
  std::sort(faces.begin(), faces.end());
  DisjointSets parts(size);
  std::vector<Index> degree(size);
  std::vector<std::pair<Index, Index>> partners(
      size);  // the exclusive-or of a cell's neighbours, and of their faces
  const auto toggle = [&](Index cell, Index other, Index face, int change) {
    partners[cell] = {partners[cell].first ^ other, partners[cell].second ^ face};
    degree[cell] += change;
  };
  for (const auto& [strength, face] : faces) {
    const auto cells = mesh.face_cells(face);
    for (const Index other : cells.subspan(1)) {
      if (parts.find(cells[0]) == parts.find(other) || !mesh.owns(cells[0]) || !mesh.owns(other)) continue;
      parts.join(cells[0], other);
      toggle(cells[0], other, face, 1);
      toggle(other, cells[0], face, 1);
    }
  }
  std::vector<Pair> totals(size);  // per part: the excess, and the water
  for (Index cell = 0; cell < size; ++cell) {
    if (!carrier.gains.empty()) excess[cell] -= carrier.gains[cell];
    totals[parts.find(cell)] += {excess[cell], carrier.gains.empty() ? 0 : carrier.water[cell]};
  }
  std::vector<std::pair<double, Index>> outlets(
      size, {0, no_index});  // per part: its strongest, and that one's cell
  const auto for_each_outlet = [&](const auto& visit) {
    for (Carrier::Stream& stream : carrier.streams) visit(stream.cell, stream.rate, -1.0);
    for (Index face = 0; face < mesh.face_count(); ++face) {
      if (mesh.on_boundary(face))
        visit(mesh.face_cells(face)[0], carrier.outflows(mesh.face_cells(face)[0], face), 1.0);
    }
  };
  for_each_outlet([&](Index cell, double rate, double sign) {
    outlets[parts.find(cell)] = std::max(outlets[parts.find(cell)], {sign * rate, cell});
  });
  for_each_outlet([&](Index cell, double& rate, double sign) {
    Pair& part = totals[parts.find(cell)];
    if (part.second > 0 || rate == 0 || !mesh.owns(cell) ||
        outlets[parts.find(cell)] != std::pair(sign * rate, cell))
      return;
    rate += sign * part.first;
    excess[cell] -= std::exchange(part.first, 0);
  });
  for (Index cell = 0; cell < size; ++cell) {
    const Pair& part = totals[parts.find(cell)];
    if (!(part.second > 0)) continue;
    carrier.gains[cell] += part.first * carrier.water[cell] / part.second;
    excess[cell] -= part.first * carrier.water[cell] / part.second;
  }
  for (Index start = 0; start < size; ++start) {
    for (Index leaf = start; degree[leaf] == 1;) {
      const auto [next, face] = partners[leaf];
      carrier.outflows(leaf, face) += excess[leaf];
      carrier.outflows(next, face) -= excess[leaf];
      excess[next] += excess[leaf];
      toggle(leaf, next, face, -1);
      toggle(next, leaf, face, -1);
      leaf = next;
    }
  }
  carrier.outflows.exchange();
  if (!carrier.gains.empty()) mesh.halo().exchange(carrier.gains);
}

}  // namespace permea::detail
