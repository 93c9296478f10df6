#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/gradient/solver/flux_recovery.hpp"
#include "permea/schemes/construction/detours.hpp"

namespace permea::detail {

/// Turns the fluxes between the nodes of any network into fluxes through the faces of the mesh. A flux
/// between cells goes through their face as it is. A node that several cells share has a small problem, for
/// the fluxes between them that are nearest to their velocities.
class FaceTransfer {
 public:
  /// What is asked of route().
  struct Target {
    int equation;
    double unit;  // by which all rates are divided
    CellFaceValues& outflows;
    FunctionRef<void(const std::string&, Index, double)> stream;  // what a source or a well brings to a cell
    FunctionRef<void(const Exchanged&)> on_boundary;
  };

  explicit FaceTransfer(const Domain& domain) : mesh_(domain.problem.mesh) {
    const FluxNetwork& network = domain.network;
    sites_.resize(domain.size());
    std::iota(sites_.begin(), sites_.end(), 0);
    std::copy(network.originals.begin(), network.originals.end(), sites_.begin());
    cells_ = group(domain.size(), [&](const auto& add) {
      for (const auto& share : network.shares) add(sites_[share.node], share.cell);
      for (Index node = 0; node < domain.first_attached; ++node) add(sites_[node], network.nodes[node].cell);
      for (Index cell = 0; cell < network.cell_members.size(); ++cell) {
        for (const Index node : network.cell_members[cell]) add(sites_[node], cell);
      }
    });
    cells_.make_sets();
    shared_ = !network.cell_centred || count(cells_.items) > domain.first_attached;
    pores_.reserve(mesh_.cell_count());
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) pores_.push_back(domain.pores(cell));
    in_stencil_.resize(mesh_.cell_count());
    for (Index stencil = 0; stencil < network.stencils.size() && !network.cell_centred; ++stencil) {
      const Index cell = cell_of(network.stencils.nodes[stencil]);
      if (cell != no_index) in_stencil_[cell] = true;
    }
  }

  /// Adds the fluxes of the last assembly to the outflows.
  void route(const DiscreteEquations& e, const Target& target) {
    surplus_.assign(shared_ ? cells_.items.size() : 0, 0);
    moments_.assign(shared_ ? mesh_.cell_count() : 0, {});
    if (shared_)
      for_each_gain(e, target.equation,
                    [&](Index node, Index cell, double rate) { add(node, cell, -rate / target.unit); });
    std::vector<Uptake> held;
    const auto enter = [&](const std::string& name, Index node, Index cell, Index face, double rate) {
      add(node, cell, rate / target.unit);
      face == no_index ? target.stream(name, cell, rate / target.unit)
                       : void(target.outflows(cell, face) -= rate / target.unit);
    };
    e.for_each_exchange(target.equation, [&](const Exchanged& term) {
      if (term.face == no_index && term.cell == no_index) return;  // a well, whose perforations are fluxes
      if (term.face != no_index) target.on_boundary(term);
      const Role role = e.conditions.all()[term.number.condition].given->roles[target.equation];
      if (term.face != no_index && (role == Role::held || role == Role::carried) &&
          !e.domain.network.cell_centred && mesh_.on_boundary(term.face))
        held.push_back({term.node, term.account, term.face, term.rate / target.unit});
      enter(e.conditions.names()[term.account], term.node,
            term.face == no_index ? term.cell : side_of(term.face, term.node), term.face, term.rate);
    });
    e.for_each_further_inflow(target.equation, [&](Index node, Index cell, Index face, double rate) {
      enter({}, node, cell, face, rate);
    });
    const std::vector<char> routed = route_plain_links(e, target);
    e.for_each_flux(
        target.equation,
        [&](Index from, Index to, double rate, std::span<const Index> stencil) {
          add_flux(e.domain, std::min(from, to), std::max(from, to), (from < to ? rate : -rate) / target.unit,
                   stencil.empty() || e.domain.network.cell_centred ? no_index : cell_of(stencil), target);
        },
        routed);
    share_uptakes(held, target.outflows);
    undo_detours(e.domain.network, mesh_, target.outflows);
    Equilibration patch;
    for (Index site = 0; site < cells_.size(); ++site) {
      if (cells_[site].size() > 1) equilibrate(site, patch, target.outflows);
    }
  }

