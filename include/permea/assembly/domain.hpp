#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "permea/assembly/link_table.hpp"
#include "permea/core/archive.hpp"
#include "permea/core/containers/memory.hpp"
#include "permea/mesh/geology/grid_layout.hpp"
#include "permea/models/general_problem.hpp"
#include "permea/schemes/construction/network_well_fit.hpp"

namespace permea::detail {

class LimitedLinks;

/// A problem laid on a scheme's network: what each node holds, and which law it follows. It does not change
/// during a run, so the copies of a simulation share it.
struct Domain {
  using Flux = GeneralProblem::Flux;

  /// What a multipoint scheme or a coupled model adds to the construction. Others do not compile it.
  struct Extensions {
    /// Readies a network for mobilities that stand outside its local solves.
    void (*to_stencils)(FluxNetwork&) = nullptr;
    /// Fills `further`, and adds their stiffness on a pattern that all share.
    void (*add_tensors)(Domain&, const SchemeRef&, const Medium&, const Extensions&,
                        std::vector<SparseMatrix>&) = nullptr;
    /// Fills `limited_links`, and widens the pattern of the stiffness for them.
    void (*add_limited_links)(Domain&, std::vector<SparseMatrix>&) = nullptr;
  };

  PERMEA_SETUP Domain(GeneralProblem&& given, const SchemeRef& scheme, const Extensions& extensions)
      : problem(std::move(given)), width(problem.width()), flux_count(count(problem.fluxes)) {
    require(problem.mesh.same_cells(scheme.mesh()),
            "The model and the scheme were made for different meshes.");
    require(static_cast<bool>(problem.initial), "The model has no initial state.");
    for (Flux& flux : problem.fluxes) {
      for (const Flux& other : problem.fluxes)
        flux.beside_follower =
            flux.beside_follower || (other.follows >= 0 && other.equation == flux.equation);
    }
    std::vector<bool> held(problem.mesh.face_count());
    std::vector<bool> open(problem.mesh.face_count());
    for (const GivenCondition& condition : problem.conditions) {
      if (condition.place != GivenCondition::Place::faces) continue;
      std::vector<bool>& marks = condition.has(Role::held) || condition.own_nodes ? held : open;
      for (const Index face : condition.items) marks[face] = true;
    }
    const auto tensor_at = [&](Index cell, const Point& x) {
      return material_of_cell(cell).tensors[0].in_cell(cell, x) * problem.aperture(cell);
    };
    // Dispersion needs each flux to start at its cell's own node, as an upstream mobility does.
    const auto dispersed = [](const Flux& flux) { return flux.dispersed_by >= 0; };
    Medium medium{.permeability = [&](Index cell) { return tensor_at(cell, problem.mesh.cell_centre(cell)); },
                  .rock_type = [&](Index cell) { return problem.cell_materials[cell]; },
                  .held = [&](Index face) { return held[face]; },
                  .open = [&](Index face) { return open[face]; },
                  .permeability_at = tensor_at,
                  .degenerate = upstream() || std::ranges::any_of(problem.fluxes, dispersed),
                  .phases = std::max(count(sharing_pores()), 1)};
    if (problem.mesh.dimension() < problem.mesh.world_dimension())
      medium.held_inside = [&](Index face) { return held[face] && !problem.mesh.on_boundary(face); };
    const std::vector<bool> carrying = faces_open_to_leaders();
    if (!carrying.empty()) medium.carried_through = [&](Index face) { return carrying[face]; };
    if (extensions.add_tensors != nullptr) medium.placing_permeability = medium.permeability;
    medium.drains = std::ranges::count(problem.fluxes, Mean::dupuit, &Flux::mean) > 0;
    network = scheme.network(medium);
    network.check_held_faces(problem.mesh, medium);
    require(!integral() || soil(),
            "Integral weighting is for Richards' equation, without a solute that drives the flow.");
    const bool limited = network.link_weighting == Weighting::limited;
    require(!limited || extensions.add_limited_links != nullptr,
            "Limited weighting of a flow is for two phases.");
    // Only a single flux can have its mobility inside the local solves.
    if (extensions.to_stencils != nullptr &&
        (upstream() || width > 1 || flux_count > 1 || !problem.fluxes[0].simple()))
      extensions.to_stencils(network);
    network.warnings.insert(network.warnings.end(), problem.warnings.begin(), problem.warnings.end());
    fit_on_network(scheme, medium, !network.cell_centred, problem.attached, network.warnings);
    complete_nodes();
    std::vector<SparseMatrix> stiffness(1, SparseMatrix());
    stiffness[0] = network.link_stiffness();
    if (limited) extensions.add_limited_links(*this, stiffness);
    if (extensions.add_tensors != nullptr)
      extensions.add_tensors(*this, scheme, medium, extensions, stiffness);
    tabulate_links(stiffness);
  }

