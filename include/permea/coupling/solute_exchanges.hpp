#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/coupling/carrier.hpp"
#include "permea/coupling/pond_transfer.hpp"
#include "permea/coupling/solute_pond.hpp"

namespace permea::detail {

/// The solute that water takes through boundaries that are not held, and through sources and wells.
class SoluteExchanges {
 public:
  SoluteExchanges(const Domain& domain, const TransportProblem& given, const Carrier& carrier)
      : face_gates_(domain.problem.mesh.face_count(), no_index), first_well_(carrier.first_well) {
    for (const auto& [name, concentration] : given.entering) {
      if (std::count(carrier.names.begin(), carrier.names.end(), name) > 0) continue;
      throw InputError(text("The flow has no boundary, source or well ", quote(name), ". ",
                            alternatives(name, carrier.names)));
    }
    for (const std::string& name : carrier.names)
      gates_.push_back({name, given.entering.contains(name) ? given.entering.at(name) : Field(), false,
                        given.evaporating.contains(name)});
    last_well_ = count(gates_);
    std::copy(carrier.face_names.begin(), carrier.face_names.end(), face_gates_.begin());
    for (std::size_t i = 0; i < given.conditions.size(); ++i) {
      const auto* const robin = std::get_if<InflowConcentration>(&given.conditions[i]);
      const bool open = robin != nullptr || std::holds_alternative<Outflow>(given.conditions[i]);
      for (const Index face : given.problem.boundaries[i].faces)
        face_gates_[face] = open ? count(gates_) : shut;
      if (open)
        gates_.push_back({given.problem.boundaries[i].name, robin == nullptr ? Field() : robin->value,
                          robin == nullptr, robin != nullptr && robin->evaporates});
    }
    open_inner_faces(domain, given, carrier);
    for (const auto& [node, face, area] : domain.network.patches) {
      if (!ponds(carrier, face)) continue;
      const AnyMesh& mesh = domain.problem.mesh;
      const double water = carrier.surfaces[face].first_pond * area / mesh.face_measure(face);
      pond_keys_.push_back(domain.cell_key(mesh.face_cells(face)[0]));
      ponds_.push_back(
          {water,
           water > 0 ? water * given.initial.in_cell(mesh.face_cells(face)[0], mesh.face_centre(face)) : 0});
    }
    shares_ = group<FluxNetwork::Share>(domain.problem.mesh.cell_count(), [&](const auto& add) {
      for (const auto& share : domain.network.shares) add(share.cell, share);
    });
  }

  void open_accounts(Balance& balance) const {
    for (const Gate& gate : gates_) balance.account(gate.name);
  }

  /// Returns a face without any condition through which water leaves, or no_index.
  Index follow(const Domain& domain, const Carrier& carrier) {
    const AnyMesh& mesh = domain.problem.mesh;
    passages_.clear();
    Index blocked = no_index;
    Index pond = 0;
    for (const auto& [node, face, area] : domain.network.patches) {
      const Index cell = mesh.face_cells(face)[0];
      double rate = -carrier.outflows(cell, face) * area / mesh.face_measure(face);
      if (face_gates_[face] >= 0 && gates_[face_gates_[face]].evaporates) rate = std::max(rate, 0.0);
      if (face_gates_[face] >= 0)
        passages_.push_back({face_gates_[face], node, cell, mesh.face_centre(face), rate, 0, face});
      if (ponds(carrier, face)) {
        passages_.back().pond = pond;
        ponds_[pond++].follow(carrier.surfaces[face], area / mesh.face_measure(face), rate);
      }
      if (face_gates_[face] == no_index && mesh.owns(cell) &&
          -rate > 1e-6 * area * carrier.outflows.velocity(cell).norm())
        blocked = face;
    }
    for (const auto& [name, cell, rate, face] : carrier.streams) {
      const Index gate = face == no_index ? name : face_gates_[face];
      const double carrying = gates_[gate].evaporates ? std::max(rate, 0.0) : rate;
      for (const auto& share : shares_[cell])
        passages_.push_back({gate, share.node, cell, mesh.cell_centre(cell),
                             carrying * share.volume / mesh.cell_measure(cell)});
    }
    return blocked;
  }

