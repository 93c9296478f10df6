#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "permea/assembly/fluxes/operator_flux.hpp"
#include "permea/coupling/fracture_mixing.hpp"
#include "permea/coupling/given_water.hpp"
#include "permea/coupling/solute_exchanges.hpp"
#include "permea/models/solute_physics.hpp"

namespace permea::detail {

/// The kernel of a solute's equations.
inline OperatorFlux& operator_of(Equations<1>& e) { return static_cast<OperatorFlux&>(*e.kernels[0]); }
inline const OperatorFlux& operator_of(const Equations<1>& e) {
  return static_cast<const OperatorFlux&>(*e.kernels[0]);
}

/// The water that carries a solute, as an attachment to its equations. It gives the OperatorFlux its
/// matrices, the SolutePhysics its history, and the nodes what passes boundaries, sources and wells.
class SoluteWater final : public Attachment<1> {
 public:
  using Assemble = decltype(TransportLayout::assemble);

  /// The equations have the initial concentrations as their unknowns.
  SoluteWater(Equations<1>& e, std::shared_ptr<const TransportProblem> given, SolutePhysics physics,
              Assemble assemble, Average average, const Carrier& carrier)
      : given_(std::move(given)),
        physics_(std::move(physics)),
        assemble_(std::move(assemble)),
        average_(average),
        exchanges_(e.domain, *given_, carrier) {
    const Domain& domain = e.domain;
    require(carrier.face_names.empty() || (!given_->velocity && given_->water_sources.empty()),
            "The solute has a velocity or water sources of its own, so it cannot follow a computed flow.");
    for_each_varying_flow(*given_, [&](const auto&... /*data*/) { varies_ = true; });
    for (Index cell = 0; cell < domain.problem.mesh.cell_count() && carrier.water.empty(); ++cell)
      accepted_water_.push_back(given_->porosity(cell) * domain.problem.aperture(cell) *
                                domain.problem.mesh.cell_measure(cell));
    if (!carrier.water.empty()) accepted_water_ = carrier.water;
    e.history_width = SolutePhysics::slot_count;
    e.history.resize(std::size_t{SolutePhysics::slot_count} * e.size());
    find_wetted(e, carrier, 0);
    follow(e, carrier);
    if (std::string warning = fracture_dispersion_warning(*given_); !warning.empty())
      e.warnings.push_back(std::move(warning));
    if (!wetted_.empty()) e.has_lumped_storage = false;
    bores_ = exchanges_.bores();
    for (Vector* rates : {&exchanges_.supply, &exchanges_.drain})
      assign(*rates, e.size());  // a state may be set before any step
    for (Index node = 0; node < e.size(); ++node) {
      slot(e, node, SolutePhysics::accepted) = e.unknowns[node];
      slot(e, node, SolutePhysics::size) = domain.pore_volume[node];
    }
    set_water(e, water_ = accepted_water_);
    set_unknowns(e);
  }

  /// Takes the means over a step of the flow, for all its own steps within that.
  void receive(const Carrier& carrier) {
    accepted_water_ = carrier.water;
    mean_ = std::make_shared<const Carrier>(carrier);
    follows_mean_ = false;
  }

  /// For a step that is repeated: takes the water at its start, and the rates at its end.
  void receive_as_it_is(const Carrier& carrier) {
    receive(carrier);
    last_ = mean_;
  }

  /// The same for the step that the flow had ended when a checkpoint was taken.
  void resume(Equations<1>& e, const Carrier& carrier) {
    receive(carrier);
    last_ = mean_;
    follow(e, carrier);
    follows_mean_ = true;
  }

  /// The same for a flow whose state has been set. The ponds take after those of an `earlier` solute.
  PERMEA_SETUP void refill(Equations<1>& e, const Carrier& carrier, const SoluteWater& earlier,
                           const AnyMesh& earlier_mesh) {
    Vector concentrations(e.size());
    for (Index node = 0; node < e.size(); ++node)
      concentrations[node] = slot(e, node, SolutePhysics::accepted);
    exchanges_.restate(e.domain, carrier, earlier.exchanges_, earlier_mesh, concentrations);
    receive(carrier);
    find_wetted(e, carrier, 0);
    resume(e, carrier);
    set_water(e, water_ = accepted_water_);
  }

