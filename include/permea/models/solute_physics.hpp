#pragma once

#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "permea/models/transport.hpp"
#include "permea/nonlinear/bracket.hpp"

namespace permea::detail {

/// beta and F of Transport.
struct SoluteTerms {
  Dual<> stored;
  Dual<> lost;
};

/// What each cell's ground does to a solute.
class SoluteGround {
 public:
  /// Under this each function is a chord, which has a slope at 0. It is a little more than the root of the
  /// least double.
  static constexpr double trace = 1e-140;

  SoluteGround(const TransportProblem& given, const std::vector<double>& thicknesses)
      : materials_(given.materials) {
    for (Index cell = 0; cell < given.problem.mesh.cell_count(); ++cell) {
      const Index number = given.problem.cell_materials[cell];
      const double thickness = thicknesses.empty() ? 1 : thicknesses[cell];
      cells_.push_back({number, thickness,
                        thickness * given.property(cell, &SoluteMaterial::bulk_density, "bulk density"),
                        given.property(cell, &SoluteMaterial::decay, "decay")});
    }
  }

  [[nodiscard]] const SoluteMaterial& material(Index cell) const { return materials_[cells_[cell].material]; }
  [[nodiscard]] double decay(Index cell) const { return cells_[cell].decay; }
  /// What a linear isotherm stores, per concentration and per unit of the cell's measure.
  [[nodiscard]] double sorption(Index cell) const {
    return cells_[cell].solid * material(cell).isotherm.slope();
  }
  [[nodiscard]] bool reacts() const {
    return std::ranges::any_of(cells_,
                               [&](const Cell& c) { return c.decay > 0 || materials_[c.material].reaction; });
  }
  [[nodiscard]] bool is_curved(Index cell) const {
    const SoluteMaterial& own = material(cell);
    return (own.isotherm.curve() && cells_[cell].solid > 0) || own.storage || own.reaction;
  }

  /// The terms that are not linear, per unit of the cell's measure, with their derivatives in the
  /// concentration.
  [[nodiscard]] SoluteTerms curved(Index cell, double concentration) const {
    const Dual<> c = Dual<>::variable(concentration);
    const auto odd = [&](const SoluteFunction& f, double at_zero) {
      if (std::abs(concentration) < trace) return at_zero + c * ((f(trace).value - at_zero) / trace);
      return concentration > 0 ? f(c) : 2 * at_zero - f(-c);
    };
    const Cell& own = cells_[cell];
    const SoluteMaterial& laws = material(cell);
    Dual<> stored = laws.isotherm.curve() ? own.solid * odd(laws.isotherm.curve(), 0) : 0.0;
    if (laws.storage) stored += own.thickness * odd(laws.storage, 0);
    return {stored, own.decay * stored +
                        (laws.reaction ? own.thickness * odd(laws.reaction, laws.reaction(0.0).value) : 0.0)};
  }

 private:
  struct Cell {
    Index material;
    double thickness;
    double solid;  // kg per unit of the cell's measure
    double decay;
  };

  std::vector<SoluteMaterial> materials_;
  std::vector<Cell> cells_;
};

/// The Physics of Transport in a given flow. A node's unknown is beta(c) per volume, in which c has a finite
/// slope however steep the isotherm. Where nothing is stored, or the value is held, it is c itself. The water
/// changes from step to step, so what depends on it comes as the node's history.
struct SolutePhysics {
  static constexpr int unknowns = 1;
  static constexpr std::array fluxes{FluxKind{.mean = Mean::series}};

  /// The places in a node's history.
  enum Slot : std::uint8_t {
    volume,    // by which the unknown is divided; 0 if that is the concentration
    size,      // the node's volume
    capacity,  // the linear parts of beta and F, in m3 and m3/s
    loss,
    accepted,  // the concentration at the start of the step
    wetted,    // the share of its ground that the terms of `curved` act in
    slot_count
  };

  /// A node's part of a cell whose terms are not linear.
  struct Share {
    Index cell;
    double measure;
  };

  struct Data {
    SoluteGround ground;
    JaggedArray<Share> curved;  // per node
  };

  [[nodiscard]] Terms<Dual<>, 1, 1> terms(const Duals<1>& u, const NodeContext& node) const {
    const double divisor = node.history[volume];
    const double c = divisor == 0 ? u[0].value : concentration(node, divisor * u[0].value);
    const auto [stored, lost] = amounts(node, c);
    const Dual<> potential = u[0].chain(c, divisor == 0 ? 1 : divisor / stored.derivative[0]);
    const double per_volume = node.history[size] > 0 ? 1 / node.history[size] : 0;
    const auto of_unknown = [&](const Dual<>& x) {
      return per_volume * potential.chain(x.value, x.derivative[0]);
    };
    return {{divisor == 0 ? of_unknown(stored) : u[0]}, {{{potential, 1.0, 0.0}}}, {of_unknown(lost)}};
  }

  /// Of the whole node, in kg and kg/s, with their derivatives in the concentration.
  [[nodiscard]] SoluteTerms amounts(const NodeContext& node, double c) const {
    SoluteTerms sum{node.history[capacity] * Dual<>::variable(c), node.history[loss] * Dual<>::variable(c)};
    for (const Share& share : curved_at(node)) {
      const SoluteTerms part = data->ground.curved(share.cell, c);
      sum.stored += node.history[wetted] * share.measure * part.stored;
      sum.lost += node.history[wetted] * share.measure * part.lost;
    }
    return sum;
  }

  std::shared_ptr<const Data> data;

 private:
  [[nodiscard]] std::span<const Share> curved_at(const NodeContext& node) const {
    return data->curved.items.empty() ? std::span<const Share>() : data->curved[node.node];
  }

  /// At which a node stores an amount: Newton's method on the logarithms, inside a bracket.
  [[nodiscard]] double concentration(const NodeContext& node, double amount) const {
    constexpr double trace = SoluteGround::trace;
    constexpr int most_iterations = 200;
    constexpr int bisection_interval = 8;
    constexpr double tolerance = 1e-9;  // of the last change, after which the error is its square
    const double linear = node.history[capacity];
    if (curved_at(node).empty()) return amount / linear;
    const double goal = std::abs(amount);
    if (const double least = amounts(node, trace).stored.value; goal <= least) return amount / least * trace;
    Bracket bracket{trace, linear > 0 ? goal / linear : 1 / trace};
    const double guess = std::abs(node.history[accepted]);
    double c = bracket.contains(guess) ? guess : std::min(bracket.high, 1.0);
    for (int iteration = 1; iteration <= most_iterations; ++iteration) {
      const Dual<> stored = amounts(node, c).stored;
      bracket.narrow(c, stored.value - goal);
      const double change = std::log(goal / stored.value) * stored.value / (c * stored.derivative[0]);
      const double next = c * std::exp(change);
      if (std::abs(change) < tolerance) return std::copysign(next, amount);
      c = bracket.contains(next) && iteration % bisection_interval != 0 ? next : bracket.middle();
    }
    return std::copysign(c, amount);
  }
};

}  // namespace permea::detail
