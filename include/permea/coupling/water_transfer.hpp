#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/coupling/carrier.hpp"
#include "permea/coupling/carrier_balance.hpp"
#include "permea/gradient/solver/flux_recovery.hpp"

namespace permea::detail {

/// Turns the steps of a flow on any network into water in the mesh's cells and fluxes through its faces. A
/// flux between cells goes through their face as it is. A node that several cells share has a small problem,
/// for the fluxes between them that are nearest to their velocities. Of two phases, the water is the wetting
/// one.
class WaterTransfer {
 public:
  WaterTransfer(const DiscreteEquations& flow, const TransportProblem& solute)
      : mesh_(flow.domain.problem.mesh),
        carrier_(*flow.domain.problem.flow),
        tortuous_(std::ranges::any_of(solute.materials, &SoluteMaterial::millington_quirk)) {
    if (!solute.whole_thickness) carrier_.retained = flow.domain.problem.flow->retained;
    const FluxNetwork& network = flow.domain.network;
    sites_.resize(flow.node_count());
    std::iota(sites_.begin(), sites_.end(), 0);
    std::copy(network.originals.begin(), network.originals.end(), sites_.begin());
    std::vector<std::pair<Index, Index>> pairs;
    pairs.reserve(network.shares.size() + flow.domain.first_attached);
    for (const auto& share : network.shares) pairs.emplace_back(sites_[share.node], share.cell);
    for (Index node = 0; node < flow.domain.first_attached; ++node)
      pairs.emplace_back(sites_[node], network.nodes[node].cell);
    for (Index cell = 0; cell < network.cell_members.size(); ++cell) {
      for (const Index node : network.cell_members[cell]) pairs.emplace_back(sites_[node], cell);
    }
    std::sort(pairs.begin(), pairs.end());
    pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
    cells_ = group(flow.node_count(), [&](const auto& add) {
      for (const auto& [site, cell] : pairs) add(site, cell);
    });
    find_pores(flow, solute);
    carrier_.water = water_in(flow);
    carrier_.gains.resize(mesh_.cell_count());
    for (Index cell = 0; cell < count(carrier_.retained); ++cell) {
      const double yield = flow.domain.problem.flow->porosities[cell] - carrier_.retained[cell];
      carrier_.drainable.push_back(yield * carrier_.thicknesses[cell] * mesh_.cell_measure(cell));
    }
    find_tortuosities(flow.domain);
    list_streams(*flow.domain.problem.flow);
    if (carrier_.surfaces.empty()) return;
    flow.for_each_exchange(0, [&](const Exchanged& term) {
      if (term.face != no_index) carrier_.surfaces[term.face].first_pond += term.pond;
    });
  }

  [[nodiscard]] const Carrier& carrier() const { return carrier_; }

  void archive(const Domain& domain, const Archive& archive) {
    archive.numbers("transfer step", last_step_);
    const Archive cells = domain.by_cell(archive);
    cells.array("transfer water", carrier_.water);
    cells.array("transfer gains", carrier_.gains);
    for (Index cell = 0; cell < count(carrier_.retained) && Domain::is_of_release_1(archive); ++cell)
      carrier_.water[cell] -= carrier_.retained[cell] * carrier_.thicknesses[cell] * mesh_.cell_measure(cell);
    std::vector<double> sides;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell)
      sides.insert(sides.end(), mesh_.cell_faces(cell).size(), domain.cell_key(cell));
    const Archive by_side = archive.over("sides", sides);
    by_side.array("transfer outflows", carrier_.outflows.all());
    if (archive.loads() && !archive.has("streams@")) return;
    by_side.walk("transfer surfaces", [&](const auto& visit) {
      for (Index cell = 0; cell < mesh_.cell_count() && !carrier_.surfaces.empty(); ++cell) {
        for (const Index face : mesh_.cell_faces(cell)) {
          Carrier::Surface& own = carrier_.surfaces[face];
          for (double* rate : {&own.rain, &own.evaporation, &own.runoff}) visit(*rate);
        }
      }
    });
    std::vector<double> keys;
    keys.reserve(carrier_.streams.size());
    for (const Carrier::Stream& stream : carrier_.streams) keys.push_back(domain.cell_key(stream.cell));
    archive.over("streams", keys).walk("transfer rates", [&](const auto& visit) {
      for (Carrier::Stream& stream : carrier_.streams) visit(stream.rate);
    });
  }