  /// The unknowns are the concentrations.
  PERMEA_SETUP void restate(Equations<1>& e) override {
    for (Index node = 0; node < e.size(); ++node) slot(e, node, SolutePhysics::accepted) = e.unknowns[node];
    if (varies_) last_time_ = e.time;
    set_water(e, water_ = accepted_water_);
    set_unknowns(e);
  }

  void for_each_further_inflow(const Equations<1>& e, InflowVisitor visit) const override {
    exchanges_.for_each_inflow([&](Index node) { return e.drives[node].potential.value; }, visit);
  }

  [[nodiscard]] bool acts_at(const Equations<1>& /*e*/, Index /*node*/) const override { return true; }

  void start(Equations<1>& e) override {
    exchanges_.open_accounts(e.balances[0]);
    if (!wetted_.empty()) e.balances[0].account(unsaturated_account);
  }

  /// No more memory than the flow's can turn an outflow into an inflow.
  double plan_step(const Equations<1>& e, double end_time, const TimeFormula& wanted) override {
    if (varies_) take_given(end_time, wanted);
    double most = 1;
    const auto keep_sign = [&](double mean, double last) {
      most = std::min(most, TimeFormula::keeping_sign(mean, last));
    };
    if (enters_step() && wanted.memory > 0) {
      Carrier::for_each_exchange(*mean_, *last_, keep_sign);
      for (const auto& [node, face, area] : e.domain.network.patches) {
        const Index cell = e.domain.problem.mesh.face_cells(face)[0];
        if (!varies_ && mean_->face_names[face] != no_index && e.domain.problem.mesh.owns(cell))
          keep_sign(mean_->outflows(cell, face), last_->outflows(cell, face));
      }
      most = std::max(most, mean_->memory);
    }
    return std::min(most, exchanges_.most_reach(e.domain) / wanted.step);
  }

  /// Newton starts from the last concentrations, so that a uniform one is the solution at once.
  void begin_step(Equations<1>& e) override {
    if (varies_ && !mean_) follow(e, given_carrier(*given_, e.time));
    if (mean_ && !wetted_.empty()) follow_water_table(e);
    if (mean_) follow_flow(e);
    if (mean_ && !gains_.empty()) {
      for (std::size_t cell = 0; cell < water_.size(); ++cell)
        water_[cell] = accepted_water_[cell] + mean_->gains[cell] * e.formula.step;
      set_water(e, water_);
      operator_of(e).jacobian_step = 0;
    }
    exchanges_.set_time(e.domain, e.time, e.formula,
                        [&](Index node) { return slot(e, node, SolutePhysics::accepted); });
    e.other_exchange = e.domain.sum([&](Index node) { return std::abs(exchanges_.supply[node]); });
    set_unknowns(e);
    e.hold();
  }

  void add_to_row(const Equations<1>& e, OpenRow<1>& row) const override {
    row.add(exchanges_.drain[row.node] * e.drives[row.node].potential);
    row.add(-exchanges_.supply[row.node]);
  }

  /// A concentration that stays as it is has no error, however the water changes.
  void discount(const Equations<1>& e, StorageChanges& changes) const override {
    if (gains_.empty()) return;
    for (const auto& [node, cell, volume] : e.domain.network.shares) {
      if (e.domain.pore_volume[node] == 0) continue;
      const double share = volume / e.domain.problem.mesh.cell_measure(cell) / e.domain.pore_volume[node];
      const double now = e.drives[node].potential.value;
      const double before = e.context(node).history[SolutePhysics::accepted];
      changes.change[node] -= share * e.formula.step * mean_->gains[cell] * (now + before) / 2;
      changes.rate[node] -= share * gains_[cell] * now;
    }
  }

