#pragma once

#include <string>
#include <utility>
#include <vector>

#include "permea/core/archive.hpp"
#include "permea/core/memory.hpp"
#include "permea/models/two_phase_problem.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea::detail {

/// A problem laid on a scheme's network: what each node holds, and which law it follows. It does not change
/// during a run, so the copies of a simulation share it.
struct Domain {
  /// Under a mobility that may vanish, `take_upstream` readies the network of a multipoint scheme.
  PERMEA_SETUP Domain(Problem&& given, SecondPhase&& other, const SchemeRef& scheme,
                      FunctionRef<void(FluxNetwork&)> take_upstream)
      : problem(std::move(given)), second(std::move(other)) {
    require(problem.mesh.same_cells(scheme.mesh()),
            "The model and the scheme were made for different meshes.");
    problem.validate();
    std::vector<bool> held(problem.mesh.face_count());
    std::vector<bool> open(problem.mesh.face_count());
    for (const auto& boundary : problem.boundaries) {
      require(boundary.transfer.is_constant() && boundary.transfer({}) == 0, "Boundary \"", boundary.name,
              "\": a Robin condition is for steady Darcy flow.");
      for (const Index face : boundary.faces) (boundary.held || boundary.limits ? held : open)[face] = true;
    }
    Medium medium{.permeability =
                      [&](Index cell) {
                        return material_of_cell(cell).permeability.in_cell(cell,
                                                                           problem.mesh.cell_centre(cell)) *
                               problem.aperture(cell);
                      },
                  .rock_type = [&](Index cell) { return problem.cell_materials[cell]; },
                  .held = [&](Index face) { return held[face]; },
                  .open = [&](Index face) { return open[face]; },
                  .permeability_at =
                      [&](Index cell, const Point& x) {
                        return material_of_cell(cell).permeability.in_cell(cell, x) * problem.aperture(cell);
                      },
                  .degenerate = upstream(),
                  .phases = phases()};
    if (problem.mesh.dimension() < problem.mesh.world_dimension())
      medium.held_inside = [&](Index face) { return held[face] && !problem.mesh.on_boundary(face); };
    network = scheme.network(medium);
    network.check_held_faces(problem.mesh, medium);
    complete_network(take_upstream);
  }

  Domain(const Domain&) = delete;
  Domain& operator=(const Domain&) = delete;
  ~Domain() = default;

  /// `value(node)` at the cell's own node, else its mean over the cell.
  template <class Value>
  [[nodiscard]] double cell_value(Index cell, const Value& value) const {
    if (network.cell_nodes[cell] != no_index) return value(network.cell_nodes[cell]);
    Pair sums;
    for (const auto& share : cell_shares[cell]) sums += {share.volume * value(share.node), share.volume};
    return sums.first / sums.second;
  }

  [[nodiscard]] const Team& team() const { return halo.team; }
  [[nodiscard]] bool owns(Index node) const { return halo.owns(node); }
  /// Whether what a held node takes up counts on this rank: that of a well does in part on each.
  [[nodiscard]] bool feeds(Index node) const { return halo.owns(node) || halo.shared(node); }
  /// Whether this rank can solve a node's equation alone.
  [[nodiscard]] bool masters(Index node) const { return halo.owns(node) && !halo.shared(node); }
  [[nodiscard]] Index first_shared() const { return halo ? first_well : size(); }
  [[nodiscard]] std::int64_t global_size() const { return halo ? halo->total : size(); }

  /// Of `term(node)` over all ranks' nodes.
  template <class Term>
  [[nodiscard]] auto sum(const Term& term) const {
    using Value = decltype(term(0));
    const auto own = [&](Index node) { return owns(node) ? term(node) : Value{}; };
    if constexpr (std::same_as<Value, Pair>) {
      return team().sum(sum_pairs(size(), own));
    } else {
      return team().sum(sum_terms(size(), own));
    }
  }

  /// By which a checkpoint knows a cell, and a node. A well counts as a further cell.
  [[nodiscard]] double cell_key(Index cell) const {
    const auto number = static_cast<double>(problem.mesh.global_cell(cell));
    return problem.mesh.owns(cell) ? number : -1 - number;
  }
  [[nodiscard]] double node_key(Index node) const {
    if (node < first_well) return cell_key(network.nodes[node].cell);
    const auto number = static_cast<double>(problem.mesh.global_cell_count() + node - first_well);
    return owns(node) ? number : -1 - number;
  }

