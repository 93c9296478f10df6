#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/gradient/solver/diffusion_data.hpp"
#include "permea/gradient/steady_result.hpp"
#include "permea/gradient/steady_solution.hpp"
#include "permea/mesh/clusters.hpp"
#include "permea/mesh/point_location.hpp"

namespace permea {

PERMEA_INLINE SteadySolution::SteadySolution(const detail::DiffusionData& data, detail::SteadyResult result,
                                             const detail::JaggedArray<Index>& floating_parts,
                                             const WarningHandler& handler)
    : mesh_(data.mesh()),
      weight_(data.problem().weight),
      tensor_(data.tensor),

      problem_(std::make_shared<const DiffusionProblem>(data.given())) {
  result.sources = data.cell_sources();
  result_ = std::make_shared<const detail::SteadyResult>(std::move(result).exchanged(mesh_.halo()));
  const WarningHandler warn = detail::only_if(mesh_.team().leads(), handler);
  detail::report_isolated(mesh_, floating_parts, warn);
  std::vector<double> shifts(floating_parts.size() > 0 ? mesh_.cell_count() : 0);
  for (Index part = 0; part < floating_parts.size(); ++part) {
    detail::Pair sums;
    for (const Index cell : floating_parts[part]) {
      if (!mesh_.owns(cell)) continue;
      sample_locally(cell, result_->degree, [&](const Point& /*x*/, double weight, const Shape& u) {
        sums += {weight * u.value, weight};
      });
    }
    sums = mesh_.team().sum(sums);
    for (const Index cell : floating_parts[part]) shifts[cell] = -sums.first / sums.second;
  }
  shifts_ = std::make_shared<const std::vector<double>>(std::move(shifts));
  book(data, warn);
}

PERMEA_INLINE Index SteadySolution::unknown_count() const { return result_->unknowns; }

PERMEA_INLINE int SteadySolution::linear_iterations() const { return result_->linear_iterations; }

PERMEA_INLINE double SteadySolution::value(Index cell) const {
  return result_->values.at(cell) + level(cell, local_point(cell));
}

PERMEA_INLINE Point SteadySolution::point(Index cell) const { return mesh_.origin() + local_point(cell); }

PERMEA_INLINE double SteadySolution::probe(const Point& at) const {
  return detail::from_owner(mesh_, locate(mesh_, at), [&](Index cell) { return value(cell); });
}

PERMEA_INLINE Point SteadySolution::velocity(Index cell) const {
  return result_->velocities.at(cell) / problem_->aperture(cell);
}

PERMEA_INLINE double SteadySolution::outflow(Index cell, Index face) const {
  return result_->outflows(cell, face);
}

PERMEA_INLINE const std::vector<VertexFlux>& SteadySolution::vertex_fluxes() const {
  return result_->vertex_fluxes;
}

PERMEA_INLINE void SteadySolution::sample(Index cell, const detail::PointVisitor& visit) const {
  sample_locally(cell, result_->degree + 2, [&](const Point& x, double weight, const Shape& u) {
    visit(mesh_.origin() + x, weight, u);
  });
}

PERMEA_INLINE Errors SteadySolution::errors(const Field& exact, const Varying<Point>& exact_gradient) const {
  const auto own = [&](Index cell, int degree, const detail::PointVisitor& visit) {
    sample_locally(cell, degree, visit);
  };
  return detail::errors_of({mesh_, result_->degree, own}, exact, exact_gradient, 0,
                           [&](Index cell) { return value(cell) - exact(point(cell)); });
}

PERMEA_INLINE LagrangePieces SteadySolution::pieces(const std::string& name) const {
  const auto own = [&](Index cell, int degree, const detail::PointVisitor& visit) {
    sample_locally(cell, degree, visit);
  };
  return detail::pieces_of({mesh_, result_->degree, own}, name);
}

PERMEA_INLINE SteadySolution SteadySolution::postprocessed() const {
  SteadySolution linear = *this;
  linear.linear_ = true;
  return linear;
}

PERMEA_INLINE const Point& SteadySolution::local_point(Index cell) const {
  return result_->points.empty() ? mesh_.local_centre(cell) : result_->points[cell];
}

PERMEA_INLINE double SteadySolution::level(Index cell, const Point& x) const {
  return weight_.dot(x) + (shifts_ && !shifts_->empty() ? (*shifts_)[cell] : 0);
}

PERMEA_INLINE void SteadySolution::sample_locally(Index cell, int degree,
                                                  const detail::PointVisitor& visit) const {
  const auto lift = [&](const Point& x, double weight, const Shape& potential) {
    visit(x, weight, {potential.value + level(cell, x), potential.gradient + weight_});
  };
  if (result_->reconstruct && !linear_) return result_->reconstruct(cell, degree, lift);
  const Point gradient = -(tensor_(cell, mesh_.local_centre(cell)).inverse() * result_->velocities[cell]);
  detail::for_each_cell_point(mesh_, cell, degree, [&](const Point& x, double weight) {
    lift(x, weight, {result_->values[cell] + (linear_ ? gradient.dot(x - local_point(cell)) : 0), gradient});
  });
}

PERMEA_INLINE void SteadySolution::book(const detail::DiffusionData& data, const WarningHandler& warn) {
  const auto add = [&](const std::string& name, double in, double out) {
    balance_.account(name).rate += in - out;
    balance_.gross_inflow += in;
    balance_.gross_outflow += out;
  };
  for (Index i = 0; i < detail::count(data.problem().boundaries); ++i) {
    detail::Pair flows;
    for (const Index face : data.problem().boundaries[i].faces) {
      if (data.boundary_of(face) != i) continue;
      double out = 0;
      for (const Index cell : mesh_.face_cells(face)) out += mesh_.owns(cell) ? outflow(cell, face) : 0;
      (out < 0 ? flows.first : flows.second) += std::abs(out);
    }
    flows = mesh_.team().sum(flows);
    add(data.problem().boundaries[i].name, flows.first, flows.second);
  }
  const std::vector<detail::Pair> totals = data.source_totals();
  for (std::size_t i = 0; i < totals.size(); ++i) {
    const auto& source = data.problem().sources[i];
    const auto [in, out] = totals[i];
    add(source.name, in, out);
    if (in + out == 0 && !source.rate.is_constant())
      warn(detail::text("Source ", detail::quote(source.name),
                        " is 0 wherever it was sampled. If it is narrower than the cells, refine the mesh."));
  }
  for (std::size_t i = 0; i < result_->wells.size(); ++i) {
    const auto& well = data.problem().wells[i];
    const auto [rate, potential] = result_->wells[i];
    add(well.name, std::max(rate, 0.0), std::max(-rate, 0.0));
    well_pressures_[well.name] =
        potential + detail::from_owner(mesh_, data.home_of(static_cast<Index>(i)),
                                       [&](Index cell) { return level(cell, well.datum - mesh_.origin()); });
  }
  if (std::abs(data.correction) > 1e-3 * balance_.turnover()) {
    warn(detail::text("On this mesh the inflows and sources are out of balance by ",
                      detail::rounded(100 * std::abs(data.correction) / balance_.turnover(), 2),
                      "%, and a uniform source makes up for it. If that does not fall with a finer mesh, "
                      "no steady state exists."));
  }
  if (std::abs(data.correction) > 1e-12 * balance_.turnover())
    add("quadrature correction", std::max(data.correction, 0.0), std::max(-data.correction, 0.0));
}

}  // namespace permea