  void book(Equations<1>& e, int /*equation*/, Balance& step) override {
    exchanges_.book(
        e.domain, e.formula, [&](Index node) { return e.drives[node].potential.value; }, step);
  }

  void commit(Equations<1>& e) override {
    for (Index node = 0; node < e.size(); ++node)
      slot(e, node, SolutePhysics::accepted) = e.drives[node].potential.value;
    accepted_water_ = water_;
    if (varies_) last_time_ = e.time;
    last_ = mean_;
  }

  PERMEA_SETUP void add_events(const Equations<1>& /*e*/, Events& events) const override {
    exchanges_.add_events(events);
    for_each_varying_flow(
        *given_, [&](const Field& field, std::size_t size, Places place) { events.add(field, size, place); });
  }

  PERMEA_SETUP void archive(Equations<1>& e, const Archive& archive, const Archive& nodes) override {
    archive.numbers("transport", last_time_);
    if (archive.loads() && varies_) {
      take_given(last_time_, e.last_formula());
      last_ = mean_;
      follow(e, given_carrier(*given_, last_time_));
    }
    exchanges_.archive(archive);
    nodes.walk("concentrations", [&](const auto& visit) {
      for (Index node = 0; node < e.size(); ++node) visit(slot(e, node, SolutePhysics::accepted));
    });
    e.domain.by_cell(archive).array("water", accepted_water_);
    if (e.domain.halo || (archive.loads() && !archive.has("jacobian"))) return;
    archive.numbers("jacobian step", operator_of(e).jacobian_step);
    auto entries = e.jacobian.values().first(operator_of(e).linear() ? e.jacobian.values().size() : 0);
    archive.array("jacobian", entries);
  }

  void report_idle_flows(const WarningHandler& warn) override { exchanges_.report_idle_flows(warn); }

  /// Elsewhere than in wells and under a water table, the last concentrations are only a first guess.
  PERMEA_SETUP void list_memory(Equations<1>& e, const MemoryVisitor& visit) override {
    exchanges_.list_memory(visit, e.repeats);
    std::vector<bool> counts(e.size(), !wetted_.empty());
    for (const Index node : bores_.items) counts[node] = true;
    for (Index node = 0; node < e.size(); ++node) {
      if (counts[node]) visit.number(slot(e, node, SolutePhysics::accepted), node);
    }
  }

  PERMEA_SETUP void for_each_booking(const Equations<1>& e, int /*equation*/,
                                     BookingVisitor visit) const override {
    exchanges_.for_each_booking(
        e.formula, [&](Index node) { return e.drives[node].potential.value; }, visit);
  }

  /// See SoluteExchanges.
  [[nodiscard]] const JaggedArray<Index>& bores() const { return bores_; }

 private:
  /// Sets what is saturated of an aquifer, over this time from the start of the step. The logarithmic mean
  /// makes the dilution by a rising table exact where little of the capacity drains.
  void find_wetted(Equations<1>& e, const Carrier& carrier, double span) {
    wetted_.resize(carrier.drainable.size());
    retained_.resize(wetted_.size());
    for (std::size_t cell = 0; cell < wetted_.size(); ++cell) {
      const auto share = [&](double time) {
        return std::clamp((accepted_water_[cell] + time * carrier.gains[cell]) / carrier.drainable[cell], 0.0,
                          1.0);
      };
      const double high = std::max(share(0), share(span));
      const double rise = std::abs(share(span) - share(0));
      wetted_[cell] = rise > 0 ? rise / -std::log1p(-rise / high) : high;
      retained_[cell] = carrier.retained[cell] * carrier.thicknesses[cell];
    }
    std::vector<Pair> sums(e.size());
    for (const auto& [node, cell, volume] : e.domain.network.shares)
      sums[node] += {volume * wetted(cell), volume};
    for (Index node = 0; node < e.size(); ++node)
      slot(e, node, SolutePhysics::wetted) =
          wetted_.empty() || sums[node].second == 0 ? 1 : sums[node].first / sums[node].second;
  }