  /// Calls `visit(node, cell, rate)` with what each node's share of a cell gains, at the end of the step.
  void for_each_gain(const DiscreteEquations& e, int equation,
                     FunctionRef<void(Index, Index, double)> visit) const {
    for (const auto& [node, cell, volume] : e.domain.network.shares) {
      const Index i = e.width * node + equation;
      visit(node, cell, pores_[cell] * volume * (e.storage[i] - e.start_storage[i]) * e.inverse_step);
    }
  }

  /// The flux per area of the mesh, as the fluxes within a cell that route() has seen give it.
  [[nodiscard]] Point inner_velocity(Index cell) const { return moments_[cell] / mesh_.cell_measure(cell); }

 private:
  /// What a held node takes up through one face.
  struct Uptake {
    Index node;
    Index account;
    Index face;
    double rate;
  };

  /// The commonest flux, on all threads: a link between the own nodes of two cells, which have one face in
  /// common. Returns a mark for each entry of the graph that it has seen to; or none.
  std::vector<char> route_plain_links(const DiscreteEquations& e, const Target& target) const {
    const std::vector<Index>& nodes = e.domain.network.cell_nodes;
    if (shared_ || std::ranges::count(nodes, no_index) > 0) return {};
    std::vector<char> routed;
    assign(routed, e.graph->columns.size());
    Partition(mesh_.cell_count()).for_each([&](Index begin, Index end) {
      std::vector<double> rates;
      std::vector<Index> others;  // per face of the cell, the node beyond it
      for (Index cell = begin; cell < end; ++cell) {
        const auto columns = e.neighbours(nodes[cell]);
        const auto faces = mesh_.cell_faces(cell);
        rates.resize(columns.size());
        others.resize(faces.size());
        e.link_outflows(nodes[cell], target.equation, rates.data());
        for (std::size_t side = 0; side < faces.size(); ++side) {
          const auto cells = mesh_.face_cells(faces[side]);
          others[side] = cells.size() == 2 ? nodes[cells[0] == cell ? cells[1] : cells[0]] : no_index;
        }
        for (std::size_t side = 0; side < faces.size(); ++side) {
          const auto place = std::ranges::find(columns, others[side]) - columns.begin();
          if (place == count(columns) || std::ranges::count(others, others[side]) > 1) continue;
          target.outflows.of(cell)[side] += rates[place] / target.unit;
          routed[e.graph->start[nodes[cell]] + place] = 1;
        }
      }
    });
    return routed;
  }

  /// The conditions share a node's uptake among its faces by their areas, which is wrong where the boundary
  /// bends. This shares it, within each account, so that it is nearest to the velocities.
  void share_uptakes(std::vector<Uptake>& all, CellFaceValues& outflows) {
    const auto key = [](const Uptake& one) { return std::pair(one.node, one.account); };
    std::ranges::sort(all, {}, [&](const Uptake& one) { return std::pair(key(one), one.face); });
    const auto area = [&](const Uptake& one) {
      return mesh_.face_measure(one.face) / count(mesh_.face_vertices(one.face));
    };
    const auto excess = [&](const Uptake& one) {
      return one.rate +
             area(one) *
                 inner_velocity(mesh_.face_cells(one.face)[0]).dot(mesh_.face_geometry(one.face).normal);
    };
    for (auto first = all.begin(), end = first; first != all.end(); first = end) {
      Pair sums;
      for (; end != all.end() && key(*end) == key(*first); ++end) sums += {excess(*end), area(*end)};
      for (const Uptake& one : std::span(first, end - first > 1 ? end : first)) {
        const double change = sums.first * area(one) / sums.second - excess(one);
        add(one.node, mesh_.face_cells(one.face)[0], change);
        outflows(mesh_.face_cells(one.face)[0], one.face) -= change;
      }
    }
  }

