#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "permea/adaptivity/estimator/field_space.hpp"
#include "permea/adaptivity/estimator/submesh.hpp"
#include "permea/gradient/solver/diffusion_data.hpp"
#include "permea/gradient/steady_result.hpp"
#include "permea/gradient/steady_solution.hpp"

namespace permea::detail {

/// What a scheme has found, and the data of its problem, on the simplices of its cells. The potential is
/// without gravity, as in DiffusionData.
class SchemeFields {
 public:
  struct Sample {
    Index simplex;
    BarycentricPoint at;
    Point x;
    double weight;
    Shape potential;
  };

  explicit SchemeFields(const SteadySolution& solution)
      : data(solution.solved(), solution.mesh()),
        result(solution.result()),
        by_cell_(!result.reconstruct || solution.is_postprocessed()),
        submesh(data.mesh(), by_cell_),
        space(submesh.dimension, by_cell_ ? 1 : std::max(result.degree / 2, 1)),
        projection_(dense_inverse(space.size(), space.fields.mass)) {
    const auto size = static_cast<std::size_t>(submesh.size());
    for (auto* fields : {&gradients, &fluxes}) assign(*fields, size * space.size());
    assign(means, size);
    reserve(measures, size);
    reserve(metrics, size);
    for (Index cell = 0; cell < data.mesh().cell_count(); ++cell) add_cell(cell);
  }

  /// With the true circumference in an axisymmetric mesh, where the scheme takes that at the centroid.
  [[nodiscard]] double revolution(Index cell, const Point& x) const {
    return data.problem().axisymmetric
               ? circumference(data.mesh().origin() + x) / data.problem().aperture(cell)
               : 1;
  }

  [[nodiscard]] Matrix3 tensor(Index cell, const Point& x) const {
    return revolution(cell, x) * data.tensor(cell, x);
  }

  /// The metric of fluxes, which is the inverse of that of gradients.
  [[nodiscard]] Matrix3 resistance(Index t) const {
    const Matrix3 edges = submesh.edges(t);
    return (1 / measures[t]) * (edges * cells[submesh.cells[t]].inverse * edges.transposed());
  }

  /// The energy of the linear function that is 1 on a facet, and 0 at the opposite corner.
  [[nodiscard]] double conductance(FacetSide side) const {
    return space.slope(side.corner).dot(metrics[side.simplex] * space.slope(side.corner));
  }

  /// The scheme's function at the points of a rule on the simplices of a cell. They last until the next call.
  std::span<const Sample> sample(Index cell, int degree) {
    samples_.clear();
    const Index first = submesh.first_simplices[cell];
    if (by_cell_) {
      for (Index t = first; t < submesh.first_simplices[cell + 1]; ++t) {
        for (const auto& [at, weight] : simplex_rule(space.dimension, degree))
          samples_.push_back(
              {t, at, point_at(submesh.simplex(t), at), weight * measures[t], cell_shape(cell)});
      }
      return samples_;
    }
    coordinates_.clear();
    for (Index t = first; t < submesh.first_simplices[cell + 1]; ++t)
      coordinates_.emplace_back(submesh.simplex(t));
    result.reconstruct(
        cell, by_simplices(degree), [this, first](const Point& x, double weight, const Shape& u) {
          const auto [number, at] = locate(x, samples_.empty() ? 0 : samples_.back().simplex - first);
          samples_.push_back({first + number, at, x, weight, u});
        });
    return samples_;
  }

  struct Cell {
    Matrix3 inverse;            // of the tensor at its centroid
    double stretch = 1;         // the root of the most by which the tensor differs from that, as a factor
    bool varies = false;        // whether it differs at all
    bool is_polynomial = true;  // whether it does not, and the scheme's gradient is that of `gradients`
  };

  DiffusionData data;
  const SteadyResult& result;

 private:
  bool by_cell_;  // whether the gradient is constant in each cell

 public:
  Submesh submesh;
  FieldSpace space;
  std::vector<Cell> cells{};
  std::vector<double> measures{};  // per simplex
  std::vector<Matrix3> metrics{};  // of gradients: the measure times the tensor, in the simplex's coordinates
  std::vector<double> means{};     // of the potential
  std::vector<Point> gradients{};  // per simplex and coefficient, their projections
  std::vector<Point> fluxes{};

 private:
  [[nodiscard]] Shape cell_shape(Index cell) const {
    return {result.values[cell], -(cells[cell].inverse * result.velocities[cell])};
  }

  /// The simplex of the cell that a point lies deepest in. The search starts at a guess.
  [[nodiscard]] std::pair<Index, BarycentricPoint> locate(const Point& x, Index guess) const {
    std::pair<Index, BarycentricPoint> best;
    double deepest = -HUGE_VAL;
    for (Index i = 0; i < count(coordinates_) && deepest < 0; ++i) {
      const Index number = (guess + i) % count(coordinates_);
      BarycentricPoint at{};
      double depth = 1;
      for (int corner = 0; corner <= space.dimension; ++corner)
        depth = std::min(depth, at[corner] = coordinates_[number].of(corner, x));
      if (depth > deepest) best = {number, at};
      deepest = std::max(deepest, depth);
    }
    return best;
  }