  /// For the arrays that go by node, and by cell.
  [[nodiscard]] Archive by_node(const Archive& archive) const {
    std::vector<double> keys(size());
    for (Index node = 0; node < size(); ++node) keys[node] = node_key(node);
    return archive.over("nodes", keys, halo);
  }
  [[nodiscard]] Archive by_cell(const Archive& archive) const {
    std::vector<double> keys(problem.mesh.cell_count());
    for (Index cell = 0; cell < count(keys); ++cell) keys[cell] = cell_key(cell);
    return archive.over("cells", keys);
  }

  [[nodiscard]] bool upstream() const { return problem.mobility == Problem::Mobility::degenerate; }
  [[nodiscard]] bool centred() const { return !network.stencils.owners.items.empty(); }
  [[nodiscard]] int phases() const { return second.laws.empty() ? 1 : 2; }
  [[nodiscard]] Index size() const { return network.node_count(); }
  [[nodiscard]] Point position(Index node) const {
    return problem.mesh.origin() + network.nodes[node].position;
  }
  [[nodiscard]] const Problem::Material& material_of_cell(Index cell) const {
    return problem.materials[problem.cell_materials[cell]];
  }
  [[nodiscard]] const Problem::Material& material(Index node) const {
    return problem.materials[material_number(node)];
  }
  [[nodiscard]] Index material_number(Index node) const {
    return node < first_well ? problem.cell_materials[network.nodes[node].cell]
                             : well_materials_[node - first_well];
  }
  [[nodiscard]] const PhaseLaw& phase_law(Index node) const { return *second.laws[material_number(node)]; }
  [[nodiscard]] double porosity(Index cell) const {
    return material_of_cell(cell).porosity.in_cell(cell, problem.mesh.cell_centre(cell));
  }

  /// Per unit of the cell's measure.
  [[nodiscard]] double pores(Index cell) const { return porosity(cell) * problem.aperture(cell); }

  /// A node's part of all `unknowns`.
  [[nodiscard]] PhaseValues unknowns_at(Index node, const Vector& unknowns) const {
    return {unknowns[phases() * node], unknowns[phases() * node + phases() - 1]};
  }

  /// Of two phases that are withdrawn from a node, as a function of its unknowns.
  [[nodiscard]] PhaseLaw::Scalar wetting_share(Index node, const Vector& unknowns) const {
    if (node >= first_well) return PhaseLaw::Scalar::variable(unknowns[2 * node]);
    return phase_law(node).contact(unknowns_at(node, unknowns)).wetting_share();
  }

  /// What a node with these unknowns shows, but for a porosity. A well with two phases has a pressure alone.
  [[nodiscard]] Problem::Sample sample(Index node, const PhaseValues& u) const {
    Problem::Sample at{{u[0], u[1], 0}, {}, 0, u[1]};
    if (phases() == 1) {
      const NodeLaw::State state = material(node).law.state(u[0], node);
      at.state = {state.storage.value, state.potential.value, state.mobility.value};
    } else if (node < first_well) {
      at = phase_law(node).sample(u);
    }
    at.position = position(node);
    return at;
  }

  /// `cell 412 at (0.5, 0.995), material "sand"`
  [[nodiscard]] PERMEA_SETUP std::string describe(Index cell) const {
    return text(problem.mesh.describe_cell(cell), ", material ", quote(material_of_cell(cell).name));
  }

  /// Calls `visit(material, nodes)` so that each node with a law is visited once, on all threads.
  template <class Visit>
  void for_each_material(const Visit& visit) const {
    uneven_for(size(), [&](Index begin, Index end) {
      for (Index m = 0; m < nodes_by_material.size(); ++m) {
        const auto nodes = nodes_by_material[m];
        visit(m, std::span(std::lower_bound(nodes.begin(), nodes.end(), begin),
                           std::lower_bound(nodes.begin(), nodes.end(), end)));
      }
    });
  }

  Problem problem;
  SecondPhase second;
  FluxNetwork network;
  Halo halo;                                    // of the nodes
  Index first_well = 0;                         // among the nodes
  JaggedArray<FluxNetwork::Share> cell_shares;  // empty if every cell has its own node
  JaggedArray<Index> nodes_by_material;
  Vector pore_volume;
  Vector cell_pore_volume;  // per node, of its whole cell: the yardstick of its residual
  Vector elasticity;        // per node, in pore volumes per unit of potential; empty if there is none
  Vector conductance;       // for two phases, per node: the diagonal of the stiffness
  /// If the mobility may vanish, per node: whether it stores next to nothing, or is one of several at a
  /// point. Its equation is then about linear in the potentials, and their curvature over the unknown would
  /// leave a residual larger than the one that Newton has just removed.
  std::vector<char> tight;
  Vector gravity_potential;  // per node and phase: -weight . x