  [[nodiscard]] double wetted(Index cell) const { return wetted_.empty() ? 1 : wetted_[cell]; }

  /// A water table that falls leaves solid and retained water behind, and one that rises takes them in. They
  /// have the concentration of their cell, so that stays as it is, and their solute has an account of its
  /// own. A step has as much of them as is under the table in the mean.
  void follow_water_table(Equations<1>& e) {
    find_wetted(e, *mean_, e.formula.step);
    set_water(e, accepted_water_);
    set_unknowns(e);
    e.evaluate();
    const double gain = e.domain.sum([&](Index node) {
      return e.domain.pore_volume[node] * (e.storage[node] - e.previous_storage[node]);
    });
    e.start_storage += e.storage - e.previous_storage;
    e.previous_storage = e.storage;
    Balance& balance = e.balances[0];
    balance.account(unsaturated_account).total += gain;
    (gain > 0 ? balance.gross_inflow : balance.gross_outflow) += std::abs(gain);
    balance.change += gain;
    balance.stored += gain;
  }

  /// Makes these the rates at the end of the step.
  void follow(Equations<1>& e, const Carrier& carrier) {
    gains_ = carrier.gains;
    const Domain& domain = e.domain;
    const AnyMesh& mesh = domain.problem.mesh;
    const Index blocked = exchanges_.follow(domain, carrier);
    bool changed = tensors_.empty();
    tensors_.resize(mesh.cell_count());
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      Matrix3 tensor = tensor_in(domain, cell, carrier);
      if (mesh.is_fracture(cell) && !has_diffusion(given_->material(cell)))
        tensor = mixed_across(mesh, cell, tensor, tensors_);
      changed = changed || tensor != tensors_[cell];
      tensors_[cell] = tensor;
    }
    TransportOperator& matrices = operator_of(e).matrices;
    assemble_({carrier.outflows, tensors_, changed}, matrices);
    operator_of(e).take_pattern(e, gains_.empty() && !varies_);
    const auto negative =
        std::ranges::count_if(matrices.negative_links, [&](Index node) { return domain.owns(node); });
    e.most_negative_links = std::max(e.most_negative_links, domain.team().sum(static_cast<Index>(negative)));
    const std::string place = domain.team().first(
        blocked == no_index ? "" : coordinates(mesh.face_centre(blocked), mesh.world_dimension()));
    if (place.empty() || !e.warnings.empty()) return;
    e.warnings.push_back(text(
        "Water leaves at ", place,
        ", where the boundary is closed to the solute, which piles up there. Make it an outflow boundary."));
  }

  /// A given flow that varies has a mean over each of the solute's own steps, if these integrate.
  void take_given(double end_time, const TimeFormula& formula) {
    mean_ = formula.integrates
                ? std::make_shared<const Carrier>(mean_carrier(*given_, end_time, formula.step))
                : nullptr;
    follows_mean_ = false;
  }

  /// Whether this is its first step within one of the flow's, which has had another before.
  [[nodiscard]] bool enters_step() const { return last_ && last_ != mean_; }

  /// Its formula must give the flow's means, so that its water is the flow's.
  void follow_flow(Equations<1>& e) {
    if (enters_step() && e.formula.memory > 0) {
      Carrier at_end = *mean_;
      at_end.blend(*last_, -e.formula.lead());
      follow(e, at_end);
      follows_mean_ = false;
    } else if (!std::exchange(follows_mean_, true)) {
      follow(e, *mean_);
    }
  }

  static double& slot(Equations<1>& e, Index node, SolutePhysics::Slot which) {
    return e.history[std::size_t{SolutePhysics::slot_count} * node + which];
  }

