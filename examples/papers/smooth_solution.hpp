#pragma once

#include <numbers>
#include <permea/permea.hpp>
#include <random>

/// The smooth test of Arraras and Portero, section 6.1: p = t sin^2(3 pi x) sin^2(3 pi y) on the unit square.
/// In the unit cube, p = t sin^2(pi x) sin^2(pi y) sin^2(pi z).
class SmoothSolution {
  using Point = permea::Point;
  using Index = permea::Index;

 public:
  static constexpr permea::Fluid fluid{.density = 1, .viscosity = 2, .compressibility = 4e-5};
  static constexpr double porosity = 0.2;

  explicit SmoothSolution(permea::AnyMesh mesh) : mesh_(std::move(mesh)) {}

  /// At t = 1.9, where the paper's tables were taken: the errors of the pressure in L2 and at the centres, of
  /// the velocity by the trapezoidal rule, and in 2D of its normal component on the edges.
  [[nodiscard]] std::vector<double> errors(bool symmetric, int steps = 19) const {
    permea::Compressible model(mesh_);
    model.set_fluid(fluid);
    model.set_rock({porosity, [this](const Point& x) { return permeability(x); }});
    model.set_initial(permea::Pressure{0});
    model.set_boundary(permea::Faces{}, permea::Pressure{0});
    model.add_source({}, permea::Field::per_cell([this](Index cell, const Point& x, double t) {
                       return mean_source(cell, x, t);
                     }));
    permea::Simulation simulation(model,
                                  permea::Mfmfe(mesh_, {.symmetric = symmetric, .tensor_at_vertices = true}),
                                  {.freeze_mobility = true, .warn = [](const std::string& /*roughness*/) {}});
    simulation.run({.end = end, .step = end / steps});
    const permea::Field exact = [this](const Point& x, double t) { return t * shape(x); };
    const permea::BdmVelocity found(mesh_, simulation.vertex_fluxes());
    std::vector<double> all = mesh_.dimension() == 2 ? edge_errors(found) : std::vector{vertex_error(found)};
    all.insert(all.begin(),
               {simulation.l2_error("pressure", exact), simulation.centre_error("pressure", exact)});
    return all;
  }

  /// The maps of the unit box that give the meshes.
  static Point smooth(const Point& x) {
    const Point wave(std::sin(2 * pi * x.x()), std::sin(2 * pi * x.y()), std::sin(2 * pi * x.z()));
    return x + wave.x() * wave.y() * Point(0.06, -0.05, 0.04 * wave.z());
  }

  static Point kershaw(const Point& x) {
    const double middle = 0.25 + 0.5 * std::abs(std::fmod(4 * x.x(), 2) - 1);
    return {x.x(), x.y() < 0.5 ? 2 * x.y() * middle : 1 - 2 * (1 - x.y()) * (1 - middle)};
  }

  /// The paper's offset, -5h/4, gives invalid cells: -h/4 reproduces its tables.
  static auto rough(int dimension, Index cells) {
    return [dimension, h = (dimension == 2 ? 1 : 0.7) / cells,
            engine = std::mt19937(1)](const Point& x) mutable {
      Point moved = x;
      for (int axis = 0; axis < dimension; ++axis) {
        if (std::abs(x[axis] - 0.5) > 0.5 - 1e-9) return x;
        moved[axis] += h * (std::numbers::sqrt2 / 3 * static_cast<double>(engine()) * 0x1p-32 - 0.25);
      }
      return moved;
    };
  }

 private:
  static constexpr double pi = std::numbers::pi;
  static constexpr double end = 1.9;

  [[nodiscard]] permea::Tensor permeability(const Point& x) const {
    const double along = 4 + std::pow(x.x() + 2, 2) + x.y() * x.y();
    const double across = 1 + x.x() * x.y();
    if (mesh_.dimension() == 2) return {{along, across}, {across, 2}};
    return {{along, across, 0.5}, {across, 2, 0.5}, {0.5, 0.5, 3}};
  }