  Domain(const Domain&) = delete;
  Domain& operator=(const Domain&) = delete;
  PERMEA_SETUP ~Domain() = default;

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
  /// Whether what a held node takes up counts on this rank: that of an attached node does in part on each.
  [[nodiscard]] bool feeds(Index node) const { return halo.owns(node) || halo.shared(node); }
  /// Whether this rank can solve a node's equations without the others.
  [[nodiscard]] bool solves_alone(Index node) const { return halo.owns(node) && !halo.shared(node); }
  [[nodiscard]] Index first_shared() const { return halo ? first_attached : size(); }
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

  /// By which a checkpoint knows a cell, and a node. An attached node counts as a further cell.
  [[nodiscard]] double cell_key(Index cell) const {
    const auto number = static_cast<double>(problem.mesh.global_cell(cell));
    return problem.mesh.owns(cell) ? number : -1 - number;
  }
  /// For each face of each cell.
  [[nodiscard]] std::vector<double> side_keys() const {
    std::vector<double> sides;
    for (Index cell = 0; cell < problem.mesh.cell_count(); ++cell)
      sides.insert(sides.end(), problem.mesh.cell_faces(cell).size(), cell_key(cell));
    return sides;
  }
  [[nodiscard]] double node_key(Index node) const {
    if (node < first_attached) return cell_key(network.nodes[node].cell);
    const auto number = static_cast<double>(problem.mesh.global_cell_count() + node - first_attached);
    return owns(node) ? number : -1 - number;
  }

  /// Whether a checkpoint of release 1 is being loaded. Only those have this array.
  [[nodiscard]] static bool is_of_release_1(const Archive& archive) {
    return archive.loads() && archive.has("caution");
  }

  /// For the arrays that go by node, and by cell.
  [[nodiscard]] Archive by_node(const Archive& archive) const {
    std::vector<double> keys(size());
    for (Index node = 0; node < size(); ++node) keys[node] = node_key(node);
    return is_of_release_1(archive) ? archive.over("nodes", keys, halo, network.further_fans)
                                    : archive.over("nodes", keys, halo);
  }
  [[nodiscard]] Archive by_cell(const Archive& archive) const {
    std::vector<double> keys(problem.mesh.cell_count());
    for (Index cell = 0; cell < count(keys); ++cell) keys[cell] = cell_key(cell);
    return archive.over("cells", keys);
  }

  /// Whether the problem is Richards' equation alone.
  [[nodiscard]] bool soil() const { return width == 1 && problem.flow && problem.flow->soil; }
  /// Whether two nodes have different laws. A law that varies by cell counts only with integral weighting.
  [[nodiscard]] bool soils_differ(Index a, Index b) const {
    return material_number(a) != material_number(b) ||
           (law(a).varies && integral() && network.nodes[a].cell != network.nodes[b].cell);
  }
  [[nodiscard]] bool integral() const { return network.link_weighting == Weighting::integral; }
  /// Whether any mobility is taken upstream.
  [[nodiscard]] bool upstream() const { return std::ranges::any_of(problem.fluxes, &Flux::upstream); }
  [[nodiscard]] bool centred() const { return !network.stencils.owners.items.empty(); }

  /// The equations whose quantities flow through the first tensor's pores, each with a potential of its own.
  [[nodiscard]] PERMEA_SETUP std::vector<int> sharing_pores() const {
    std::vector<int> equations;
    for (const Flux& flux : problem.fluxes) {
      if (flux.has_tensor() && flux.tensor == 0 && flux.upstream() &&
          std::ranges::count(equations, flux.equation) == 0)
        equations.push_back(flux.equation);
    }
    return equations;
  }

