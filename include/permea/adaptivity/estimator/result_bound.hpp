#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "permea/adaptivity/estimator/energy_bound.hpp"
#include "permea/simulation/steady.hpp"

namespace permea::detail {

inline bool has_free_inflow(const DiffusionProblem::Boundary& boundary) {
  return boundary.held || !boundary.transfer.is_constant() || boundary.transfer({}) > 0;
}

/// Whether a held boundary of this name shares a vertex with one of another. Their inflows then cannot be
/// told apart by a function of finite energy.
inline bool touches_held(const Hypercircle& circle, const std::string& name) {
  const Submesh& submesh = circle.scheme.submesh;
  const DiffusionData& data = circle.scheme.data;
  std::vector<int> holders(submesh.points.size());  // 1 for this name, 2 for others
  for (const Index facet : circle.conditions.outer) {
    if (circle.conditions.kinds[facet] != FacetKind::held) continue;
    const auto [t, opposite] = submesh.sides[facet][0];
    const int holder = data.problem().boundaries[data.boundary_of(submesh.faces[facet])].name == name ? 1 : 2;
    for (int corner = 0; corner <= submesh.dimension; ++corner)
      holders[submesh.corners[t][corner]] |= corner == opposite ? 0 : holder;
  }
  return std::ranges::count(holders, 3) > 0;
}

/// A result that is linear in the solution, and its adjoint problem.
class LinearResult {
 public:
  LinearResult(const SteadySolution& solution, const std::string& name)
      : adjoint(solution.solved()), solution_(solution), name_(name) {
    const DiffusionProblem& given = solution.solved();
    adjoint.weight = {};
    adjoint.sources.clear();
    std::vector<std::string> names;
    for (DiffusionProblem::Boundary& boundary : adjoint.boundaries) {
      const bool is_free = has_free_inflow(boundary);
      if (is_free) names.push_back(boundary.name);
      is_inflow_ = is_inflow_ || (is_free && boundary.name == name);
      boundary.value = boundary.name != name ? Field(0) : boundary.held ? Field(1) : boundary.transfer;
    }
    for (DiffusionProblem::Well& well : adjoint.wells) {
      names.push_back(well.name);
      well.value = well.name == name ? 1 : 0;
      if (well.name != name) continue;
      well_ = static_cast<Index>(&well - adjoint.wells.data());
      is_inflow_ = well.held;
    }
    if (is_inflow_ || well_ != no_index) return;
    for (const DiffusionProblem::Source& source : given.sources) {
      names.push_back(source.name);
      if (source.name == name) cells_.insert(cells_.end(), source.cells.begin(), source.cells.end());
    }
    for (const std::string& region : given.mesh.region_names()) {
      names.push_back(region);
      if (region == name && cells_.empty())
        cells_.assign(given.mesh.region(name).begin(), given.mesh.region(name).end());
    }
    require(!cells_.empty(), "There is no held or leaky boundary, well, source or region ", quote(name), ". ",
            alternatives(name, names));
    std::ranges::sort(cells_);
    cells_.erase(std::unique(cells_.begin(), cells_.end()), cells_.end());
    double volume = 0;
    for (const Index cell : cells_) volume += given.aperture(cell) * given.mesh.cell_measure(cell);
    adjoint.sources.push_back({name, cells_, 1 / volume});
  }

  [[nodiscard]] bool is_inflow() const { return is_inflow_; }

  /// As the scheme has it.
  [[nodiscard]] double value() const {
    if (is_inflow_) return solution_.balance().inflow(name_).rate;
    if (well_ != no_index) return solution_.well_pressures().at(name_);
    double sum = 0;
    for (const Index cell : cells_)
      sum += adjoint.aperture(cell) * adjoint.mesh.cell_measure(cell) * solution_.value(cell);
    return sum * adjoint.sources[0].rate({});
  }

  /// As the flux or the potential of a Hypercircle has it. The other is that of the adjoint.
  [[nodiscard]] double value(const Hypercircle& circle, const Hypercircle& other) const {
    const DiffusionProblem& given = circle.scheme.data.problem();
    const Submesh& submesh = circle.scheme.submesh;
    if (well_ != no_index && !is_inflow_)
      return circle.well_potentials[well_] + given.weight.dot(given.wells[well_].datum - given.mesh.origin());
    if (well_ != no_index)
      return std::accumulate(circle.sources.rates[well_].begin(), circle.sources.rates[well_].end(), 0.0);
    double sum = 0;
    for (const Index facet : is_inflow_ ? circle.conditions.outer : std::vector<Index>()) {
      const Index boundary = circle.scheme.data.boundary_of(submesh.faces[facet]);
      if (boundary == no_index || given.boundaries[boundary].name != name_) continue;
      for (const FacetSide side : submesh.sides[facet]) sum -= circle.flux.outflow(side);
    }
    for (const Index cell : cells_) {
      for (Index t = submesh.first_simplices[cell]; t < submesh.first_simplices[cell + 1]; ++t) {
        if (circle.held.parts.contains(t)) sum += circle.held.parts.at(t).mean * other.sources.total(t);
        for (const auto& [at, weight] :
             simplex_rule(submesh.dimension, circle.scheme.space.potentials.degree + 1)) {
          const Point x = point_at(submesh.simplex(t), at);
          sum += weight * circle.scheme.measures[t] * other.scheme.revolution(cell, x) *
                 other.scheme.data.source(cell, x) * (circle.potential.value(t, at) + given.weight.dot(x));
        }
      }
    }
    return sum;
  }