  /// The one that has all these nodes, or no_index.
  [[nodiscard]] Index cell_of(std::span<const Index> nodes) const {
    for (const Index cell : cells_[sites_[nodes[0]]]) {
      if (std::ranges::all_of(nodes, [&](Index node) { return touches(node, cell); })) return cell;
    }
    return no_index;
  }

  [[nodiscard]] bool touches(Index node, Index cell) const {
    return std::binary_search(cells_[sites_[node]].begin(), cells_[sites_[node]].end(), cell);
  }

  /// The cell of a face that one of its nodes belongs to. A held face inside a network has several.
  [[nodiscard]] Index side_of(Index face, Index node) const {
    const auto sides = mesh_.face_cells(face);
    const auto own = std::ranges::find_if(sides, [&](Index cell) { return touches(node, cell); });
    return own == sides.end() ? sides[0] : *own;
  }

  /// Books water that a node has in one of its cells, and must pass on to the others.
  void add(Index node, Index cell, double rate) {
    if (!shared_) return;
    const auto cells = cells_[sites_[node]];
    if (touches(node, cell))
      surplus_[cells_.start[sites_[node]] +
               (std::lower_bound(cells.begin(), cells.end(), cell) - cells.begin())] += rate;
  }

  void add_flux(const Domain& domain, Index from, Index to, double rate, Index own_cell,
                const Target& target) {
    if (rate == 0 || sites_[from] == sites_[to]) return;
    if (to >= domain.first_attached) {
      const auto& well = domain.problem.attached[to - domain.first_attached];
      const auto perforation = std::find_if(well.perforations.begin(), well.perforations.end(),
                                            [&](const Perforation& one) { return touches(from, one.cell); });
      target.stream(well.name, perforation->cell, -rate);
      return add(from, perforation->cell, -rate);
    }
    if (!shared_ && add_between_cells(cells_[sites_[from]][0], cells_[sites_[to]][0], rate, target.outflows))
      return;
    ways_.clear();
    for (const Index cell : cells_[sites_[from]]) {
      if (own_cell == no_index ? touches(to, cell) : cell == own_cell)
        ways_.push_back({cell, cell, no_index, 1});
    }
    if (ways_.size() > 1) weigh_cells(domain, from, to);
    if (ways_.empty()) find_faces(from, to);
    if (ways_.empty()) return add_detour(from, to, rate, target.outflows);
    Pair sums;
    for (const Way& way : ways_) sums += {way.weight, std::abs(way.weight)};
    for (const auto& [here, there, face, weight] : ways_) {
      const double part =
          std::abs(sums.first) > 1e-6 * sums.second ? rate * weight / sums.first : rate / count(ways_);
      add(from, here, -part);
      add(to, there, part);
      if (face == no_index) {
        moments_[here] += part * (domain.network.nodes[to].position - domain.network.nodes[from].position);
      } else {
        target.outflows(here, face) += part;
        target.outflows(there, face) -= part;
      }
    }
  }

  /// The commonest way, which needs no search: within one cell, or through the only face that two have in
  /// common. Returns false if there is no such way.
  bool add_between_cells(Index here, Index there, double rate, CellFaceValues& outflows) const {
    if (here == there) return true;
    Index common = no_index;
    for (const Index face : mesh_.cell_faces(here)) {
      if (std::ranges::count(mesh_.cell_faces(there), face) > 0 && std::exchange(common, face) != no_index)
        return false;
    }
    if (common == no_index) return false;
    outflows(here, common) += rate;
    outflows(there, common) -= rate;
    return true;
  }

  /// An edge of several simplices has a part of its transmissibility from each that has no stencil.
  void weigh_cells(const Domain& domain, Index from, Index to) {
    for (Way& way : ways_) {
      const auto corners = mesh_.cell_vertices(way.here);
      const std::size_t i = std::find(corners.begin(), corners.end(), sites_[from]) - corners.begin();
      const std::size_t j = std::find(corners.begin(), corners.end(), sites_[to]) - corners.begin();
      if (!is_simplex(mesh_, way.here) || std::max(i, j) == corners.size()) continue;
      const auto gradients = simplex_of(mesh_, corners).gradients();
      const Tensor tensor =
          domain.material_of_cell(way.here).tensors[0].in_cell(way.here, mesh_.cell_centre(way.here));
      way.weight = (in_stencil_[way.here] ? 0 : 1) * domain.problem.aperture(way.here) *
                   mesh_.cell_measure(way.here) * gradients[i].dot(tensor * gradients[j]);
    }
  }

