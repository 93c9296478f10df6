#pragma once

#include <array>
#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include "circumcentre_volumes.hpp"
#include "transport_cases.hpp"

// The relative errors of Vohralik (2004), section 3.5.3, each the largest over all steps.
namespace thesis {

struct RelativeErrors {
  double constant = 0;    ///< of the function that is constant on each control volume
  double linear = 0;      ///< of the one that is linear on each triangle
  double projection = 0;  ///< from the means of the solution over the control volumes
};

/// How a scheme's nodal values make those functions.
struct Reconstruction {
  /// Of the sixth of a triangle that touches a vertex and a face.
  std::function<Index(Index cell, Index face, Index vertex)> node;
  std::function<double(const std::vector<double>& values, Index cell, const Point& x)> linear;
};

inline RelativeErrors errors_of(Simulation simulation, const Reconstruction& reconstruction, int steps) {
  const AnyMesh& mesh = simulation.mesh();
  RelativeErrors errors;
  for (int step = 0; step < steps; ++step) {
    simulation.step(1.0 / steps);
    const auto values = simulation.node_field("concentration");
    std::vector<std::array<double, 2>> means(values.size());  // the area, and the integral of the error
    RelativeErrors sums;
    double norm = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      const double weight = mesh.cell_measure(cell) / 18;
      for (const Index face : mesh.cell_faces(cell)) {
        for (const Index vertex : mesh.face_vertices(face)) {
          const Index node = reconstruction.node(cell, face, vertex);
          const std::array corners{mesh.cell_centre(cell), mesh.face_centre(face), mesh.vertex(vertex)};
          for (const Point& corner : corners) {
            const Point x = (corners[0] + corners[1] + corners[2]) / 6 + corner / 2;
            const double exact = Exponential{}(x, simulation.time());
            norm += weight * exact * exact;
            sums.constant += weight * std::pow(values[node] - exact, 2);
            sums.linear += weight * std::pow(reconstruction.linear(values, cell, x) - exact, 2);
            means[node] = {means[node][0] + weight, means[node][1] + weight * (values[node] - exact)};
          }
        }
      }
    }
    for (const auto& [area, integral] : means) sums.projection += area > 0 ? integral * integral / area : 0;
    for (const auto kind :
         {&RelativeErrors::constant, &RelativeErrors::linear, &RelativeErrors::projection}) {
      const double error = std::sqrt(sums.*kind / norm);
      if (std::isnan(error) || error > errors.*kind) errors.*kind = error;  // std::max would drop a NaN
    }
  }
  return errors;
}

/// The `method` is FV, CMFE, FV-FE or FV-NCFE. That of CMFE is solved in its plain form, whose values on the
/// faces give the gradient.
inline RelativeErrors compare(const std::string& method, const Exponential& problem, int refinements) {
  const AnyMesh mesh = Exponential::mesh(refinements);
  const Transport model = problem.on(mesh);
  const int steps = 2 << refinements;
  const auto own_cell = [](Index cell, Index /*face*/, Index /*vertex*/) { return cell; };
  const auto rise = [&](const double* on_faces, Index cell, const Point& x) {
    double sum = 0;
    for (const Index face : mesh.cell_faces(cell)) {
      const FaceGeometry side = mesh.face_geometry(face, cell);
      sum += on_faces[face] * side.measure * side.normal.dot(x - mesh.cell_centre(cell));
    }
    return sum / mesh.cell_measure(cell);
  };
  if (method == "FV") {
    const CircumcentreVolumes scheme(mesh);
    const auto linear = [&](const std::vector<double>& c, Index cell, const Point& x) {
      Point moment;
      for (const Index face : mesh.cell_faces(cell))
        moment += scheme.transmissibility(cell, face) * (c[scheme.beyond(cell, face)] - c[cell]) *
                  (mesh.face_centre(face) - mesh.cell_centre(cell));
      return c[cell] + moment.dot(x - scheme.centre(cell)) / mesh.cell_measure(cell);
    };
    return errors_of({model, scheme, quiet}, {own_cell, linear}, steps);
  }
  if (method == "CMFE") {
    const auto linear = [&](const std::vector<double>& c, Index cell, const Point& x) {
      return c[cell] + rise(&c[mesh.cell_count()], cell, x);
    };
    return errors_of({model, MixedTransport(mesh), quiet}, {own_cell, linear}, steps);
  }
  if (method == "FV-NCFE") {
    const auto linear = [&](const std::vector<double>& c, Index cell, const Point& x) {
      const auto faces = mesh.cell_faces(cell);
      return (c[faces[0]] + c[faces[1]] + c[faces[2]]) / 3 + rise(c.data(), cell, x);
    };
    return errors_of({model, CombinedFace(mesh), quiet},
                     {[](Index /*cell*/, Index face, Index /*vertex*/) { return face; }, linear}, steps);
  }
  const auto linear = [&](const std::vector<double>& c, Index cell, const Point& x) {
    const auto corners = mesh.cell_vertices(cell);
    const auto gradients = detail::simplex_of(mesh, corners).gradients();
    double sum = 0;
    for (int i = 0; i < 3; ++i) sum += c[corners[i]] * (1 + gradients[i].dot(x - mesh.vertex(corners[i])));
    return sum;
  };
  return errors_of({model, CombinedVertex(mesh), quiet},
                   {[](Index /*cell*/, Index /*face*/, Index vertex) { return vertex; }, linear}, steps);
}

}  // namespace thesis