  [[nodiscard]] bool tensor_varies(Index cell) const {
    constexpr double reach = 0.9;  // of the way from the centroid to each corner
    const AnyMesh& mesh = data.mesh();
    const Point centre = mesh.cell_centre(cell);
    const Matrix3 own = data.problem().tensor(cell, centre).matrix();
    return data.problem().axisymmetric || std::ranges::any_of(mesh.cell_vertices(cell), [&](Index vertex) {
             return !(data.problem().tensor(cell, centre + reach * (mesh.vertex(vertex) - centre)).matrix() ==
                      own);
           });
  }

  /// A bound on the eigenvalues of a matrix whose eigenvalues are real (Wolkowicz and Styan 1980).
  static double largest_eigenvalue(const Matrix3& a) {
    const double mean = a.trace() / 3;
    return mean + std::sqrt(2 * std::max((a * a).trace() / 3 - mean * mean, 0.0));
  }

  void add_cell(Index cell) {
    const Matrix3 own = data.tensor(cell, data.mesh().local_centre(cell));
    const bool varies = tensor_varies(cell);
    cells.push_back({own.inverse(), 1, varies, !varies});
    const Index first = submesh.first_simplices[cell];
    const Index end = submesh.first_simplices[cell + 1];
    for (Index t = first; t < end; ++t) {
      const Simplex simplex = submesh.simplex(t);
      const Matrix3 slopes = slopes_of(simplex);
      measures.push_back(simplex.measure());
      metrics.push_back(measures[t] * (slopes * own * slopes.transposed()));
    }
    const bool is_flat = by_cell_ && !varies ? spread(cell) : project(cell, own);
    const Point& place = result.points.empty() ? data.mesh().local_centre(cell) : result.points[cell];
    for (Index t = first; t < end; ++t) {
      Point* const gradient = &gradients[static_cast<std::size_t>(t) * space.size()];
      for (int i = 0; i < space.size() && !varies; ++i)
        fluxes[static_cast<std::size_t>(t) * space.size() + i] = -(metrics[t] * gradient[i]);
      if (!is_flat || (end - first == 1 && result.points.empty())) continue;
      const Simplex simplex = submesh.simplex(t);  // its value is that of the cell, continued by its gradient
      means[t] += (std::accumulate(gradient, gradient + space.size(), Point()) / space.size())
                      .dot(slopes_of(simplex) * (simplex.centroid() - place));
    }
  }

  static Matrix3 slopes_of(const Simplex& simplex) {
    const std::array<Point, 4> all = simplex.gradients();
    return {{all[1], all[2], all[3]}};
  }

  /// For a gradient that is constant in the cell. These two return whether the potential is constant there.
  bool spread(Index cell) {
    const Shape own = cell_shape(cell);
    for (Index t = submesh.first_simplices[cell]; t < submesh.first_simplices[cell + 1]; ++t) {
      means[t] = own.value;
      std::fill_n(&gradients[static_cast<std::size_t>(t) * space.size()], space.size(),
                  submesh.edges(t) * own.gradient);
    }
    return true;
  }

  bool project(Index cell, const Matrix3& at_centroid) {
    constexpr double round_off = 1e-11;
    Cell& own = cells[cell];
    const std::size_t n = space.size();
    const Index first = submesh.first_simplices[cell];
    const Index end = submesh.first_simplices[cell + 1];
    const int degree =
        2 * space.fields.degree + (own.varies || (!by_cell_ && result.degree % 2 == 1) ? 2 : 0);
    const std::span<const Sample> all = sample(cell, degree);
    const double level = all[0].potential.value;
    bool is_flat = true;
    for (const auto& [t, at, x, weight, u] : all) {
      const double share = weight / measures[t];
      means[t] += share * (u.value - level);
      is_flat = is_flat && u.value == level;
      for (std::size_t i = 0; i < n; ++i)
        gradients[t * n + i] += share * space.fields.value(static_cast<int>(i), at) * u.gradient;
      if (!own.varies) continue;
      const Matrix3 here = tensor(cell, x);
      own.stretch =
          std::max(own.stretch, std::sqrt(std::max(largest_eigenvalue(own.inverse * here),
                                                   largest_eigenvalue(here.inverse() * at_centroid))));
      for (std::size_t i = 0; i < n; ++i)
        fluxes[t * n + i] -= weight * space.fields.value(static_cast<int>(i), at) * (here * u.gradient);
    }
    for (Index t = first; t < end; ++t) {
      means[t] += level;
      solve_moments(submesh.edges(t), &gradients[t * n]);
      if (own.varies) solve_moments(slopes_of(submesh.simplex(t)), &fluxes[t * n]);
    }
    if (all.size() == n * (end - first))
      return is_flat;  // a projection from so few points passes through them
    for (const Sample& one : all) {
      const Point given = submesh.edges(one.simplex) * one.potential.gradient;
      own.is_polynomial =
          own.is_polynomial &&
          (given - space.fields.sum(&gradients[one.simplex * n], one.at)).norm() <= round_off * given.norm();
    }
    return is_flat;
  }

  /// Turns the moments of a field in space into the coefficients of its components along some rows.
  void solve_moments(const Matrix3& rows, Point* field) {
    moments_.resize(space.size());
    for (int i = 0; i < space.size(); ++i) moments_[i] = rows * field[i];
    multiply_square<Point>(projection_, moments_, field);
  }

  std::vector<double> projection_;
  std::vector<Sample> samples_;
  std::vector<SimplexCoordinates> coordinates_;
  std::vector<Point> moments_;
};

}  // namespace permea::detail
