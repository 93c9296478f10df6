#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "permea/schemes/transport_operator.hpp"
#include "permea/simulation/equations.hpp"
#include "permea/simulation/solute_exchanges.hpp"
#include "permea/simulation/solute_storage.hpp"

namespace permea::detail {

/// The equations of Transport. A node's unknown is beta(c), in which c has a finite slope however steep the
/// isotherm. Where nothing is stored, or the value is held, it is c itself.
class TransportEquations final : public Equations {
 public:
  /// Without a `carrier`, the problem's own velocity holds.
  TransportEquations(TransportProblem given, const TransportSchemeRef& scheme, const Carrier* carrier)
      : TransportEquations(lay_out(given.problem, scheme), std::move(given), scheme.average, carrier) {}

  /// From now on.
  void follow(const Carrier& carrier) {
    if (!carrier.water.empty()) accepted_water_ = carrier.water;
    gains_ = carrier.gains;
    const AnyMesh& mesh = domain.problem.mesh;
    const Index blocked = exchanges_.follow(domain, carrier);
    bool changed = tensors_.empty();
    tensors_.resize(mesh.cell_count());
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      const Matrix3 tensor = tensor_in(cell, carrier);
      for (int i = 0; i < 3; ++i) changed = changed || tensor[i] != tensors_[cell][i];
      tensors_[cell] = tensor;
    }
    assemble_({carrier.outflows, tensors_, changed}, operator_);
    if (gains_.empty() && !varies_ && operator_.spread.size() == 0)
      operator_.fluxes = operator_.fluxes.pruned();
    if (jacobian.pattern() != operator_.fluxes.pattern())
      jacobian = SparseMatrix(graph = operator_.fluxes.pattern());
    jacobian_step_ = 0;
    const auto negative =
        std::ranges::count_if(operator_.negative_links, [&](Index node) { return domain.owns(node); });
    most_negative_links = std::max(most_negative_links, domain.team().sum(static_cast<Index>(negative)));
    const std::string place = domain.team().first(
        blocked == no_index ? "" : coordinates(mesh.face_centre(blocked), mesh.world_dimension()));
    if (place.empty() || !warnings.empty()) return;
    warnings.push_back(text(
        "Water leaves at ", place,
        ", where the boundary is closed to the solute, which piles up there. Make it an outflow boundary."));
  }

  void evaluate() override {
    parallel_for(size(), [&](Index node) {
      const double volume = domain.pore_volume[node];
      const bool direct = direct_[node] != 0;
      double& c = concentrations[node];
      c = direct ? unknowns[node] : amounts_.concentration(node, volume * unknowns[node], c);
      const auto [stored, lost] = amounts_.at(node, c);
      storage[node] = !direct ? unknowns[node] : volume > 0 ? stored.value / volume : 0;
      slopes[node] = held[node] != 0 ? 0 : direct ? 1 : volume / stored.derivative[0];
      const double rate = volume * inverse_step;
      const double supply = exchanges_.supply[node] + forcing.inflow()[node];
      own_[node] =
          rate * (storage[node] - previous_storage[node]) + lost.value + exchanges_.drain[node] * c - supply;
      own_slopes_[node] = (direct ? 0 : rate) + (lost.derivative[0] + exchanges_.drain[node]) * slopes[node];
      traffic[node] = rate * std::abs(storage[node]) + std::abs(lost.value) +
                      std::abs(exchanges_.drain[node] * c) + std::abs(supply);
    });
  }

  void assemble() override {
    evaluate();
    same_jacobian = linear() && std::abs(jacobian_step_ * inverse_step - 1) < 1e-9;
    if (!same_jacobian) jacobian_step_ = 1 / inverse_step;
    parallel_for(size(), [&](Index node) {
      const auto [sum, gross] = row(node);
      residual[node] = held[node] != 0 ? 0 : sum;
      traffic[node] += gross;
      round_off[node] = 8 * std::numeric_limits<double>::epsilon() * traffic[node];
      if (!same_jacobian) differentiate(node);
    });
  }

  [[nodiscard]] double uptake(Index node, int /*phase*/) const override { return row(node).first; }

  [[nodiscard]] Problem::Sample sample(Index node, const PhaseValues& /*u*/) const override {
    return {{previous_storage[node], accepted_[node], 0}, domain.position(node), 1, accepted_[node]};
  }

  void add_events(Events& events) const override {
    const AnyMesh& mesh = domain.problem.mesh;
    forcing.add_events(events);
    exchanges_.add_events(events);
    for (const auto& source : given_.water_sources)
      events.add(source.rate, source.cells.size(), [&](std::size_t i) {
        return std::pair(source.cells[i], mesh.cell_centre(source.cells[i]));
      });
    if (!given_.velocity || !given_.velocity->depends_on_time()) return;
    const Field speed = [&](const Point& x, double time) {
      return (*given_.velocity)(x, time).dot({1, 1.3, 1.7});
    };
    events.add(speed.timed_as(*given_.velocity), mesh.cell_count(),
               [&](std::size_t i) { return std::pair(0, mesh.cell_centre(static_cast<Index>(i))); });
  }