  /// `water` is that of each cell, in m3.
  void set_water(Equations<1>& e, const std::vector<double>& water) const {
    const SoluteGround& ground = physics_.data->ground;
    for (Index node = 0; node < e.size(); ++node)
      slot(e, node, SolutePhysics::capacity) = slot(e, node, SolutePhysics::loss) = 0;
    for (const auto& [node, cell, volume] : e.domain.network.shares) {
      const double part =
          volume * (std::max(water[cell], 0.0) / e.domain.problem.mesh.cell_measure(cell) +
                    wetted(cell) * (ground.sorption(cell) + (retained_.empty() ? 0 : retained_[cell])));
      slot(e, node, SolutePhysics::capacity) += part;
      slot(e, node, SolutePhysics::loss) += ground.decay(cell) * part;
    }
  }

  /// To the accepted concentrations.
  void set_unknowns(Equations<1>& e) const {
    parallel_for(e.size(), [&](Index node) {
      const NodeContext context = e.context(node);
      const double c = context.history[SolutePhysics::accepted];
      const bool stores =
          context.history[SolutePhysics::capacity] > 0 || physics_.amounts(context, 1).stored > 0.0;
      const double volume = slot(e, node, SolutePhysics::volume) =
          e.held[node] == 0 && stores ? e.domain.pore_volume[node] : 0;
      e.unknowns[node] = volume == 0 ? c : physics_.amounts(context, c).stored.value / volume;
    });
  }

  [[nodiscard]] Matrix3 tensor_in(const Domain& domain, Index cell, const Carrier& carrier) const {
    const AnyMesh& mesh = domain.problem.mesh;
    const SoluteMaterial& material = physics_.data->ground.material(cell);
    const Matrix3 mechanical =
        dispersion(carrier.outflows.velocity(cell),
                   given_->property(cell, &SoluteMaterial::longitudinal_dispersivity, "dispersivity"),
                   given_->property(cell, &SoluteMaterial::transverse_dispersivity, "dispersivity"));
    double factor = (carrier.thicknesses.empty() ? 1 : carrier.thicknesses[cell]) * wetted(cell);
    if (material.millington_quirk)
      factor *= carrier.tortuosities.empty()
                    ? millington_quirk(given_->porosity(cell), given_->porosity(cell))
                    : carrier.tortuosities[cell];
    const auto at = [&](const Point& x) {
      const Tensor diffusion = material.diffusion.in_cell(cell, mesh.origin() + x);
      if (diffusion(0, 0) != 0 || diffusion(1, 1) != 0 || diffusion(2, 2) != 0) {
        try {
          diffusion.require_positive_definite(mesh.world_dimension(), "the diffusion");
        } catch (const InputError& error) {
          throw InputError(text("In ", domain.describe(cell), ", ", error.what()));
        }
      }
      return tangential_tensor(mesh, cell, mechanical + factor * diffusion.matrix());
    };
    if (material.diffusion.is_constant() || material.diffusion.is_per_cell())
      return at(mesh.local_centre(cell));
    const bool harmonic = average_ == Average::harmonic;
    Matrix3 sum;
    for_each_cell_point(mesh, cell, 2, [&](const Point& x, double weight) {
      sum = sum + weight / mesh.cell_measure(cell) * (harmonic ? at(x).inverse() : at(x));
    });
    if (harmonic) sum = sum.inverse();
    return sum[0].is_finite() ? sum : Matrix3{};
  }

  std::shared_ptr<const TransportProblem> given_;
  SolutePhysics physics_;
  Assemble assemble_;
  Average average_;
  SoluteExchanges exchanges_;
  JaggedArray<Index> bores_;
  bool varies_ = false;  // whether the given velocity does
  std::vector<Matrix3> tensors_;
  std::vector<double> accepted_water_;  // per cell
  std::vector<double> water_;
  std::vector<double> wetted_;           // per cell, the share of its thickness that is saturated; or empty
  std::vector<double> retained_;         // likewise, per unit of the measure at the whole thickness
  std::vector<double> gains_;            // at the end of the step
  std::shared_ptr<const Carrier> mean_;  // over the present step of a flow that changes; or null
  std::shared_ptr<const Carrier> last_;  // the same, during its own last step
  bool follows_mean_ = false;            // whether its operator is that of `mean_`
  double last_time_ = 0;                 // the end of the last step, if the given velocity varies
};

}  // namespace permea::detail