  /// The longest time for which this rank's ponds may go on changing as in the last step.
  [[nodiscard]] double most_reach(const Domain& domain) const {
    double most = HUGE_VAL;
    for (const Passage& passage : passages_) {
      if (passage.pond != no_index && domain.owns(passage.node))
        most = std::min(most, ponds_[passage.pond].most_reach());
    }
    return most;
  }

  /// Sets what comes to each node, and the water that takes its concentration away. What a well passes from
  /// one layer to another has the concentrations of the step's start.
  void set_time(const Domain& domain, double time, const TimeFormula& formula,
                FunctionRef<double(Index)> concentration_at) {
    assign(supply, domain.size());
    assign(drain, domain.size());
    std::vector<std::array<double, 3>> bores(gates_.size());  // water in, water out, and solute out
    for (const Passage& passage : passages_) {
      if (passage.gate < first_well_ || passage.gate >= last_well_ || !domain.owns(passage.node)) continue;
      bores[passage.gate][passage.water > 0 ? 0 : 1] += std::abs(passage.water);
      bores[passage.gate][2] += std::max(-passage.water, 0.0) * concentration_at(passage.node);
    }
    for (Index well = first_well_; well < last_well_; ++well)
      domain.team().add_up(std::span<double>(bores[well]));
    for (Passage& passage : passages_) {
      Gate& gate = gates_[passage.gate];
      if (takes_own(passage) && passage.pond == no_index) {
        drain[passage.node] -= passage.water;
        continue;
      }
      passage.concentration = gate.concentration.in_cell(passage.cell, passage.position, time);
      require(std::isfinite(passage.concentration), "The concentration that enters at \"", gate.name,
              "\" is not finite.");
      gate.idle = gate.idle && (passage.concentration == 0 || !domain.owns(passage.node));
      if (passage.pond != no_index) {
        supply[passage.node] += ponds_[passage.pond].supply(formula, passage.concentration);
        drain[passage.node] += ponds_[passage.pond].drain();
        continue;
      }
      if (const auto [in, out, solute] = bores[passage.gate]; out > 0)
        passage.concentration =
            (solute + std::max(in - out, 0.0) * passage.concentration) / std::max(in, out);
      supply[passage.node] += passage.water * passage.concentration;
    }
  }

  /// This rank's part.
  void book(const Domain& domain, const TimeFormula& formula, FunctionRef<double(Index)> concentration_at,
            Balance& balance) {
    std::vector<Pair> flows(gates_.size());
    for (Passage& passage : passages_) {
      const double own = concentration_at(passage.node);
      if (passage.pond != no_index)
        passage.from_pond = ponds_[passage.pond].end_step(formula, passage.concentration, own);
      const double rate = rate_of(passage, own);
      if (domain.owns(passage.node)) flows[passage.gate] += {std::max(rate, 0.0), std::max(-rate, 0.0)};
    }
    for (std::size_t i = 0; i < gates_.size(); ++i)
      book_flows(balance, balance.account(gates_[i].name), flows[i].first, flows[i].second,
                 1 / formula.inverse_step());
    for (Gate& gate : gates_) gate.idle = !gate.concentration.is_constant() && domain.team().all(gate.idle);
  }

  void for_each_inflow(FunctionRef<double(Index)> concentration_at, InflowVisitor visit) const {
    for (const Passage& passage : passages_)
      visit(passage.node, passage.cell, passage.face, rate_of(passage, concentration_at(passage.node)));
  }