  /// Forgets the last step, which the flow has not ended after all.
  void take_back() { last_step_ = 0; }

  /// The means over a step that has been solved, but not yet ended.
  const Carrier& after_step(const DiscreteEquations& flow) {
    const std::optional<Carrier> last = flow.formula.memory > 0 ? std::optional(carrier_) : std::nullopt;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell)
      carrier_.water[cell] += last_step_ * carrier_.gains[cell];
    last_step_ = flow.formula.step;
    find_flows(flow);
    if (last) carrier_.blend(*last, flow.formula.memory);
    carrier_.memory = flow.formula.memory;
    carrier_.gains = water_in(flow);
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell)
      carrier_.gains[cell] = (carrier_.gains[cell] - carrier_.water[cell]) / last_step_;
    close_balances(mesh_, carrier_);
    find_tortuosities(flow.domain);
    return carrier_;
  }

 private:
  static constexpr double trace = 1e-6;  // of the pores, that a dry cell keeps

  /// Darcy's model stores nothing and has no porosity, so it takes the solute's, if that has one.
  void find_pores(const DiscreteEquations& flow, const TransportProblem& solute) {
    const Problem& given = *flow.domain.problem.flow;
    const bool rigid = mesh_.team().all(given.mobility == Problem::Mobility::constant &&
                                        std::ranges::all_of(flow.storage, [](double s) { return s == 1; }));
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      const Field& own = solute.material(cell).porosity;
      const bool borrows = rigid && flow.domain.porosity(cell) == 1 && !(own.is_constant() && own({}) == 0);
      porosities_.push_back(borrows ? solute.porosity(cell) * given.aperture(cell) : flow.domain.pores(cell));
    }
  }

  /// What a node's law stores of an aquifer's water that does not drain, per area; or 0, if that is carried
  /// too.
  [[nodiscard]] double retained_at(const Domain& domain, Index node) const {
    const Index cell = domain.network.nodes[node].cell;
    return carrier_.retained.empty() ? 0 : carrier_.retained[cell] * domain.problem.flow->thicknesses[cell];
  }

  /// In the middle of the last step. An aquifer is saturated.
  void find_tortuosities(const Domain& domain) {
    const Problem& flow = *domain.problem.flow;
    carrier_.tortuosities.resize(tortuous_ ? mesh_.cell_count() : 0);
    for (Index cell = 0; cell < count(carrier_.tortuosities); ++cell) {
      const double content = (carrier_.water[cell] + last_step_ / 2 * carrier_.gains[cell]) /
                             (flow.aperture(cell) * mesh_.cell_measure(cell));
      carrier_.tortuosities[cell] = flow.aquifer()
                                        ? millington_quirk(flow.porosities[cell], flow.porosities[cell])
                                        : millington_quirk(content, porosities_[cell] / flow.aperture(cell));
    }
  }

  /// The carrier has the same streams in every step, by cell: all that there may be.
  void list_streams(const Problem& flow) {
    for (const auto& well : flow.wells) {
      for (const Perforation& open : well.perforations)
        carrier_.streams.push_back({carrier_.number_of(well.name), open.cell, 0});
    }
    stream_inner_boundaries(mesh_, carrier_);
    const auto key = [](const Carrier::Stream& stream) {
      return std::tuple(stream.cell, stream.name, stream.face);
    };
    std::ranges::sort(carrier_.streams, {}, key);
    carrier_.streams.erase(std::ranges::unique(carrier_.streams, {}, key).begin(), carrier_.streams.end());
  }

  /// Adds the streams that follow the first `listed` ones to these.
  void merge_streams(std::size_t listed) {
    const auto own = std::span(carrier_.streams).first(listed);
    for (const Carrier::Stream& more : std::span(carrier_.streams).subspan(listed)) {
      auto same = std::ranges::lower_bound(own, more.cell, {}, &Carrier::Stream::cell);
      while (same->name != more.name || same->face != more.face) ++same;
      same->rate += more.rate;
    }
    carrier_.streams.resize(listed);
  }

  /// Those at the end of the step.
  void find_flows(const DiscreteEquations& flow) {
    const std::size_t listed = carrier_.streams.size();
    carrier_.outflows = CellFaceValues(mesh_);
    for (Carrier::Stream& stream : carrier_.streams) stream.rate = 0;
    for (Carrier::Surface& surface : carrier_.surfaces) surface = {surface.limited};
    surplus_.assign(cells_.items.size(), 0);
    moments_.assign(mesh_.cell_count(), {});
    add_storage_and_exchanges(flow);
    if (mesh_.halo() && !carrier_.surfaces.empty()) exchange_surfaces();
    flow.for_each_flux([&](Index from, Index to, double rate) {
      add_flux(flow.domain, std::min(from, to), std::max(from, to),
               (from < to ? rate : -rate) / flow.domain.problem.flow->quantity_per_volume);
    });
    Equilibration patch;
    for (Index site = 0; site < cells_.size(); ++site) {
      if (cells_[site].size() > 1) equilibrate(site, patch);
    }
    stream_inner_boundaries(mesh_, carrier_);
    merge_streams(listed);
  }

  [[nodiscard]] std::vector<double> water_in(const DiscreteEquations& flow) const {
    std::vector<double> water(mesh_.cell_count());
    for (const auto& [node, cell, volume] : flow.domain.network.shares)
      water[cell] += porosities_[cell] * volume *
                     (flow.storage[flow.width * node] - retained_at(flow.domain, node)) /
                     flow.domain.problem.flow->quantity_per_volume;
    // A dry cell keeps a trace, or its concentration would be round-off over round-off.
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell)
      water[cell] = std::max(
          water[cell], trace * (porosities_[cell] > 0 ? porosities_[cell] : 1e-3) * mesh_.cell_measure(cell));
    mesh_.halo().exchange(water);
    return water;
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
    const auto cells = cells_[sites_[node]];
    if (touches(node, cell))
      surplus_[cells_.start[sites_[node]] +
               (std::lower_bound(cells.begin(), cells.end(), cell) - cells.begin())] += rate;
  }

  void add_storage_and_exchanges(const DiscreteEquations& flow) {
    const double unit = flow.domain.problem.flow->quantity_per_volume;
    for (const auto& [node, cell, volume] : flow.domain.network.shares) {
      const Index i = flow.width * node;
      add(node, cell,
          porosities_[cell] * volume * (flow.start_storage[i] - flow.storage[i]) * flow.inverse_step / unit);
    }
    flow.for_each_exchange(0, [&](const Exchanged& term) {
      if (term.face == no_index && term.cell == no_index) return;  // a well, whose perforations are fluxes
      const Index cell = term.face == no_index ? term.cell : side_of(term.face, term.node);
      add(term.node, cell, term.rate / unit);
      if (term.face != no_index && !carrier_.surfaces.empty()) {
        Carrier::Surface& surface = carrier_.surfaces[term.face];
        surface = {surface.limited, surface.rain + term.rain, surface.evaporation + term.evaporation,
                   surface.runoff + term.runoff};
      }
      if (term.face != no_index) carrier_.outflows(cell, term.face) -= term.rate / unit;
      if (term.face == no_index)
        carrier_.streams.push_back(
            {carrier_.number_of(flow.conditions.names()[term.account]), cell, term.rate / unit});
    });
  }

  /// What a held ghost takes up depends on nodes beyond the ghosts.
  void exchange_surfaces() {
    const auto for_each_side = [&](const auto& visit) {
      for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
        for (const Index face : mesh_.cell_faces(cell)) {
          if (carrier_.surfaces[face].limited) visit(cell, carrier_.surfaces[face]);
        }
      }
    };
    auto by_cell = group<Carrier::Surface>(mesh_.cell_count(), for_each_side);
    mesh_.halo().exchange_rows(by_cell);
    const Carrier::Surface* next = by_cell.items.data();
    for_each_side([&](Index /*cell*/, Carrier::Surface& surface) { surface = *next++; });
  }

  void add_flux(const Domain& domain, Index from, Index to, double rate) {
    if (rate == 0 || sites_[from] == sites_[to]) return;
    if (to >= domain.first_attached) {
      const auto& well = domain.problem.attached[to - domain.first_attached];
      const auto perforation = std::find_if(well.perforations.begin(), well.perforations.end(),
                                            [&](const Perforation& one) { return touches(from, one.cell); });
      carrier_.streams.push_back({carrier_.number_of(well.name), perforation->cell, -rate});
      return add(from, perforation->cell, -rate);
    }
    ways_.clear();
    for (const Index cell : cells_[sites_[from]]) {
      if (touches(to, cell)) ways_.push_back({cell, cell, no_index, 1});
    }
    if (ways_.size() > 1) weigh_cells(domain, from, to);
    if (ways_.empty()) find_faces(from, to);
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
        carrier_.outflows(here, face) += part;
        carrier_.outflows(there, face) -= part;
      }
    }
  }

  /// An edge of several simplices has a part of its transmissibility from each.
  void weigh_cells(const Domain& domain, Index from, Index to) {
    for (Way& way : ways_) {
      const auto corners = mesh_.cell_vertices(way.here);
      const std::size_t i = std::find(corners.begin(), corners.end(), sites_[from]) - corners.begin();
      const std::size_t j = std::find(corners.begin(), corners.end(), sites_[to]) - corners.begin();
      if (!is_simplex(mesh_, way.here) || std::max(i, j) == corners.size()) continue;
      const auto gradients = simplex_of(mesh_, corners).gradients();
      const Tensor tensor =
          domain.material_of_cell(way.here).tensors[0].in_cell(way.here, mesh_.cell_centre(way.here));
      way.weight = domain.problem.aperture(way.here) * mesh_.cell_measure(way.here) *
                   gradients[i].dot(tensor * gradients[j]);
    }
  }

  void find_faces(Index from, Index to) {
    for (const Index cell : cells_[sites_[from]]) {
      for (const Index face : mesh_.cell_faces(cell)) {
        for (const Index other : mesh_.face_cells(face)) {
          if (touches(to, other)) ways_.push_back({cell, other, face, mesh_.face_measure(face)});
        }
      }
    }
  }

  void equilibrate(Index site, Equilibration& patch) {
    const auto cells = cells_[site];
    const auto surplus = std::span(surplus_).subspan(cells_.start[site], cells.size());
    const double mean = std::accumulate(surplus.begin(), surplus.end(), 0.0) / count(cells);
    const auto velocity = [&](Index cell) { return moments_[cell] / mesh_.cell_measure(cell); };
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
    patch.solve(carrier_.outflows);
  }

  /// By which a flux goes from one node to another: within a cell, or through a face.
  struct Way {
    Index here;
    Index there;
    Index face;
    double weight;
  };

  AnyMesh mesh_;
  Carrier carrier_;
  bool tortuous_;
  std::vector<Index> sites_;     // per node, the first of those at its point
  JaggedArray<Index> cells_;     // per site, ascending
  std::vector<double> surplus_;  // likewise
  std::vector<Point> moments_;   // per cell, its velocity times its measure
  std::vector<double> porosities_;
  std::vector<Way> ways_;
  double last_step_ = 0;
};

}  // namespace permea::detail