  /// p / t, differentiated along the axes i and j; -1 is none.
  [[nodiscard]] double shape(const Point& x, int i = -1, int j = -1) const {
    const double k = mesh_.dimension() == 2 ? 6 * pi : 2 * pi;
    double product = 1;
    for (int axis = 0; axis < mesh_.dimension(); ++axis) {
      const int order = static_cast<int>(i == axis) + static_cast<int>(j == axis);
      product *= (order == 0   ? 1 - std::cos(k * x[axis])
                  : order == 1 ? k * std::sin(k * x[axis])
                               : k * k * std::cos(k * x[axis])) /
                 2;
    }
    return product;
  }

  [[nodiscard]] Point slope(const Point& x) const {
    return {shape(x, 0), shape(x, 1), mesh_.dimension() == 3 ? shape(x, 2) : 0};
  }

  [[nodiscard]] double source(const Point& x, double t) const {
    const permea::Tensor k = permeability(x);
    const Point g = slope(x);
    const double s = shape(x);
    double divergence = Point(3 * x.x() + 4, x.y()).dot(g) + fluid.compressibility * t * g.dot(k * g);
    for (int i = 0; i < mesh_.dimension(); ++i) {
      for (int j = 0; j <= i; ++j) divergence += (i == j ? 1 : 2) * k(i, j) * shape(x, i, j);
    }
    return std::exp(fluid.compressibility * t * s) *
           (porosity * fluid.compressibility * s - t * divergence / fluid.viscosity);
  }

  /// On quadrilaterals by Simpson's rule, as in the paper.
  [[nodiscard]] double mean_source(Index cell, const Point& centre, double t) const {
    if (mesh_.dimension() == 3) return source(centre, t);
    const auto corner = [&](int i) { return mesh_.vertex(mesh_.cell_vertices(cell)[i]); };
    const Point a = corner(1) - corner(0);
    const Point b = corner(3) - corner(0);
    const Point twist = corner(2) - corner(1) - b;
    double sum = 0;
    for (const double u : {0.0, 0.5, 1.0}) {
      for (const double v : {0.0, 0.5, 1.0}) {
        const double weight =
            (u == 0.5 ? 4 : 1) * (v == 0.5 ? 4 : 1) * (a + v * twist).cross(b + u * twist).norm() / 36;
        sum += weight * source(corner(0) + u * a + v * b + u * v * twist, t);
      }
    }
    return sum / mesh_.cell_measure(cell);
  }

  [[nodiscard]] Point miss(const permea::BdmVelocity& found, Index cell, Index vertex) const {
    const Point x = mesh_.vertex(vertex);
    return found.at_vertex(cell, vertex) + std::exp(fluid.compressibility * end * shape(x)) * end /
                                               fluid.viscosity * (permeability(x) * slope(x));
  }

  [[nodiscard]] double vertex_error(const permea::BdmVelocity& found) const {
    double sum = 0;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      const auto vertices = mesh_.cell_vertices(cell);
      for (const Index vertex : vertices)
        sum += mesh_.cell_measure(cell) / static_cast<double>(vertices.size()) *
               miss(found, cell, vertex).squared_norm();
    }
    return std::sqrt(sum);
  }

  [[nodiscard]] std::vector<double> edge_errors(const permea::BdmVelocity& found) const {
    double at_corners = 0;
    double on_edges = 0;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      const auto vertices = mesh_.cell_vertices(cell);
      const auto edge = [&](int i) {
        return mesh_.vertex(vertices[(i + 1) % 4]) - mesh_.vertex(vertices[i % 4]);
      };
      for (int i = 0; i < 4; ++i) {
        const Point normal = edge(i).cross({0, 0, 1}).normalized();
        const double a = normal.dot(miss(found, cell, vertices[i]));
        const double b = normal.dot(miss(found, cell, vertices[(i + 1) % 4]));
        at_corners +=
            (edge(i).cross(edge(i + 3)).norm() * a * a + edge(i).cross(edge(i + 1)).norm() * b * b) / 4;
        on_edges += mesh_.cell_measure(cell) * (a * a + a * b + b * b) / 3;
      }
    }
    return {std::sqrt(at_corners), std::sqrt(on_edges)};
  }

  permea::AnyMesh mesh_;
};