  /// That of a tensor. A dispersive flux has the one of the identity, which comes last.
  [[nodiscard]] const FluxNetwork& network_of(int tensor) const {
    return tensor == 0 ? network : further[tensor - 1];
  }
  [[nodiscard]] int tensor_of(const Flux& flux) const {
    return flux.dispersed_by >= 0 ? count(further) : flux.tensor;
  }

  [[nodiscard]] Index size() const { return network.node_count(); }
  [[nodiscard]] Point position(Index node) const {
    return problem.mesh.origin() + network.nodes[node].position;
  }
  [[nodiscard]] const GeneralProblem::Material& material_of_cell(Index cell) const {
    return problem.materials[problem.cell_materials[cell]];
  }
  [[nodiscard]] Index material_number(Index node) const {
    return node < first_attached ? problem.cell_materials[network.nodes[node].cell]
                                 : attached_materials_[node - first_attached];
  }
  [[nodiscard]] const AnyLaw& law(Index node) const { return *problem.materials[material_number(node)].law; }
  [[nodiscard]] Site site(Index node, Index face = no_index) const {
    return {node, network.nodes[node].cell, material_number(node), face, node >= first_attached, law(node)};
  }
  [[nodiscard]] double porosity(Index cell) const {
    return material_of_cell(cell).porosity.in_cell(cell, problem.mesh.cell_centre(cell));
  }

  /// The weight of a node's storage in the balance.
  [[nodiscard]] double counted_pores(Index node) const {
    return unit.size() > 0 ? unit[node] * pore_volume[node] : pore_volume[node];
  }

  /// Per unit of the cell's measure.
  [[nodiscard]] double pores(Index cell) const { return porosity(cell) * problem.aperture(cell); }

  /// `cell 412 at (0.5, 0.995), material "sand"`
  [[nodiscard]] PERMEA_SETUP std::string describe(Index cell) const {
    return text(problem.mesh.describe_cell(cell), ", material ", quote(material_of_cell(cell).name));
  }

  /// Calls `visit(nodes)` with nodes of one material, so that each that has a law is visited once, on all
  /// threads.
  void for_each_material(FunctionRef<void(std::span<const Index>)> visit) const {
    uneven_for(size(), [&](Index begin, Index end) {
      for (Index m = 0; m < nodes_by_material.size(); ++m) {
        const auto all = nodes_by_material[m];
        const std::span nodes(std::lower_bound(all.begin(), all.end(), begin),
                              std::lower_bound(all.begin(), all.end(), end));
        if (!nodes.empty()) visit(nodes);
      }
    });
  }

  /// The same for some nodes, on this thread.
  template <class Visit>
  void for_each_material(std::span<const Index> nodes, const Visit& visit) const {
    while (!nodes.empty()) {
      const Index material = material_number(nodes[0]);
      std::size_t alike = 1;
      while (alike < nodes.size() && material_number(nodes[alike]) == material) ++alike;
      visit(std::exchange(nodes, nodes.subspan(alike)).first(alike));
    }
  }

  GeneralProblem problem;
  int width;  // unknowns and equations per node
  int flux_count;
  FluxNetwork network;  // of the first tensor. Its links have gone into `links`, but for those through a face
                        // between soils
  std::vector<FluxNetwork> further;  // the stencils of the other tensors, on the same nodes
  std::vector<LinkTable> links;      // per tensor
  /// With Weighting::integral, the transmissibilities between the mesh's nodes are here instead, for a
  /// kernel.
  std::vector<double> integral_links;
  std::shared_ptr<const LimitedLinks> limited_links;  // with Weighting::limited
  std::shared_ptr<const SparsityPattern> graph;
  Halo halo;                                    // of the nodes
  Index first_attached = 0;                     // among the nodes
  JaggedArray<FluxNetwork::Share> cell_shares;  // see cell_value; empty if every cell has its own node
  JaggedArray<Index> nodes_by_material;
  Vector pore_volume;
  Vector unit;              // per node, its value in the function 1; empty if they all are 1
  Vector cell_pore_volume;  // per node, of its whole cell: the yardstick of its residual
  Vector volume;            // per node, if there are reactions
  Vector elasticity;        // per node, in pore volumes per unit of potential; empty if there is none
  Vector elastic_above;
  /// If a mobility may vanish, per node: whether it stores next to nothing, or is one of several at a
  /// point. Its equation is then about linear in the potentials, and their curvature over the unknown would
  /// leave a residual larger than the one that Newton has just removed.
  std::vector<char> tight;
  Vector gravity_potential;   // per node and flux: -weight . x
  int history_size = 0;       // the longest of any law
  bool has_stencils = false;  // on any rank
  bool has_limits = false;    // likewise

