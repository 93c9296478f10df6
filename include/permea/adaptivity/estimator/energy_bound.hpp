#pragma once

#include <cmath>
#include <limits>
#include <vector>

#include "permea/adaptivity/error_estimate.hpp"
#include "permea/adaptivity/estimator/hypercircle.hpp"

namespace permea::detail {

/// The square of the error of any gradient is the sum of the squares of its distances from the gradients of
/// conforming potentials, and from the equilibrated fluxes (Ern and Vohralik 2015, theorem 3.3). A
/// Hypercircle has one of each.
class EnergyBound {
 public:
  explicit EnergyBound(Hypercircle& circle)
      : circle_(circle), scheme_(circle.scheme), misfit_(scheme_.space.size()) {}

  ErrorEstimate estimate() {
    constexpr double round_off = 100 * std::numeric_limits<double>::epsilon();
    const Submesh& submesh = scheme_.submesh;
    ErrorEstimate found;
    found.indicators.resize(submesh.mesh.cell_count());
    Pair with_data;    // the squares for the potential, and for the flux
    double noise = 0;  // the energy of errors as large as the potential itself
    auto held = circle_.held.parts.begin();
    for (Index cell = 0; cell < submesh.mesh.cell_count(); ++cell) {
      if (scheme_.cells[cell].varies) {
        measure_samples(cell);
      } else {
        measure_polynomials(cell);
      }
      Pair plain;
      Pair whole;
      for (Index t = submesh.first_simplices[cell], i = 0; t < submesh.first_simplices[cell + 1]; ++t, ++i) {
        const double lacking = held != circle_.held.parts.end() && held->first == t ? held++->second.norm : 0;
        const Pair own{std::pow(std::sqrt(squares_[i].first) + lacking, 2),
                       std::pow(std::sqrt(squares_[i].second) + circle_.oscillations[t], 2)};
        whole += own;

        plain += squares_[i];
        found.data += lacking * lacking + std::pow(circle_.oscillations[t], 2);
        noise += scheme_.metrics[t].trace() *
                 std::pow(std::abs(scheme_.means[t]) +
                              std::abs(scheme_.data.problem().weight.dot(submesh.mesh.cell_centre(cell))),
                          2);
      }
      const double remainder = scheme_.cells[cell].stretch * scheme_.cells[cell].remainder;
      for (double* square : {&plain.first, &plain.second, &whole.first, &whole.second})
        *square += remainder > 0 ? remainder * (remainder + 2 * std::sqrt(*square)) : 0;
      with_data += whole;
      found.indicators[cell] = whole.first + whole.second;
      found.discretization += plain.first + plain.second;
    }
    const auto add = [&](Index cell, double square, double& part) {
      for (double* sum : {&with_data.second, &found.indicators[cell], &part}) *sum += square;
    };
    for (const Hypercircle::Outlet& outlet : circle_.outlets) {
      add(outlet.cell, outlet.misfit * outlet.misfit / outlet.conductance, found.discretization);
      energy_ += outlet.outflow * outlet.outflow / outlet.conductance;
    }
    for (const auto& [cell, norm] : circle_.transfer_oscillations) add(cell, norm * norm, found.data);
    for (double& indicator : found.indicators) indicator = std::sqrt(indicator);
    found.discretization = std::sqrt(found.discretization);
    found.data = std::sqrt(found.data) + circle_.of_quadrature;
    found.solver = circle_.of_solver;
    found.bound = std::hypot(std::sqrt(with_data.first),
                             std::sqrt(with_data.second) + circle_.of_quadrature + circle_.of_solver);
    found.norm = std::sqrt(energy_);
    found.relative = found.bound <= round_off * std::sqrt(noise) ? 0 : found.bound / found.norm;
    if (!std::isfinite(found.bound)) throw SolveError("The bound on the error is not finite.");
    return found;
  }

 private:
  [[gnu::flatten]] void measure_polynomials(Index cell) {
    const FieldSpace& space = scheme_.space;
    squares_.clear();
    for (Index t = scheme_.submesh.first_simplices[cell]; t < scheme_.submesh.first_simplices[cell + 1];
         ++t) {
      const std::size_t first = static_cast<std::size_t>(t) * space.size();
      Pair& own = squares_.emplace_back();
      for (int i = 0; i < space.size(); ++i)
        misfit_[i] = circle_.potential.gradient(t, i) - scheme_.gradients[first + i];
      own.first = scheme_.remainders[t] + space.energy(scheme_.metrics[t], misfit_.data());
      for (int i = 0; i < space.size(); ++i) misfit_[i] = circle_.flux.of(t)[i] - scheme_.fluxes[first + i];
      own.second = scheme_.remainders[t] + space.energy(scheme_.resistance(t), misfit_.data());
      energy_ += scheme_.remainders[t] + space.energy(scheme_.metrics[t], &scheme_.gradients[first]);
    }
  }

  void measure_samples(Index cell) {
    const Index first = scheme_.submesh.first_simplices[cell];
    squares_.assign(scheme_.submesh.first_simplices[cell + 1] - first, {});

    for (const auto& [t, at, x, weight, u] : scheme_.sample(cell, 2 * scheme_.space.fields.degree + 2)) {
      const Matrix3 tensor = scheme_.tensor(cell, x);
      const auto [gradient, flux] = circle_.fields(t, at);
      const Point of_potential = gradient - u.gradient;
      const Point of_flux = flux + tensor * u.gradient;
      squares_[t - first] += {weight * of_potential.dot(tensor * of_potential),
                              weight * of_flux.dot(tensor.inverse() * of_flux)};
      energy_ += weight * u.gradient.dot(tensor * u.gradient);
    }
  }

  Hypercircle& circle_;
  SchemeFields& scheme_;
  std::vector<Point> misfit_;
  std::vector<Pair>
      squares_;        // per simplex of one cell, of the distances from the potential and from the flux
  double energy_ = 0;  // of the scheme's solution
};

}  // namespace permea::detail