  void archive(const Archive& archive, const Archive& nodes) override {
    archive.numbers("transport", last_time_);
    if (archive.loads() && varies_) follow(given_carrier(given_, last_time_));
    Equations::archive(archive, nodes);
    exchanges_.archive(archive);
    nodes.array("concentrations", accepted_);
    domain.by_cell(archive).array("water", accepted_water_);
    if (domain.halo || (archive.loads() && !archive.has("jacobian"))) return;
    archive.numbers("jacobian step", jacobian_step_);
    auto entries = jacobian.values().first(linear() ? jacobian.values().size() : 0);
    archive.array("jacobian", entries);
  }

  void report_idle_flows(const WarningHandler& warn) override {
    Equations::report_idle_flows(warn);
    exchanges_.report_idle_flows(warn);
  }

  [[nodiscard]] bool linear() const { return linear_; }

  Vector concentrations;
  Vector slopes;               // of the concentrations in the unknowns
  bool same_jacobian = false;  // as at the last assemble()

 private:
  /// As a Scheme, for a Domain.
  struct Laid {
    AnyMesh cells;
    TransportLayout layout;

    [[nodiscard]] const AnyMesh& mesh() const { return cells; }
    [[nodiscard]] FluxNetwork network(const Medium& /*medium*/) const { return layout.network; }
  };

  static Laid lay_out(const Problem& problem, const TransportSchemeRef& scheme) {
    require(problem.mesh.same_cells(scheme.mesh), "The model and the scheme were made for different meshes.");
    std::vector<bool> held(problem.mesh.face_count());
    for (const auto& boundary : problem.boundaries) {
      for (const Index face : boundary.faces) held[face] = boundary.held;
    }
    return {scheme.mesh, scheme.lay_out([&](Index face) { return held[face]; })};
  }

  TransportEquations(const Laid& laid, TransportProblem&& given, Average average, const Carrier* computed)
      : Equations(std::make_shared<const Domain>(Problem(given.problem), SecondPhase(), SchemeRef(laid),
                                                 [](FluxNetwork& /*network*/) {})),
        concentrations(size()),
        slopes(size()),
        given_(std::move(given)),
        carrier_(computed != nullptr ? *computed : given_carrier(given_, 0)),
        assemble_(laid.layout.assemble),
        average_(average),
        amounts_(domain, given_.materials, carrier_->thicknesses),
        exchanges_(domain, given_, *carrier_),
        direct_(size()),
        own_(size()),
        own_slopes_(size()) {
    require(carrier_->face_names.empty() || (!given_.velocity && given_.water_sources.empty()),
            "The solute has a velocity or water sources of its own, so it cannot follow a computed flow.");
    varies_ = (given_.velocity && given_.velocity->depends_on_time()) ||
              std::any_of(given_.water_sources.begin(), given_.water_sources.end(),
                          [](const auto& s) { return s.rate.depends_on_time(); });
    for (Index cell = 0; cell < domain.problem.mesh.cell_count() && carrier_->water.empty(); ++cell) {
      const double porosity =
          SoluteStorage::property(domain, cell, amounts_.material(cell).porosity, "porosity");
      if (porosity > 1 || (porosity == 0 && !amounts_.material(cell).storage))
        throw InputError(
            text("In ", domain.describe(cell), ", the porosity must lie in (0, 1], but is ", porosity, "."));
      accepted_water_.push_back(porosity * domain.problem.aperture(cell) *
                                domain.problem.mesh.cell_measure(cell));
    }
    follow(*carrier_);
    carrier_.reset();
    amounts_.set_water(domain, water_ = accepted_water_);
    set_initial_concentrations();
    open_balances();
    exchanges_.open_accounts(balances[0]);
    if (reacts_) balances[0].account("decay");
  }

  /// The mean over a cell that is a node's own, and else the value at the node.
  void set_initial_concentrations() {
    const auto shares = shares_by_node();
    for (Index node = 0; node < size(); ++node) {
      const Index cell = domain.network.nodes[node].cell;
      const bool in_cell = domain.network.cell_nodes[cell] != no_index;
      const double c = concentrations[node] =
          in_cell ? cell_mean(domain.problem.mesh, given_.initial, cell, 0, 7)
                  : value_at(given_.initial, domain.position(node), cell, shares[node]);
      if (!std::isfinite(c))
        throw InputError(text("The initial concentration in ", domain.describe(cell), " is not finite."));
      storage[node] =
          domain.pore_volume[node] > 0 ? amounts_.at(node, c).stored.value / domain.pore_volume[node] : 0;
    }
    accepted_ = concentrations;
    domain.halo.exchange(accepted_);
  }

