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
#include "permea/coupling/face_transfer.hpp"

namespace permea::detail {

/// Turns the steps of a flow on any network into water in the mesh's cells and fluxes through its faces. Of
/// two phases, the water is the wetting one.
class WaterTransfer {
 public:
  WaterTransfer(const DiscreteEquations& flow, const TransportProblem& solute)
      : mesh_(flow.domain.problem.mesh),
        carrier_(*flow.domain.problem.flow),
        tortuous_(std::ranges::any_of(solute.materials, &SoluteMaterial::millington_quirk)),
        faces_(flow.domain) {
    if (!solute.whole_thickness) carrier_.retained = flow.domain.problem.flow->retained;
    find_pores(flow, solute);
    for (Index cell = 0; cell < count(carrier_.retained); ++cell) {
      const double yield = flow.domain.problem.flow->porosities[cell] - carrier_.retained[cell];
      carrier_.drainable.push_back(yield * carrier_.thicknesses[cell] * mesh_.cell_measure(cell));
    }
    list_streams(*flow.domain.problem.flow);
    start(flow);
  }

  /// From the flow's present state.
  void start(const DiscreteEquations& flow) {
    last_step_ = 0;
    carrier_.water = water_in(flow);
    carrier_.gains.assign(mesh_.cell_count(), 0);
    find_tortuosities(flow.domain);
    if (carrier_.surfaces.empty()) return;
    for (Carrier::Surface& surface : carrier_.surfaces) surface.first_pond = 0;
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
    const Archive by_side = archive.over("sides", domain.side_keys());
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

  /// For a step that is repeated: the rates at its end, with no balance closed, and the water then. Only
  /// where a solute `starts` does it get the ponds too.
  PERMEA_SETUP const Carrier& at_end(const DiscreteEquations& flow, bool starts) {
    find_flows(flow);
    start(flow);
    for (Carrier::Surface& surface : carrier_.surfaces) surface.first_pond *= starts ? 1 : 0;
    return carrier_;
  }

  /// Likewise, takes a carrier for that of a step of this length, and completes it.
  PERMEA_SETUP const Carrier& assume(const Domain& domain, Carrier given, double step) {
    carrier_ = std::move(given);
    last_step_ = step;
    find_tortuosities(domain);
    return carrier_;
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
    const auto stream = [&](const std::string& name, Index cell, double rate) {
      carrier_.streams.push_back({carrier_.number_of(name), cell, rate});
    };
    const auto on_surface = [&](const Exchanged& term) {
      if (carrier_.surfaces.empty()) return;
      Carrier::Surface& surface = carrier_.surfaces[term.face];
      surface = {surface.limited, surface.rain + term.rain, surface.evaporation + term.evaporation,
                 surface.runoff + term.runoff};
    };
    faces_.route(flow,
                 {0, flow.domain.problem.flow->quantity_per_volume, carrier_.outflows, stream, on_surface});
    if (mesh_.halo() && !carrier_.surfaces.empty()) exchange_surfaces();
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

  AnyMesh mesh_;
  Carrier carrier_;
  bool tortuous_;
  FaceTransfer faces_;
  std::vector<double> porosities_;
  double last_step_ = 0;
};

}  // namespace permea::detail
