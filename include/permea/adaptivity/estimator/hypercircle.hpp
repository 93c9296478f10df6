#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "permea/adaptivity/estimator/held_defect.hpp"
#include "permea/adaptivity/estimator/sharpening.hpp"

namespace permea::detail {

/// A conforming potential and an equilibrated flux for a solution, and what they lack of being exact. The
/// exact flux lies on the sphere that has the flux and that of the potential at the ends of a diameter
/// (Prager and Synge 1947).
class Hypercircle {
 public:
  /// A facet with a transfer, or a perforation. It counts in the energy like a further component of the flux.
  struct Outlet {
    Index cell;
    double conductance;
    double outflow;
    double misfit;  // by which that exceeds what the potential drives
  };

  explicit Hypercircle(const SteadySolution& solution)
      : scheme(solution),
        conditions(scheme),
        potential(scheme, conditions),
        sources(scheme),
        drainage(scheme, conditions),
        flux(scheme, conditions, potential, sources, drainage),
        held(scheme, conditions, potential) {
    Sharpening(scheme, conditions, potential, flux).run();
    std::vector<double> left = flux.excess();
    for (Index t = 0; t < count(left); ++t) {
      imbalance += std::abs(left[t]);
      left[t] -= sources.unseen[t];
    }
    of_solver = drainage.norm(std::move(left));
    of_quadrature = drainage.norm(sources.unseen);
    oscillations = sources.remainders;
    for (Index t = 0; t < count(oscillations); ++t)
      oscillations[t] *= oscillations[t] > 0 ? diameter(t) / std::numbers::pi : 0;
    for (const Index facet : conditions.outer) {
      if (conditions.kinds[facet] != FacetKind::held &&
          scheme.data.has_condition(scheme.submesh.faces[facet]))
        add_facet(facet);
    }
    for (Index well = 0; well < sources.rates.size(); ++well) add_well(well);
  }

  Hypercircle(const Hypercircle&) = delete;
  Hypercircle& operator=(const Hypercircle&) = delete;

  /// Over a cell, with what the potential lacks of the held values.
  [[nodiscard]] double mean_potential(Index cell) const {
    double sum = 0;
    sources.spread(cell, [&](Index t, double share) {
      sum += share * (potential.mean(t) + (held.parts.contains(t) ? held.parts.at(t).mean : 0));
    });
    return sum;
  }

  /// The potential's gradient and the flux at a point of a simplex, as vectors in space.
  [[nodiscard]] std::pair<Point, Point> fields(Index t, const BarycentricPoint& at) const {
    Point slopes;
    for (int i = 0; i < scheme.space.size(); ++i)
      slopes += scheme.space.fields.value(i, at) * potential.gradient(t, i);
    const std::array<Point, 4> along = scheme.submesh.simplex(t).gradients();
    return {
        slopes[0] * along[1] + slopes[1] * along[2] + slopes[2] * along[3],
        scheme.submesh.edges(t).transposed() * scheme.space.fields.sum(flux.of(t), at) / scheme.measures[t]};
  }

  SchemeFields scheme;
  FacetConditions conditions;
  ConformingPotential potential;
  SimplexSources sources;
  Drainage drainage;
  EquilibratedFlux flux;
  HeldDefect held;
  std::vector<Outlet> outlets{};
  std::vector<double> well_potentials{};

  // The norms in energy of the fluxes that would make the flux meet the data exactly.
  std::vector<double>
      oscillations{};  // per simplex, for the parts of its source and its inflows that have no mean
  std::vector<std::pair<Index, double>>
      transfer_oscillations{};  // with their cells: the same, if they pass a transfer instead
  double of_quadrature = 0;
  double of_solver = 0;

  double imbalance = 0;  // the sum of the magnitudes of what the last two drain

 private:
  /// In the metric in which the tensor is the identity. Over pi it is the simplex's constant in Poincare's
  /// inequality (Payne and Weinberger 1960).
  [[nodiscard]] double diameter(Index t) const {
    const Simplex own = scheme.submesh.simplex(t);
    const SchemeFields::Cell& cell = scheme.cells[scheme.submesh.cells[t]];
    double largest = 0;
    for (int i = 1; i <= own.dimension; ++i) {
      for (int j = 0; j < i; ++j)
        largest = std::max(
            largest, (own.corners[i] - own.corners[j]).dot(cell.inverse * (own.corners[i] - own.corners[j])));
    }
    return cell.stretch * std::sqrt(largest);
  }

  /// The misfit of its condition is a multiple of its transfer, and a rest with no mean. That is bounded by
  /// the trace inequality, or by the transfer.
  void add_facet(Index facet) {
    const Index face = scheme.submesh.faces[facet];
    const FacetSide side = scheme.submesh.sides[facet][0];
    const Index cell = scheme.submesh.cells[side.simplex];
    const double measure = scheme.submesh.facet(side).measure();
    const auto misfit = [&](const BarycentricPoint& at, const Point& x) {
      return flux.outflow(side, at) / measure - scheme.data.transfer(face, x) * potential.trace(side, at) +
             scheme.data.value(face, x);
    };
    double multiple = 0;
    if (conditions.leaks(facet)) {
      Outlet& own = outlets.emplace_back(Outlet{cell, conditions.transfer(facet), flux.outflow(side), 0});
      conditions.for_each_point(facet, [&](const BarycentricPoint& at, const Point& x, double weight) {
        own.misfit += weight * misfit(at, x);
      });
      multiple = own.misfit / own.conductance;
    }
    Pair squares;  // of the rest, and of that over the transfer
    conditions.for_each_point(facet, [&](const BarycentricPoint& at, const Point& x, double weight) {
      const double transfer = scheme.data.transfer(face, x);
      const double square = weight * std::pow(misfit(at, x) - multiple * transfer, 2);
      squares += {square, transfer > 0 ? square / transfer : HUGE_VAL};
    });
    constexpr double pi = std::numbers::pi;
    const double by_trace =
        diameter(side.simplex) * std::sqrt(squares.first * measure / scheme.measures[side.simplex] *
                                           (1 / (pi * pi) + 2 / (scheme.space.dimension * pi)));
    if (std::sqrt(squares.second) < by_trace)
      return void(transfer_oscillations.emplace_back(cell, std::sqrt(squares.second)));
    oscillations[side.simplex] += by_trace;
  }

  /// One that has a rate takes the potential which fits best.
  void add_well(Index number) {
    const DiffusionProblem& problem = scheme.data.problem();
    const DiffusionProblem::Well& well = problem.wells[number];
    const auto rates = sources.rates[number];
    Pair sums;
    for (std::size_t i = 0; i < rates.size(); ++i)
      sums += {rates[i] + well.perforations[i].index * mean_potential(well.perforations[i].cell),
               well.perforations[i].index};
    const double own = well.held ? well.value - problem.weight.dot(well.datum - problem.mesh.origin())
                                 : sums.first / sums.second;
    well_potentials.push_back(own);
    for (std::size_t i = 0; i < rates.size(); ++i) {
      const auto [cell, index] = well.perforations[i];
      if (index > 0)
        outlets.push_back({cell, index, -rates[i], index * (own - mean_potential(cell)) - rates[i]});
    }
  }
};

}  // namespace permea::detail
