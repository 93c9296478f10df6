#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/simulation/simulation.hpp"
#include "permea/simulation/time_loop.hpp"

// The methods by which a Simulation shows where its quantities go.
namespace permea {

PERMEA_SETUP PERMEA_INLINE void Simulation::keep_flux_totals() { loop_->keep_flux_totals(); }

PERMEA_SETUP PERMEA_INLINE std::vector<double> Simulation::amounts(int quantity) const {
  const auto [own, equation] = owner_of(quantity);
  const detail::DiscreteEquations& e = own->equations();
  if (e.reconstruction() != nullptr) return e.reconstruction()->amounts(own->accepted(), time(), equation);
  std::vector<double> all(mesh().cell_count());
  for (const auto& [node, cell, volume] : e.domain.network.shares)
    all[cell] += volume * e.domain.pores(cell) * e.previous_storage[e.width * node + equation];
  mesh().halo().exchange(all);
  return all;
}

PERMEA_SETUP PERMEA_INLINE FaceFluxes Simulation::fluxes(int quantity) const {
  const auto [own, equation] = owner_of(quantity);
  return FaceFluxes(std::make_shared<const detail::CellFlows>(std::move(
      own->flows().present(own->equations(), own->accepted(), own->time(), equation + 1, true).back())));
}

PERMEA_SETUP PERMEA_INLINE FaceFluxes Simulation::flux_totals(int quantity) const {
  const auto [own, equation] = owner_of(quantity);
  detail::require(
      !own->flows().totals().empty(),
      "There are no totals of the fluxes. Call keep_flux_totals() before the steps that are to count.");
  return FaceFluxes(std::make_shared<const detail::CellFlows>(own->flows().totals()[equation]));
}

PERMEA_SETUP PERMEA_INLINE std::vector<CellField> Simulation::velocities() const {
  const detail::GeneralProblem& problem = loop_->domain().problem;
  const std::vector<double> divisors =
      problem.flux_per_velocity.empty() ? std::vector<double>() : field(problem.flux_per_velocity);
  std::vector<CellField> all;
  for (const detail::CellFlows& flows : loop_->flows().present(loop_->equations(), loop_->accepted(), time(),
                                                               detail::count(problem.velocities), false)) {
    all.push_back({problem.velocities[all.size()], {}, 3});
    detail::reserve(all.back().values, std::size_t{3} * mesh().cell_count());
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
      const double divisor = problem.aperture(cell) * (divisors.empty() ? 1 : divisors[cell]);
      const Point velocity = divisor > 0 ? flows.velocities[cell] / divisor : Point();
      for (int axis = 0; axis < 3; ++axis) all.back().values.push_back(velocity[axis]);
    }
  }
  return all;
}

PERMEA_SETUP PERMEA_INLINE std::vector<Point> Simulation::velocity_field(int phase) const {
  const std::vector<CellField> all = velocities();
  detail::require(0 <= phase && phase < detail::count(all), "The model has ", all.size(),
                  " velocities, and so none of the number ", phase, ".");
  const std::vector<double>& parts = all[phase].values;
  std::vector<Point> points(mesh().cell_count());
  for (std::size_t cell = 0; cell < points.size(); ++cell)
    points[cell] = {parts[3 * cell], parts[3 * cell + 1], parts[3 * cell + 2]};
  return points;
}

PERMEA_SETUP PERMEA_INLINE Assembler Simulation::assembler() const {
  return Assembler(loop_->flows().assembled(loop_->equations(), loop_->accepted(), time()));
}

PERMEA_INLINE std::pair<const detail::TimeLoop*, int> Simulation::owner_of(int quantity) const {
  const int width = loop_->equations().width;
  const int all = width + (loop_->solute() == nullptr ? 0 : 1);
  detail::require(0 <= quantity && quantity < all, "The model has ", all,
                  " balances, and so none of the number ", quantity, ".");
  return quantity < width ? std::pair(&*loop_, quantity) : std::pair(loop_->solute(), 0);
}

}  // namespace permea
