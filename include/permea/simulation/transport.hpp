#pragma once

#include <optional>
#include <utility>

#include "permea/simulation/simulation.hpp"
#include "permea/simulation/transport_equations.hpp"
#include "permea/simulation/water_transfer.hpp"

// What lets a Simulation take Transport: on its own, in a steady flow, or carried by a transient one.
namespace permea {
namespace detail {

class TransportSystem final : public StepSystem {
 public:
  TransportSystem(TransportEquations equations, const SolverOptions& options)
      : StepSystem(equations, options), e_(std::move(equations)) {
    convergence.tolerance *= 1e-5;  // a plume is followed over many orders of magnitude
  }

  TransportEquations& equations() override { return e_; }
  [[nodiscard]] const TransportEquations& equations() const override { return e_; }

  double linearize() override {
    e_.assemble();
    unsolved_ = unsolved_ || !e_.same_jacobian;
    if (unsolved_)
      mode_ =
          (e_.slopes.array() > 0).select(e_.slopes.array().max(1e-30 * e_.slopes.maxCoeff()).inverse(), 1.0);
    if (!e_.linear()) {
      const double reached =
          e_.domain.sum([&](Index node) { return e_.concentrations[node] != 0 ? 1.0 : 0.0; });
      advancing_ = reached > std::exchange(reached_, reached);
    }
    return measure();
  }

  [[nodiscard]] LinearGoal linear_goal() const override {
    return {.weights = &convergence.weights, .uniform_mode = &mode_, .same_matrix = !unsolved_};
  }
  [[nodiscard]] bool linear() const override { return e_.linear(); }
  /// Where the isotherm is steep, a front moves by one node per iteration.
  [[nodiscard]] bool advancing() const override { return advancing_; }

  void update(Vector& correction) override {
    unsolved_ = false;
    if (!advancing_ && stagnates()) correction /= 2;
    apply(correction);
  }

  void remember_trend(const Vector& /*previous*/) override {}

  void archive(const Archive& archive, const Archive& nodes) override {
    StepSystem::archive(archive, nodes);
    nodes.array("mode", mode_, e_.size());
    archive.numbers("progress", unsolved_, reached_);
  }

 private:
  void apply(const Vector& correction) override {
    parallel_for(e_.size(),
                 [&](Index node) { e_.unknowns[node] -= e_.held[node] != 0 ? 0 : correction[node]; });
    e_.domain.halo.exchange(e_.unknowns);
  }

  TransportEquations e_;
  Vector mode_;
  bool unsolved_ = true;  // whether the linear solver has yet to see this Jacobian
  bool advancing_ = false;
  double reached_ = 0;
};

struct CarriedTransport {
  TransportProblem problem;
  std::optional<Carrier> carrier;
};

inline TransportSystem step_system(ForSolute /*tag*/, const CarriedTransport& model,
                                   const TransportScheme auto& scheme, const SolverOptions& options) {
  return {TransportEquations(model.problem, scheme, model.carrier), options};
}

/// A template, or the compiler would guess that every Feed is one, and compile it into programs without a
/// solute.
template <class Transfer>
class SoluteFeed final : public Feed {
 public:
  explicit SoluteFeed(const Equations& flow) : transfer(flow) {}

  void hand_over(const Equations& flow, Equations& solute) override {
    static_cast<TransportEquations&>(solute).follow(transfer.after_step(flow));
  }

  void archive(const Archive& archive, Equations& solute) override {
    transfer.archive(solute.domain, archive);
    if (archive.loads()) static_cast<TransportEquations&>(solute).follow(transfer.carrier());
  }

  Transfer transfer;
};

/// For Simulation::carry.
template <class Transfer>
struct Boarding {
  CarriedTransport model;
  SoluteFeed<Transfer> feed;
};

inline TransportSystem step_system(ForSolute /*tag*/, const Transport& model,
                                   const TransportScheme auto& scheme, const SolverOptions& options) {
  return {TransportEquations(model.problem(), scheme, std::nullopt), options};
}

template <class Transfer = WaterTransfer>
Boarding<Transfer> board(const Transport& solute, const Equations& flow) {
  require(solute.mesh().same_cells(flow.domain.problem.mesh),
          "The solute and the flow were made for different meshes.");
  SoluteFeed<Transfer> feed(flow);
  CarriedTransport model{solute.problem(), feed.transfer.carrier()};
  model.problem.problem.apertures = flow.domain.problem.apertures;
  return {std::move(model), std::move(feed)};
}

}  // namespace detail

/// A solute in a steady flow, for a Simulation. The water content is its materials' porosity.
///
///     Simulation simulation(carried_by(solve_steady(darcy, Hmm(mesh)), solute), CombinedCell(mesh));
inline detail::CarriedTransport carried_by(const SteadyState& flow, const Transport& solute) {
  detail::require(solute.mesh().same_cells(flow.mesh()),
                  "The solute and the flow were made for different meshes.");
  detail::CarriedTransport model{solute.problem(), detail::steady_carrier(flow)};
  model.problem.problem.apertures = flow.given().apertures;
  return model;
}

}  // namespace permea
