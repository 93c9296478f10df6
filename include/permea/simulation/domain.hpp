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
    problem.validate();
    std::vector<bool> held(problem.mesh.face_count());
    std::vector<bool> open(problem.mesh.face_count());
    for (const auto& boundary : problem.boundaries) {
      require(boundary.transfer.is_constant() && boundary.transfer({}) == 0, "Boundary \"", boundary.name,
              "\": a Robin condition is for steady Darcy flow.");
      for (const Index face : boundary.faces) (boundary.held ? held : open)[face] = true;
    }
    network = scheme.network({.permeability =
                                  [&](Index cell) {
                                    return material_of_cell(cell).permeability.in_cell(
                                        cell, problem.mesh.cell_centre(cell));
                                  },
                              .rock_type = [&](Index cell) { return problem.cell_materials[cell]; },
                              .held = [&](Index face) { return held[face]; },
                              .open = [&](Index face) { return open[face]; },
                              .permeability_at =
                                  [&](Index cell, const Point& x) {
                                    return material_of_cell(cell).permeability.in_cell(cell, x);
                                  }});
    require(!upstream() || network.blocks.size() == 0,
            "A scheme with flux blocks, such as mfmfe, needs a mobility that cannot vanish. Use tpfa.");
    first_well = network.add_wells(problem.wells, problem.mesh);
    weigh_nodes();
    if (std::count(network.cell_nodes.begin(), network.cell_nodes.end(), no_index) == 0) return;
    cell_shares = group<FluxNetwork::Share>(problem.mesh.cell_count(), [&](const auto& add) {
      for (const auto& share : network.shares) add(share.cell, share);
    });
  }

  /// `value(node)` at the cell's own node, else its mean over the cell.
  template <class Value>
  [[nodiscard]] double cell_value(Index cell, const Value& value) const {
    if (network.cell_nodes[cell] != no_index) return value(network.cell_nodes[cell]);
    double sum = 0;
    for (const auto& share : cell_shares[cell]) sum += share.volume * value(share.node);
    return sum / problem.mesh.cell_measure(cell);
  }

  [[nodiscard]] bool upstream() const { return problem.mobility == Problem::Mobility::degenerate; }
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
    return material_of_cell(cell).porosity.in_cell(cell, problem.mesh.cell_centre(cell));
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
  Index first_well = 0;                         // among the nodes
  JaggedArray<FluxNetwork::Share> cell_shares;  // empty if every cell has its own node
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
    const double mean_porosity =
        std::accumulate(porosities.begin(), porosities.end(), 0.0) / count(porosities);
    require(mean_porosity > 0, "The porosity is 0 everywhere.");
    pore_volume.setZero(size());
    for (const auto& share : network.shares) pore_volume[share.node] += porosities[share.cell] * share.volume;
    cell_pore_volume.resize(size());
    gravity_potential.resize(size());
    for (Index node = 0; node < size(); ++node) {
      const auto& [x, cell] = network.nodes[node];
      cell_pore_volume[node] =
          (porosities[cell] > 0 ? porosities[cell] : mean_porosity) * problem.mesh.cell_measure(cell);
      gravity_potential[node] = -problem.weight.dot(x);
    }
    nodes_by_material = group(count(problem.materials), [&](const auto& add) {
      for (Index node = 0; node < size(); ++node) add(problem.cell_materials[network.nodes[node].cell], node);
    });
  }
};

}  // namespace permea::detail