 private:
  void complete_network(FunctionRef<void(FluxNetwork&)> take_upstream) {
    require(phases() == 1 || second.capillary || !centred(),
            "Centred weighting needs a capillary pressure, and so a retention law, in every material.");
    if (upstream()) take_upstream(network);
    first_well = network.add_wells(problem.wells, problem.mesh);
    halo = network.halo(problem.wells, problem.mesh);
    for (Index well = first_well; well < size(); ++well)
      well_materials_.push_back(
          static_cast<Index>(halo.agreed(well, problem.cell_materials[network.nodes[well].cell])));
    weigh_nodes();
    add_elasticity();
    place_laws();
    if (upstream()) find_tight_nodes();
    if (std::count(network.cell_nodes.begin(), network.cell_nodes.end(), no_index) == 0) return;
    cell_shares = group<FluxNetwork::Share>(problem.mesh.cell_count(), [&](const auto& add) {
      for (const auto& share : network.shares) add(share.cell, share);
    });
  }

  PERMEA_SETUP void place_laws() {
    for (Index number = 0; number < count(problem.materials); ++number) {
      NodeLaw& law = problem.materials[number].law;
      const NodeLaw given =
          std::exchange(law, law.placed(size(), [&](Index node) { return network.nodes[node].cell; }));
      for (Index well = 0; well < count(problem.wells) && halo && !law.same_as(given); ++well) {
        require(well_materials_[well] != number ||
                    perforation_count(problem.mesh, problem.wells[well].perforations) == 1,
                "On a distributed mesh, a law that varies by cell cannot have a well in several cells.");
      }
    }
  }

  void add_elasticity() {
    const auto rigid = [](const Problem::Material& material) {
      return material.elasticity.is_constant() && material.elasticity({}) == 0;
    };
    if (std::all_of(problem.materials.begin(), problem.materials.end(), rigid)) return;
    assign(elasticity, size());
    for (const auto& [node, cell, volume] : network.shares) {
      const double own = material_of_cell(cell).elasticity.in_cell(cell, problem.mesh.cell_centre(cell));
      if (!(own >= 0 && std::isfinite(own)))
        throw InputError(
            text("In ", describe(cell), ", the specific storage must be finite and not negative."));
      if (pore_volume[node] > 0)
        elasticity[node] += own * volume * problem.aperture(cell) / pore_volume[node];
    }
  }

  void find_tight_nodes() {
    tight.resize(size());
    for (Index node = 0; node < size(); ++node)
      tight[node] = pore_volume[node] < 0.02 * cell_pore_volume[node] ? 1 : 0;
    if (phases() == 2) assign(conductance, size());
    for (const auto& link : network.links) {
      if (link.to < first_well && network.nodes[link.from].position == network.nodes[link.to].position)
        tight[link.from] = tight[link.to] = 1;
      for (const Index node : {link.from, link.to}) {
        if (phases() == 2) conductance[node] += link.transmissibility;
      }
    }
    if (phases() == 1) return;
    network.stencils.for_each_entry(
        [&](Index row, Index column, double entry) { conductance[row] += row == column ? entry : 0; });
  }

  void weigh_nodes() {
    std::vector<double> porosities(problem.mesh.cell_count());
    for (Index cell = 0; cell < count(porosities); ++cell) {
      try {
        require_porosity(porosities[cell] = porosity(cell));
      } catch (const InputError& error) {
        throw InputError(text("In ", describe(cell), ", ", error.what()));
      }
      porosities[cell] *= problem.aperture(cell);
    }
    const double mean_porosity = sum_over_cells(problem.mesh, [&](Index cell) { return porosities[cell]; }) /
                                 static_cast<double>(problem.mesh.global_cell_count());
    require(mean_porosity > 0, "The porosity is 0 everywhere.");
    assign(pore_volume, size());
    for (const auto& share : network.shares) pore_volume[share.node] += porosities[share.cell] * share.volume;
    resize(cell_pore_volume, size());
    resize(gravity_potential, phases() * size());
    for (Index node = 0; node < size(); ++node) {
      const auto& [x, cell] = network.nodes[node];
      cell_pore_volume[node] =
          (porosities[cell] > 0 ? porosities[cell] : mean_porosity) * problem.mesh.cell_measure(cell);
      for (int phase = 0; phase < phases(); ++phase)
        gravity_potential[phases() * node + phase] = -(phase == 0 ? problem.weight : second.weight).dot(x);
    }
    halo.exchange(cell_pore_volume);
    nodes_by_material = group(count(problem.materials), [&](const auto& add) {
      for (Index node = 0; node < (phases() == 1 ? size() : first_well); ++node)
        add(material_number(node), node);
    });
  }

  std::vector<Index> well_materials_;
};

}  // namespace permea::detail
