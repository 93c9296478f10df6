#pragma once

#include <algorithm>
#include <utility>

#include "permea/simulation/step_system.hpp"
#include "permea/simulation/transport_equations.hpp"

namespace permea::detail {

/// Newton's updates for a solute.
class TransportSystem final : public StepSystem {
 public:
  /// See TransportEquations for the first three.
  TransportSystem(TransportProblem given, const TransportSchemeRef& scheme, const Carrier* carrier,
                  const SolverOptions& options)
      : StepSystem(options), e_(std::move(given), scheme, carrier) {
    find_closed_parts(e_);
    convergence.tolerance *= 1e-5;  // a plume is followed over many orders of magnitude
  }

  TransportEquations& equations() override { return e_; }
  [[nodiscard]] const TransportEquations& equations() const override { return e_; }

  double linearize() override {
    e_.assemble();
    unsolved_ = unsolved_ || !e_.same_jacobian;
    if (unsolved_) find_mode();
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
    if (!advancing_ && stagnates()) multiply_by(correction, 0.5);
    apply(correction);
  }

  void remember_trend(const Vector& /*previous*/) override {}

  void archive(const Archive& archive, const Archive& nodes) override {
    StepSystem::archive(archive, nodes);
    nodes.array("mode", mode_, e_.size());
    archive.numbers("progress", unsolved_, reached_);
  }

 private:
  void find_mode() {
    constexpr double least_share = 1e-30;  // of the steepest slope, which keeps the inverses finite
    const double least = least_share * *std::max_element(e_.slopes.data(), e_.slopes.data() + e_.size());
    resize(mode_, e_.size());
    for (Index node = 0; node < e_.size(); ++node)
      mode_[node] = e_.slopes[node] > 0 ? 1 / std::max(e_.slopes[node], least) : 1;
  }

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

}  // namespace permea::detail
