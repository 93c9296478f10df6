#pragma once

#include <cmath>
#include <functional>
#include <permea/permea.hpp>
#include <string>
#include <vector>

#include "sixteen_triangles.hpp"

// The problems with known solutions of Vohralik (2004), sections 1.7, 1.9.5 and 3.5.
namespace thesis {

using namespace permea;

inline const SolverOptions quiet{.warn = [](const std::string& /*message*/) {}};

/// Equation (1.1) with beta = sqrt(c) on the unit square: a front that moves at 0.8 and keeps its shape.
struct TravellingWave {
  double delta;

  [[nodiscard]] double operator()(const Point& x, double t) const {
    return std::pow(std::expm1(0.4 / delta * std::min(x.x() - 0.8 * t - 0.2, 0.0)), 2);
  }

  [[nodiscard]] Transport on(const AnyMesh& mesh) const {
    Transport model(mesh);
    model.set_material({.diffusion = delta, .storage = [](const Dual<>& c) { return sqrt(c); }});
    model.set_velocity(Point(0.8, 0));
    model.set_initial({*this});
    model.set_boundary(Faces{}, Concentration{*this});
    return model;
  }

  /// 16 triangles, some of them obtuse.
  static AnyMesh mesh(int refinements) {
    const Mesh<2> coarse = sixteen_triangles({{0, 0},
                                              {0.4, 0},
                                              {1, 0},
                                              {1, 0.6},
                                              {1, 1},
                                              {0.55, 1},
                                              {0, 1},
                                              {0, 0.45},
                                              {0.25, 0.2},
                                              {0.75, 0.35},
                                              {0.7, 0.8},
                                              {0.2, 0.65},
                                              {0.45, 0.5}});
    return refined(coarse, refinements);
  }
};

/// A peak that drifts over (0, 3)^2 and spreads.
struct GaussianPeak {
  double delta;

  [[nodiscard]] double operator()(const Point& x, double t) const {
    const double spread = 200 * delta * t + 1;
    return std::exp(-50 * (x - Point(0.5 + 0.8 * t, 1.35 + 0.4 * t)).squared_norm() / spread) / spread;
  }

  /// The L2 error at t = 2. The tables were made with values at the centres to start from, and with the exact
  /// solution in the outer ring of cells; Definition 1.9.1 takes means, and values on the boundary.
  [[nodiscard]] double error(const AnyMesh& mesh, int steps, bool as_in_the_tables) const {
    Transport model(mesh);
    model.set_material({.porosity = 1, .diffusion = delta});
    model.set_velocity(Point(0.8, 0.4));
    model.set_initial({*this});
    model.set_boundary(Faces{}, Concentration{*this});
    if (as_in_the_tables) {
      const Field at_centres = Field::per_cell(
          [&](Index cell, const Point& /*x*/, double t) { return (*this)(mesh.cell_centre(cell), t); });
      const auto outer = [&](const Point& x) {
        const auto faces = mesh.cell_faces(locate(mesh, x));
        return std::any_of(faces.begin(), faces.end(), [&](Index face) { return mesh.on_boundary(face); });
      };
      const double margin = 3 / std::sqrt(mesh.cell_count() / 9.0);
      model.set_initial({at_centres});
      model.hold({.where =
                      [&](const Point& x) {
                        return std::min({x.x(), x.y(), 3 - x.x(), 3 - x.y()}) < margin && outer(x);
                      }},
                 {at_centres});
    }
    Simulation simulation(model, CombinedCell(mesh), quiet);
    simulation.run({.end = 2, .step = 2.0 / steps});
    return simulation.l2_error("concentration", *this);
  }

  static Box box(Index cells) { return {.upper = {3, 3}, .cells = {cells, cells}}; }

  /// Along the path of the peak, in 27% of the area, as in the thesis.
  static AnyMesh locally_refined(Index cells) {
    return locally_refined_mesh(box(cells), [](const Point& x) {
      return (x.x() < 1.5 && x.y() > 0.9 && x.y() < 1.8) ||
             (x.x() > 1.2 && x.x() < 2.4 && x.y() > 1.5 && x.y() < 2.4) ||
             (x.x() > 0.9 && x.x() < 1.2 && x.y() > 1.8 && x.y() < 2.1);
    });
  }
};

/// Problem (3.28) on (0, 2) x (0, 1), with the coefficients (3.29), or with (3.30) and a given flux at x = 0.
struct Exponential {
  bool discontinuous;

  [[nodiscard]] double operator()(const Point& x, double t) const { return std::exp(x.x() + x.y() - t - 3); }

  [[nodiscard]] Transport on(const AnyMesh& mesh) const {
    Transport model(mesh);
    SoluteMaterial material{.porosity = 1,
                            .diffusion = 1,
                            .storage = [](const Dual<>& c) { return sqrt(c); },
                            .reaction = [](const Dual<>& c) { return sqrt(c) / 2; }};
    model.set_material(material);
    model.set_velocity(Point(3, 0));
    model.set_initial({*this});
    model.set_boundary(Faces{}, Concentration{*this});
    if (!discontinuous) return model;
    material.diffusion = Tensor{{8, -7}, {-7, 20}};
    model.set_material({.where = [](const Point& x) { return x.x() > 1; }}, material);
    model.set_velocity([](const Point& x) { return Point(3, x.x() > 1 ? 12 : 0); });
    model.set_boundary({.where = [](const Point& x) { return x.x() < 1e-9; }},
                       Inflow{[exact = *this](const Point& x, double t) { return 2 * exact(x, t); }});
    return model;
  }

  /// 28 acute triangles, with edges along x = 1.
  static AnyMesh mesh(int refinements) {
    const Mesh<2> coarse(
        {{0, 0},   {0.5, 0},     {1, 0},     {1, 0.5},     {1, 1},     {0.5, 1},     {0, 1},
         {0, 0.5}, {0.35, 0.35}, {0.7, 0.3}, {0.65, 0.65}, {0.3, 0.7}, {1.5, 0},     {2, 0},
         {2, 0.5}, {2, 1},       {1.5, 1},   {1.35, 0.35}, {1.7, 0.3}, {1.65, 0.65}, {1.3, 0.7}},
        {{0, 1, 8},    {1, 9, 8},    {1, 2, 9},    {2, 3, 9},    {3, 10, 9},   {3, 4, 10},   {4, 5, 10},
         {5, 11, 10},  {5, 6, 11},   {6, 7, 11},   {7, 8, 11},   {7, 0, 8},    {8, 9, 10},   {8, 10, 11},
         {2, 12, 17},  {12, 18, 17}, {12, 13, 18}, {13, 14, 18}, {14, 19, 18}, {14, 15, 19}, {15, 16, 19},
         {16, 20, 19}, {16, 4, 20},  {4, 3, 20},   {3, 17, 20},  {3, 2, 17},   {17, 18, 19}, {17, 19, 20}});
    return refined(coarse, refinements);
  }
};

}  // namespace thesis
