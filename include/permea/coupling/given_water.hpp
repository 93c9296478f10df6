#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "permea/coupling/carrier.hpp"
#include "permea/mesh/quadrature.hpp"
#include "permea/nonlinear/events.hpp"
#include "permea/nonlinear/time_mean.hpp"

// The carrier of a solute whose velocity and water sources are given.
namespace permea::detail {

/// Samples a given velocity and the water sources that go with it.
inline Carrier given_carrier(const TransportProblem& given, double time) {
  const AnyMesh& mesh = given.problem.mesh;
  Carrier carrier(mesh);
  carrier.thicknesses = given.problem.apertures;
  for (Index face = 0; face < mesh.face_count() && given.velocity; ++face) {
    Point sum;
    double measure = 0;
    for_each_face_point(
        mesh, face, given.velocity->is_constant() ? 1 : 4, [&](const Point& x, double weight) {
          const double ring = given.problem.axisymmetric ? circumference(mesh.origin() + x) : 1;
          sum += ring * weight * (*given.velocity)(mesh.origin() + x, time);
          measure += weight;
        });
    if (!sum.is_finite() || sum != sum.truncated(mesh.world_dimension())) {
      throw InputError(text("The velocity at ", coordinates(mesh.face_centre(face), mesh.world_dimension()),
                            " is not a finite vector with ", mesh.world_dimension(), " coordinates."));
    }
    double net = 0;  // of a face where fractures meet
    for (const Index cell : mesh.face_cells(face)) {
      const FaceGeometry side = mesh.face_geometry(face, cell);
      net += carrier.outflows(cell, face) = (given.problem.axisymmetric ? 1 : given.problem.aperture(cell)) *
                                            side.measure * side.normal.dot(sum) / measure;
    }
    for (const Index cell : mesh.face_cells(face))
      carrier.outflows(cell, face) -= mesh.on_boundary(face) ? 0 : net / count(mesh.face_cells(face));
  }
  for (const auto& [name, cells, rate] : given.water_sources) {
    const Index number = carrier.number_of(name);
    for (const Index cell : cells)
      carrier.streams.push_back(
          {number, cell,
           given.problem.aperture(cell) * mesh.cell_measure(cell) * cell_mean(mesh, rate, cell, time, 3)});
  }
  return carrier;
}

/// Calls `visit(field, places, place)` for each of these data that varies in time, as Events::add takes it.
template <class Visit>
void for_each_varying_flow(const TransportProblem& given, const Visit& visit) {
  const AnyMesh& mesh = given.problem.mesh;
  for (const auto& source : given.water_sources) {
    if (!source.rate.depends_on_time()) continue;
    visit(source.rate, source.cells.size(),
          [&](std::size_t i) { return std::pair(source.cells[i], mesh.cell_centre(source.cells[i])); });
  }
  if (!given.velocity || !given.velocity->depends_on_time()) return;
  const Field speed = [&](const Point& x, double time) {
    return (*given.velocity)(x, time).dot({1, 1.3, 1.7});
  };
  visit(speed.timed_as(*given.velocity), mesh.cell_count(),
        [&](std::size_t i) { return std::pair(0, mesh.cell_centre(static_cast<Index>(i))); });
}

/// The mean of given_carrier over a step. One rule serves all places and ranks, so that the velocity still
/// balances the sources.
PERMEA_SETUP inline Carrier mean_carrier(const TransportProblem& given, double end, double step) {
  constexpr double tolerance = 1e-5;
  const auto signal = [&](double time) {
    double sum = 0;
    for_each_varying_flow(given, [&](const Field& field, std::size_t places, Places place) {
      sum += watched_sum(field, places, place, time);
    });
    return given.problem.mesh.team().sum(sum);
  };
  bool stepwise = true;
  for_each_varying_flow(given, [&](const Field& field, std::size_t /*places*/, Places /*place*/) {
    stepwise = stepwise && field.is_stepwise();
  });
  if (stepwise) return given_carrier(given, end);
  std::optional<Carrier> mean;
  double weights = 0;
  for_each_time_point(signal, end - step, end, tolerance, [&](double time, double weight, double /*value*/) {
    weights += weight;
    if (mean) return mean->blend(given_carrier(given, time), weight / weights);
    mean = given_carrier(given, time);
  });
  return std::move(mean).value();
}

}  // namespace permea::detail