  [[nodiscard]] Matrix3 tensor_in(Index cell, const Carrier& carrier) const {
    const AnyMesh& mesh = domain.problem.mesh;
    const SoluteMaterial& material = amounts_.material(cell);
    const Matrix3 mechanical =
        dispersion(carrier.outflows.velocity(cell),
                   SoluteStorage::property(domain, cell, material.longitudinal_dispersivity, "dispersivity"),
                   SoluteStorage::property(domain, cell, material.transverse_dispersivity, "dispersivity"));
    const auto at = [&](const Point& x) {
      const Tensor diffusion = material.diffusion.in_cell(cell, mesh.origin() + x);
      if (diffusion(0, 0) != 0 || diffusion(1, 1) != 0 || diffusion(2, 2) != 0) {
        try {
          diffusion.require_positive_definite(mesh.world_dimension(), "the diffusion");
        } catch (const InputError& error) {
          throw InputError(text("In ", domain.describe(cell), ", ", error.what()));
        }
      }
      return tangential_tensor(
          mesh, cell,
          mechanical + (carrier.thicknesses.empty() ? 1 : carrier.thicknesses[cell]) * diffusion.matrix());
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

  /// Newton starts from the last concentrations, so that a uniform one is the solution at once.
  void prepare_step(double time) override {
    if (varies_) follow(given_carrier(given_, last_time_ = time));
    if (!gains_.empty()) {
      for (std::size_t cell = 0; cell < water_.size(); ++cell)
        water_[cell] = accepted_water_[cell] + gains_[cell] / inverse_step;
      amounts_.set_water(domain, water_);
      jacobian_step_ = 0;
    }
    exchanges_.set_time(domain, time, 1 / inverse_step, accepted_);
    other_exchange = domain.sum([&](Index node) { return std::abs(exchanges_.supply[node]); });
    concentrations = accepted_;
    parallel_for(size(), [&](Index node) {
      direct_[node] = held[node] != 0 || !amounts_.stores(node) ? 1 : 0;
      if (held[node] != 0) return;
      unknowns[node] = direct_[node] != 0
                           ? accepted_[node]
                           : amounts_.at(node, accepted_[node]).stored.value / domain.pore_volume[node];
    });
  }

  void finish_step(Balance& step) override {
    exchanges_.book(domain, 1 / inverse_step, concentrations, step);
    accepted_ = concentrations;
    Bounds range;
    for (Index node = 0; node < size(); ++node) {
      if (domain.owns(node)) range.include(concentrations[node]);
    }
    range = whole_bounds(domain.team(), range);
    if (range.upper.x() > 0) undershoot = std::max(undershoot, -range.lower.x() / range.upper.x());
    if (!gains_.empty()) accepted_water_ = water_;
    if (!reacts_) return;
    const double lost =
        domain.sum([&](Index node) { return amounts_.at(node, concentrations[node]).lost.value; });
    if (domain.team().leads())
      book_flows(step, step.account("decay"), std::max(-lost, 0.0), std::max(lost, 0.0), 1 / inverse_step);
  }

  /// The residual, and the sum of the magnitudes of its fluxes.
  [[nodiscard]] Pair row(Index node) const {
    const bool spread = operator_.spread.size() > 0;
    Pair sums{spread ? 0 : own_[node], 0};
    for (Index k = graph->start[node]; k < graph->start[node + 1]; ++k) {
      const double flux = operator_.fluxes.values()[k] * concentrations[graph->columns[k]];
      sums += {flux + (spread ? operator_.spread.values()[k] * own_[graph->columns[k]] : 0), std::abs(flux)};
    }
    return sums;
  }

  void differentiate(Index node) {
    const bool spread = operator_.spread.size() > 0;
    for (Index k = graph->start[node]; k < graph->start[node + 1]; ++k) {
      const Index column = graph->columns[k];
      const double share = spread ? operator_.spread.values()[k] : column == node ? 1 : 0;
      jacobian.values()[k] =
          held[node] != 0 ? 0 : operator_.fluxes.values()[k] * slopes[column] + share * own_slopes_[column];
    }
    double& diagonal = jacobian.values()[graph->diagonal[node]];
    if (diagonal == 0) diagonal = 1;  // it is held, or dry and cut off
  }

  TransportProblem given_;
  std::optional<Carrier> carrier_;  // during the construction
  std::function<void(const TransportCoefficients&, TransportOperator&)> assemble_;
  Average average_;
  SoluteStorage amounts_;
  bool reacts_ = domain.team().any(amounts_.reacts());
  bool linear_ = domain.team().all(amounts_.linear());
  SoluteExchanges exchanges_;
  bool varies_ = false;  // whether the given velocity does
  std::vector<Matrix3> tensors_;
  TransportOperator operator_;
  std::vector<double> accepted_water_;  // per cell
  std::vector<double> water_;
  std::vector<double> gains_;
  std::vector<char> direct_;  // per node: whether its unknown is the concentration
  Vector accepted_;           // concentrations
  Vector own_;                // per node, its terms but for the fluxes
  Vector own_slopes_;
  double last_time_ = 0;      // at which a velocity that varies was taken
  double jacobian_step_ = 0;  // for which the Jacobian holds
};

}  // namespace permea::detail