 private:
  // Of its cell's pores, under which a node stores next to nothing.
  static constexpr double tight_share = 0.02;

  /// Empty if no flux follows another.
  [[nodiscard]] PERMEA_SETUP std::vector<bool> faces_open_to_leaders() const {
    std::vector<bool> open;
    for (const Flux& flux : problem.fluxes) {
      if (flux.follows < 0) continue;
      open.resize(problem.mesh.face_count());
      for (const GivenCondition& condition : problem.conditions) {
        if (condition.place != GivenCondition::Place::faces ||
            condition.roles[problem.fluxes[flux.follows].equation] == Role::closed)
          continue;
        for (const Index face : condition.items) open[face] = true;
      }
    }
    return open;
  }

  PERMEA_SETUP void complete_nodes() {
    first_attached = network.add_wells(problem.attached, problem.mesh);
    halo = network.halo(problem.attached, problem.mesh);
    for (Index node = first_attached; node < size(); ++node)
      attached_materials_.push_back(
          static_cast<Index>(halo.agreed(node, problem.cell_materials[network.nodes[node].cell])));
    weigh_nodes();
    add_elasticity();
    place_laws();
    if (upstream()) find_tight_nodes();
    if (std::count(network.cell_nodes.begin(), network.cell_nodes.end(), no_index) == 0) return;
    std::vector<bool> flat(problem.mesh.cell_count());
    for (const auto& reading : network.readings) flat[reading.cell] = true;
    cell_shares = group<FluxNetwork::Share>(problem.mesh.cell_count(), [&](const auto& add) {
      for (const auto& reading : network.readings) add(reading.cell, reading);
      for (const auto& share : network.shares) {
        if (!flat[share.cell]) add(share.cell, share);
      }
    });
  }

  void tabulate_links(const std::vector<SparseMatrix>& stiffness) {
    graph = stiffness[0].pattern();
    for (int tensor = 0; tensor < count(stiffness); ++tensor) {
      FluxNetwork& own = tensor == 0 ? network : further[tensor - 1];
      const auto in_series = [&](const Flux& flux) {
        return flux.has_tensor() && flux.tensor == tensor && !flux.upstream();
      };
      links.emplace_back(stiffness[tensor], own, std::ranges::any_of(problem.fluxes, in_series));
      for (const FluxNetwork::Link& link : std::exchange(own.links, {})) {
        if (soil() && link.face != no_index && soils_differ(link.from, link.to)) own.links.push_back(link);
      }
      has_limits = has_limits || !own.stencils.limits.empty();
      has_stencils = has_stencils || own.stencils.size() > 0;
    }
    has_stencils = team().any(has_stencils);
    has_limits = team().any(has_limits);
    for (Index k = graph->start[first_shared()]; k < graph->start.back(); ++k)
      links[0].transmissibilities[k] *= owns(graph->columns[k]) ? 1 : 0;
    if (!integral()) return;
    integral_links.resize(graph->columns.size());
    for (Index k = 0; k < graph->start[first_attached]; ++k) {
      if (graph->columns[k] < first_attached) std::swap(integral_links[k], links[0].transmissibilities[k]);
    }
  }

