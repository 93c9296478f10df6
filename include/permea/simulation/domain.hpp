#pragma once

#include <string>
#include <utility>
#include <vector>

#include "permea/models/problem.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea::detail {

/// A problem laid on a scheme's network: what each node holds, and which law it follows.
struct Domain {
  Domain(Problem given, const Scheme auto& scheme) : problem(std::move(given)) {
    require(problem.mesh.same_cells(scheme.mesh()),
            "The model and the scheme were made for different meshes.");
    require(count(problem.cell_materials) == problem.mesh.cell_count(),
            "The problem needs a material for each cell.");
    for (const Index material : problem.cell_materials) {
      require(0 <= material && material < count(problem.materials), "The problem has no material number ",
              material, ".");
    }
    std::vector<bool> held(problem.mesh.face_count());
    for (const auto& boundary : problem.boundaries) {
      for (const Index face : boundary.faces) held[face] = boundary.held;
    }
    network = scheme.network(
        {.permeability =
             [&](Index cell) { return material_of_cell(cell).permeability(problem.mesh.cell_centre(cell)); },
         .rock_type = [&](Index cell) { return problem.cell_materials[cell]; },
         .held = [&](Index face) { return held[face]; }});
    weigh_nodes();
  }

  [[nodiscard]] Index size() const { return network.node_count(); }
  [[nodiscard]] Point position(Index node) const {
    return problem.mesh.origin() + network.nodes[node].position;
  }
  [[nodiscard]] const Problem::Material& material_of_cell(Index cell) const {
    return problem.materials[problem.cell_materials[cell]];
  }
  [[nodiscard]] const Problem::Material& material(Index node) const {
    return material_of_cell(network.nodes[node].cell);
  }
  [[nodiscard]] double porosity(Index cell) const {
    return material_of_cell(cell).porosity(problem.mesh.cell_centre(cell));
  }

  /// `cell 412 at (0.5, 0.995), material "sand"`
  [[nodiscard]] std::string describe(Index cell) const {
    return text(problem.mesh.describe_cell(cell), ", material ", quote(material_of_cell(cell).name));
  }

  /// Calls `visit(law, nodes)` so that each node is visited once, on all threads.
  template <class Visit>
  void for_each_material(const Visit& visit) const {
    Partition(size()).for_each([&](Index begin, Index end) {
      for (Index m = 0; m < nodes_by_material.size(); ++m) {
        const auto nodes = nodes_by_material[m];
        visit(problem.materials[m].law, std::span(std::lower_bound(nodes.begin(), nodes.end(), begin),
                                                  std::lower_bound(nodes.begin(), nodes.end(), end)));
      }
    });
  }

  Problem problem;
  FluxNetwork network;
  JaggedArray<Index> nodes_by_material;
  Vector pore_volume;
  Vector cell_pore_volume;   // per node, of its whole cell: the yardstick of its residual
  Vector gravity_potential;  // -weight . x

 private:
  void weigh_nodes() {
    std::vector<double> porosities(problem.mesh.cell_count());
    for (Index cell = 0; cell < count(porosities); ++cell) {
      try {
        require_porosity(porosities[cell] = porosity(cell));
      } catch (const InputError& error) {
        throw InputError(text("In ", describe(cell), ", ", error.what()));
      }
    }
    pore_volume.setZero(size());
    for (const auto& share : network.shares) pore_volume[share.node] += porosities[share.cell] * share.volume;
    cell_pore_volume.resize(size());
    gravity_potential.resize(size());
    for (Index node = 0; node < size(); ++node) {
      const auto& [x, cell] = network.nodes[node];
      cell_pore_volume[node] = porosities[cell] * problem.mesh.cell_measure(cell);
      gravity_potential[node] = -problem.weight.dot(x);
    }
    nodes_by_material = group(count(problem.materials), [&](const auto& add) {
      for (Index node = 0; node < size(); ++node) add(problem.cell_materials[network.nodes[node].cell], node);
    });
  }
};

}  // namespace permea::detail