  DiffusionProblem adjoint;

 private:
  const SteadySolution& solution_;
  std::string name_;
  bool is_inflow_ = false;
  Index well_ = no_index;
  std::vector<Index> cells_;  // over which it is a mean
};

/// Products in energy between the Hypercircles of a problem and of its adjoint. The diameter of one is its
/// flux less that of its potential.
struct DiameterProducts {
  DiameterProducts(const Hypercircle& first, const Hypercircle& second) {
    const SchemeFields& scheme = first.scheme;
    for (Index t = 0; t < scheme.submesh.size(); ++t) {
      const Index cell = scheme.submesh.cells[t];
      const bool varies = scheme.cells[cell].varies;
      Matrix3 tensor = scheme.data.tensor(cell, scheme.data.mesh().local_centre(cell));
      for (const auto& [at, weight] :
           simplex_rule(scheme.space.dimension, 2 * scheme.space.fields.degree + (varies ? 2 : 0))) {
        if (varies) tensor = scheme.tensor(cell, point_at(scheme.submesh.simplex(t), at));
        const auto [gradient, flux] = first.fields(t, at);
        const auto [other_gradient, other_flux] = second.fields(t, at);
        add(weight * scheme.measures[t] * (varies ? tensor.inverse() : scheme.cells[cell].inverse),
            flux + tensor * gradient, other_flux + tensor * other_gradient, other_flux);
      }
    }
    for (std::size_t i = 0; i < first.outlets.size(); ++i)
      add(Matrix3::scaled_identity(1 / first.outlets[i].conductance), first.outlets[i].misfit,
          second.outlets[i].misfit, second.outlets[i].outflow);
  }

  double first_square = 0;
  double second_square = 0;
  double mixed = 0;
  double with_flux = 0;    // of the first diameter and the second flux
  double flux_square = 0;  // of that flux

 private:
  void add(const Matrix3& metric, const Point& first, const Point& second, const Point& flux) {
    first_square += first.dot(metric * first);
    second_square += second.dot(metric * second);
    mixed += first.dot(metric * second);
    with_flux += first.dot(metric * flux);
    flux_square += flux.dot(metric * flux);
  }
};

/// The bounds on a result, and the indicators of the error of its adjoint.
///
/// Let D and D' be the two diameters, and f' the flux of the adjoint. The error of an inflow is (D0, D') -
/// (D, f'), where D0 is the part of D without divergence, and that of a potential is the opposite. Since D0
/// lies on the sphere over D, (D0, D') is (D, D') / 2 to within |D| |D'| / 2 (Ladeveze, Pled and Chamoin
/// 2013, Int. J. Numer. Meth. Engng 93, 1345, section 3).
inline std::pair<ResultBounds, ErrorEstimate> enclose(const SteadyState& state, const std::string& name,
                                                      const Hypercircle& circle, const ErrorEstimate& own) {
  const LinearResult result(state, name);
  require(static_cast<bool>(state.solver()), "The bounds on a result need a scheme that can be copied.");
  require(result.is_inflow() || !circle.drainage.floats(), "The pressure of ", quote(name),
          " has no bounds, since nothing fixes its level in a part of the mesh.");
  require(!result.is_inflow() || !touches_held(circle, name), "The inflow through ", quote(name),
          " has no bounds, since that boundary touches another held one.");
  const SteadySolution adjoint = state.solver()(result.adjoint);
  Hypercircle other(adjoint);
  ErrorEstimate theirs = EnergyBound(other).estimate();
  const DiameterProducts products(circle, other);
  const double first = std::sqrt(products.first_square);
  const double second = std::sqrt(products.second_square);
  const double first_slack =
      std::numbers::sqrt2 * own.data + own.solver;  // by which the diameters for the exact data may differ
  const double second_slack = std::numbers::sqrt2 * theirs.data + theirs.solver;
  const double centre =
      result.value(circle, other) + (result.is_inflow() ? 1 : -1) * (products.mixed / 2 - products.with_flux);
  const double radius = (first + first_slack) * (second + second_slack) - first * second / 2 +
                        first_slack * (std::sqrt(products.flux_square) + second_slack) +
                        second_slack * first + (result.is_inflow() ? circle.imbalance : 0);
  return {{result.value(), centre - radius, centre + radius, result.is_inflow()}, theirs};
}

}  // namespace permea::detail