  /// A law that varies keeps a copy for each node of its own material, and for no other.
  PERMEA_SETUP void place_laws() {
    std::shared_ptr<std::vector<Index>> slots;
    for (Index number = 0; number < count(problem.materials); ++number) {
      auto& law = problem.materials[number].law;
      history_size = std::max(history_size, law->history_size);
      if (!law->varies) continue;
      if (!slots) slots = std::make_shared<std::vector<Index>>(size());
      Placement placement{{}, slots};
      for (const Index node : nodes_by_material[number]) {
        (*slots)[node] = count(placement.cells);
        placement.cells.push_back(network.nodes[node].cell);
        if (problem.flow && problem.flow->aquifer()) {
          const Point centre = problem.mesh.cell_centre(placement.cells.back());
          placement.places.emplace_back(node < first_attached ? position(node) : centre, centre);
        }
        require(
            !halo.shared(node) ||
                perforation_count(problem.mesh, problem.attached[node - first_attached].perforations) == 1,
            "On a distributed mesh, a law that varies by cell cannot have a well in several cells.");
      }
      law = law->placed(placement);
    }
  }

  void add_elasticity() {
    const auto rigid = [](const GeneralProblem::Material& material) {
      return material.elasticity.is_constant() && material.elasticity({}) == 0;
    };
    if (std::all_of(problem.materials.begin(), problem.materials.end(), rigid)) return;
    assign(elasticity, size());
    assign(elastic_above, size());
    for (const auto& [node, cell, part] : network.shares) {
      const Point centre = problem.mesh.cell_centre(cell);
      const double own = material_of_cell(cell).elasticity.in_cell(cell, centre);
      if (!(own >= 0 && std::isfinite(own)))
        throw InputError(
            text("In ", describe(cell), ", the specific storage must be finite and not negative."));
      if (pore_volume[node] > 0) elasticity[node] += own * part * problem.aperture(cell) / pore_volume[node];
      const Index home = network.nodes[node].cell;
      elastic_above[node] = material_of_cell(home).elastic_above.in_cell(home, centre);
    }
  }

  void find_tight_nodes() {
    tight.resize(size());
    for (Index node = 0; node < size(); ++node)
      tight[node] = pore_volume[node] < tight_share * cell_pore_volume[node] ? 1 : 0;
    for (const auto& link : network.links) {
      if (link.to < first_attached && network.nodes[link.from].position == network.nodes[link.to].position)
        tight[link.from] = tight[link.to] = 1;
    }
  }

  void weigh_nodes() {
    std::vector<double> porosities(problem.mesh.cell_count());
    for (Index cell = 0; cell < count(porosities); ++cell) {
      try {
        porosities[cell] = porosity(cell);
        require_porosity(porosities[cell], most_porosity(problem.mesh, cell));
      } catch (const InputError& error) {
        throw InputError(text("In ", describe(cell), ", ", error.what()));
      }
      porosities[cell] *= problem.aperture(cell);
    }
    const double mean_porosity = sum_over_cells(problem.mesh, [&](Index cell) { return porosities[cell]; }) /
                                 static_cast<double>(problem.mesh.global_cell_count());
    require(mean_porosity > 0, "The porosity is 0 everywhere.");
    assign(pore_volume, size());
    if (std::ranges::any_of(problem.materials, [](const auto& material) { return material.law->reacts; }))
      assign(volume, size());
    for (const auto& share : network.shares) {
      pore_volume[share.node] += porosities[share.cell] * share.volume;
      if (volume.size() > 0) volume[share.node] += problem.aperture(share.cell) * share.volume;
    }
    resize(cell_pore_volume, size());
    resize(gravity_potential, flux_count * size());
    for (Index node = 0; node < size(); ++node) {
      const auto& [x, cell] = network.nodes[node];
      cell_pore_volume[node] =
          (porosities[cell] > 0 ? porosities[cell] : mean_porosity) * problem.mesh.cell_measure(cell);
      for (int f = 0; f < flux_count; ++f)
        gravity_potential[flux_count * node + f] = -problem.fluxes[f].weight.dot(x);
    }
    halo.exchange(cell_pore_volume);
    nodes_by_material = group(count(problem.materials), [&](const auto& add) {
      for (Index node = 0; node < (problem.attached_have_laws ? size() : first_attached); ++node)
        add(material_number(node), node);
    });
  }

  std::vector<Index> attached_materials_;
};

}  // namespace permea::detail
