#pragma once

#include <cmath>
#include <vector>

#include "permea/models/transport.hpp"
#include "permea/simulation/domain.hpp"

namespace permea::detail {

/// beta and F of each node, summed over its shares of cells, in kg and kg/s.
class SoluteStorage {
 public:
  struct Terms {
    Dual<> stored;
    Dual<> lost;
  };

  SoluteStorage(const Domain& domain, std::vector<SoluteMaterial> materials,
                const std::vector<double>& thicknesses)
      : materials_(std::move(materials)), capacity_(domain.size()), loss_(domain.size()) {
    const AnyMesh& mesh = domain.problem.mesh;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      const Index number = domain.problem.cell_materials[cell];
      const double thickness = thicknesses.empty() ? 1 : thicknesses[cell];
      cells_.push_back({number, thickness,
                        thickness * property(domain, cell, materials_[number].bulk_density, "bulk density"),
                        property(domain, cell, materials_[number].decay, "decay")});
    }
    curved_ = group<FluxNetwork::Share>(domain.size(), [&](const auto& add) {
      for (const auto& share : domain.network.shares) {
        const SoluteMaterial& material = materials_[cells_[share.cell].material];
        if ((material.isotherm.curve() && cells_[share.cell].solid > 0) || material.storage ||
            material.reaction)
          add(share.node, share);
      }
    });
  }

  /// Throws InputError unless it is finite and not negative.
  static double property(const Domain& domain, Index cell, const Field& field, const char* name) {
    const double value = field.in_cell(cell, domain.problem.mesh.cell_centre(cell));
    if (value >= 0 && std::isfinite(value)) return value;
    throw InputError(text("In ", domain.describe(cell), ", the ", name,
                          " must be finite and not negative, but is ", value, "."));
  }

  /// `water` is that of each cell, in m3.
  void set_water(const Domain& domain, const std::vector<double>& water) {
    assign(capacity_, capacity_.size());
    assign(loss_, loss_.size());
    for (const auto& [node, cell, volume] : domain.network.shares) {
      const Cell& own = cells_[cell];
      const double part = volume * (std::max(water[cell], 0.0) / domain.problem.mesh.cell_measure(cell) +
                                    own.solid * materials_[own.material].isotherm.slope());
      capacity_[node] += part;
      loss_[node] += own.decay * part;
    }
  }

  [[nodiscard]] const SoluteMaterial& material(Index cell) const { return materials_[cells_[cell].material]; }
  [[nodiscard]] bool linear() const { return curved_.items.empty(); }
  [[nodiscard]] bool reacts() const {
    return std::any_of(cells_.begin(), cells_.end(),
                       [&](const Cell& c) { return c.decay > 0 || materials_[c.material].reaction; });
  }
  [[nodiscard]] bool stores(Index node) const { return capacity_[node] > 0 || at(node, 1).stored > 0.0; }

  /// With their derivatives in the concentration. Under `trace` each function is a chord, which has a slope
  /// at 0.
  [[nodiscard]] Terms at(Index node, double concentration) const {
    const Dual<> c = Dual<>::variable(concentration);
    Terms sum{capacity_[node] * c, loss_[node] * c};
    if (linear()) return sum;
    const auto odd = [&](const SoluteFunction& f, double at_zero) {
      if (std::abs(concentration) < trace) return at_zero + c * ((f(trace).value - at_zero) / trace);
      return concentration > 0 ? f(c) : 2 * at_zero - f(-c);
    };
    for (const auto& share : curved_[node]) {
      const Cell& own = cells_[share.cell];
      const SoluteMaterial& material = materials_[own.material];
      Dual<> stored = material.isotherm.curve() ? own.solid * odd(material.isotherm.curve(), 0) : 0.0;
      if (material.storage) stored += own.thickness * odd(material.storage, 0);
      sum.stored += share.volume * stored;
      sum.lost += share.volume * own.decay * stored;
      if (material.reaction)
        sum.lost += share.volume * own.thickness * odd(material.reaction, material.reaction(0.0).value);
    }
    return sum;
  }

  /// The concentration at which a node stores an amount: Newton's method on the logarithms, inside a bracket.
  [[nodiscard]] double concentration(Index node, double amount, double guess) const {
    if (linear() || curved_[node].empty()) return amount / capacity_[node];
    const double goal = std::abs(amount);
    if (const double least = at(node, trace).stored.value; goal <= least) return amount / least * trace;
    double low = trace;
    double high = capacity_[node] > 0 ? goal / capacity_[node] : 1 / trace;
    double c = std::abs(guess) > low && std::abs(guess) < high ? std::abs(guess) : std::min(high, 1.0);
    for (int iteration = 0; iteration < 200; ++iteration) {
      const Dual<> stored = at(node, c).stored;
      (stored.value > goal ? high : low) = c;
      const double change = std::log(goal / stored.value) * stored.value / (c * stored.derivative[0]);
      const double next = c * std::exp(change);
      if (std::abs(change) < 1e-9) return std::copysign(next, amount);
      c = next > low && next < high && iteration % 8 != 7 ? next : std::sqrt(low) * std::sqrt(high);
    }
    return std::copysign(c, amount);
  }

 private:
  static constexpr double trace = 1e-140;  // a little more than the root of the least double

  struct Cell {
    Index material;
    double thickness;
    double solid;  // kg per unit of the cell's measure
    double decay;
  };

  std::vector<SoluteMaterial> materials_;
  std::vector<Cell> cells_;
  Vector capacity_;  // per node, the linear parts
  Vector loss_;
  JaggedArray<FluxNetwork::Share> curved_;  // per node, its shares that have more
};

}  // namespace permea::detail