  /// What book() would book, of a step that has not been ended.
  PERMEA_SETUP void for_each_booking(const TimeFormula& formula, FunctionRef<double(Index)> concentration_at,
                                     BookingVisitor visit) const {
    for (Passage passage : passages_) {
      const double own = concentration_at(passage.node);
      if (passage.pond != no_index)
        passage.from_pond = SolutePond(ponds_[passage.pond]).end_step(formula, passage.concentration, own);
      visit({Booking::Kind::account, gates_[passage.gate].name, passage.node, rate_of(passage, own)});
    }
  }

  PERMEA_SETUP void list_memory(const MemoryVisitor& visit, bool repeats) {
    for (const Passage& passage : passages_) {
      if (passage.pond == no_index) continue;
      SolutePond& pond = ponds_[passage.pond];
      for (double* number : {&pond.water, &pond.solute, &pond.water_rate, &pond.solute_rate})
        visit.number(*number, passage.node);
      const int fate = visit.regime(static_cast<int>(pond.last_fate()));
      if (repeats) pond.fate = static_cast<SolutePond::Fate>(fate);
    }
  }

  /// The nodes of each well that may pass solute from one of its cells to another.
  [[nodiscard]] PERMEA_SETUP JaggedArray<Index> bores() const {
    return group(std::max(last_well_ - first_well_, 0), [&](const auto& add) {
      for (const Passage& passage : passages_) {
        const auto elsewhere = [&](const Passage& other) {
          return other.gate == passage.gate && other.cell != passage.cell;
        };
        if (passage.gate >= first_well_ && passage.gate < last_well_ &&
            std::ranges::any_of(passages_, elsewhere))
          add(passage.gate - first_well_, passage.node);
      }
    });
  }

  /// Gives the ponds the water that the carrier starts with. They keep the concentrations that those of an
  /// `earlier` state had, or else take the soil's.
  PERMEA_SETUP void restate(const Domain& domain, const Carrier& carrier, const SoluteExchanges& earlier,
                            const AnyMesh& earlier_mesh, const Vector& concentrations) {
    const AnyMesh& mesh = domain.problem.mesh;
    const bool alike = earlier.pond_keys_ == pond_keys_ && earlier_mesh.cell_count() == mesh.cell_count() &&
                       (!mesh.coarsest() || mesh.same_cells(earlier_mesh));
    const std::vector<SolutePond> known =
        alike ? earlier.ponds_ : ponds_on(mesh, pond_keys_, earlier_mesh, earlier.pond_keys_, earlier.ponds_);
    std::size_t number = 0;
    for (const auto& [node, face, area] : domain.network.patches) {
      if (!ponds(carrier, face)) continue;
      const SolutePond& before = known[number];
      const double water = carrier.surfaces[face].first_pond * area / domain.problem.mesh.face_measure(face);
      ponds_[number++] = {water,
                          water * (before.water > 0 ? before.solute / before.water : concentrations[node])};
    }
  }

  PERMEA_SETUP void add_events(Events& events) const {
    for (Index number = 0; number < count(gates_); ++number) {
      if (!gates_[number].concentration.depends_on_time()) continue;
      std::vector<Passage> own;
      std::ranges::copy_if(passages_, std::back_inserter(own),
                           [&](const Passage& one) { return one.gate == number; });
      events.add(gates_[number].concentration, own.size(),
                 [&](std::size_t i) { return std::pair(own[i].cell, own[i].position); });
    }
  }

  PERMEA_SETUP void archive(const Archive& archive) {
    archive.walk("idle gates", [&](const auto& visit) {
      for (Gate& gate : gates_) visit(gate.idle);
    });
    const Archive ponds = archive.over("ponds", pond_keys_);
    if (!ponds.loads() || ponds.has("rates")) {
      ponds.walk("rates", [&](const auto& visit) {
        for (SolutePond& pond : ponds_) {
          visit(pond.water_rate);
          visit(pond.solute_rate);
        }
      });
    }
    ponds.walk("contents", [&](const auto& visit) {
      for (SolutePond& pond : ponds_) {
        visit(pond.water);
        visit(pond.solute);
      }
    });
  }