  void find_faces(Index from, Index to) {
    for (const Index cell : cells_[sites_[from]]) {
      for (const Index face : mesh_.cell_faces(cell)) {
        for (const Index other : mesh_.face_cells(face)) {
          if (touches(to, other)) ways_.push_back({cell, other, face, 1});
        }
      }
    }
    for (Way& way : ways_) way.weight = ways_.size() > 1 ? mesh_.face_measure(way.face) : 1;
  }

  /// A flux between nodes whose cells have no face in common goes by the fewest faces.
  void add_detour(Index from, Index to, double rate, CellFaceValues& outflows) {
    constexpr std::size_t most_cells = 1000;
    struct Reached {
      Index cell;
      Index face;
      std::size_t last;
    };
    std::vector<Reached> all{{cells_[sites_[from]][0], no_index, 0}};
    std::size_t at = 0;
    for (; at < std::min(all.size(), most_cells) && !touches(to, all[at].cell); ++at) {
      for (const Index face : mesh_.cell_faces(all[at].cell)) {
        for (const Index next : mesh_.face_cells(face)) {
          if (std::ranges::count(all, next, &Reached::cell) == 0) all.push_back({next, face, at});
        }
      }
    }
    if (at == std::min(all.size(), most_cells)) return;  // beyond the ghosts
    add(from, all[0].cell, -rate);
    add(to, all[at].cell, rate);
    for (; at > 0; at = all[at].last) {
      outflows(all[all[at].last].cell, all[at].face) += rate;
      outflows(all[at].cell, all[at].face) -= rate;
    }
  }

  void equilibrate(Index site, Equilibration& patch, CellFaceValues& outflows) {
    const auto cells = cells_[site];
    const auto surplus = std::span(surplus_).subspan(cells_.start[site], cells.size());
    const double mean = std::accumulate(surplus.begin(), surplus.end(), 0.0) / count(cells);
    const auto velocity = [&](Index cell) { return inner_velocity(cell); };
    double fastest = 0;
    patch.clear();
    for (Index i = 0; i < count(cells); ++i) {
      patch.add_cell(cells[i], surplus[i] - mean);
      fastest = std::max(fastest, velocity(cells[i]).norm());
    }
    for (const Index cell : cells) {
      for (const Index face : mesh_.cell_faces(cell)) {
        const auto sides = mesh_.face_cells(face);
        if (sides.size() == 1 || sides[0] != cell ||
            !std::all_of(sides.begin(), sides.end(), [&](Index side) { return touches(site, side); }))
          continue;
        for (const Index side : sides) {
          const FaceGeometry geometry = mesh_.face_geometry(face, side);
          const double area = geometry.measure / count(mesh_.face_vertices(face));
          patch.add_side(side, face, area * velocity(side).dot(geometry.normal),
                         area * (fastest > 0 ? velocity(side).norm() / fastest + 1e-6 : 1));
        }
        patch.close_face(false);
      }
    }
    patch.solve(outflows);
  }

  /// By which a flux goes from one node to another: within a cell, or through a face.
  struct Way {
    Index here;
    Index there;
    Index face;
    double weight;
  };

  AnyMesh mesh_;
  std::vector<double> pores_;    // per cell and unit of its measure
  std::vector<Index> sites_;     // per node, the first of those at its point
  JaggedArray<Index> cells_;     // per site, ascending
  std::vector<double> surplus_;  // likewise
  std::vector<Point> moments_;   // per cell, its velocity times its measure
  bool shared_;                  // whether any site may have several cells. Otherwise those two are empty
  std::vector<Way> ways_;
  std::vector<bool> in_stencil_;  // per cell
};

}  // namespace permea::detail