  PERMEA_SETUP void report_idle_flows(const WarningHandler& warn) {
    for (Gate& gate : gates_) {
      if (std::exchange(gate.idle, false))
        warn(never_seen(text("The concentration that enters at ", quote(gate.name))));
    }
  }

  Vector supply;  // per node, kg/s
  Vector drain;   // per node, m3/s

 private:
  static constexpr Index shut = -2;  // a face whose condition has nothing to do with the water

  struct Gate {
    std::string name;
    Field concentration;  // of what enters
    bool free = false;    // whether that is the node's own instead
    bool evaporates = false;
    bool idle = !concentration.is_constant();  // whether it has been 0 so far
  };

  struct Passage {
    Index gate;
    Index node;
    Index cell;
    Point position;
    double water;  // inward
    double concentration = 0;
    Index face = no_index;  // of the boundary
    Index pond = no_index;
    double from_pond = 0;  // the solute's rate at the end of the last step
  };

  /// The water that a held side brings through inner faces has the concentration that is given on its rim.
  void open_inner_faces(const Domain& domain, const TransportProblem& given, const Carrier& carrier) {
    const AnyMesh& mesh = domain.problem.mesh;
    if (carrier.face_names.empty() || mesh.dimension() == mesh.world_dimension()) return;
    std::vector<Index> conditions(carrier.names.size(), no_index);  // for each of the flow's names
    for (Index i = 0; i < count(given.conditions); ++i) {
      for (const Index face : given.problem.boundaries[i].faces) {
        if (carrier.face_names[face] != no_index) conditions[carrier.face_names[face]] = i;
      }
    }
    for (Index name = 0; name < count(conditions); ++name) {
      const auto condition = static_cast<Index>(domain.team().max(conditions[name]));
      const auto is_inner = [&](Index face) {
        return carrier.face_names[face] == name && !mesh.on_boundary(face);
      };
      std::vector<Index> faces;
      for (Index face = 0; face < mesh.face_count() && condition != no_index; ++face) {
        if (is_inner(face)) faces.push_back(face);
      }
      if (!domain.team().any(!faces.empty())) continue;
      const SoluteCondition& rim = given.conditions[condition];
      const auto* const robin = std::get_if<InflowConcentration>(&rim);
      const auto* const held = std::get_if<Concentration>(&rim);
      for (const Index face : faces) face_gates_[face] = count(gates_);
      gates_.push_back({given.problem.boundaries[condition].name,
                        robin != nullptr  ? robin->value
                        : held != nullptr ? held->value
                                          : Field(),
                        std::holds_alternative<Outflow>(rim)});
    }
  }

  [[nodiscard]] bool ponds(const Carrier& carrier, Index face) const {
    const Index gate = face_gates_[face];
    return gate >= 0 && !carrier.surfaces.empty() && carrier.surfaces[face].limited && !gates_[gate].free &&
           !gates_[gate].evaporates;
  }

  [[nodiscard]] bool takes_own(const Passage& passage) const {
    return passage.water <= 0 || gates_[passage.gate].free;
  }

  /// The solute that enters, if its node has this concentration.
  [[nodiscard]] double rate_of(const Passage& passage, double own) const {
    return passage.pond != no_index ? passage.from_pond
                                    : passage.water * (takes_own(passage) ? own : passage.concentration);
  }

  std::vector<Gate> gates_;  // the carrier's names come first
  std::vector<Index> face_gates_;
  Index first_well_;
  Index last_well_ = 0;
  JaggedArray<FluxNetwork::Share> shares_;  // per cell
  std::vector<Passage> passages_;
  std::vector<SolutePond> ponds_;
  std::vector<double> pond_keys_;
};

}  // namespace permea::detail
