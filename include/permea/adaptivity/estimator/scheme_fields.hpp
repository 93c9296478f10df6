#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <tuple>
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
        is_constant_(!result.reconstruct || solution.is_postprocessed()),
        by_cell_(is_constant_ || is_smooth_in_cells()),
        submesh(data.mesh(), by_cell_),
        space(submesh.dimension, by_cell_ ? 1 : std::max(result.degree / 2, 1)),
        projection_(dense_inverse(space.size(), space.fields.mass)) {
    const auto size = static_cast<std::size_t>(submesh.size());
    for (auto* fields : {&gradients, &fluxes}) assign(*fields, size * space.size());
    assign(means, size);
    assign(remainders, size);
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
  [[nodiscard, gnu::flatten]] Matrix3 resistance(Index t) const {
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
      if (linear_.cell != cell) fit_cell(cell);
      for (Index t = first; t < submesh.first_simplices[cell + 1]; ++t) {
        for (const auto& [at, weight] : simplex_rule(space.dimension, degree))
          samples_.push_back({t, at, point_at(submesh.simplex(t), at), weight * measures[t],
                              linear_.at(point_at(submesh.simplex(t), at) - data.mesh().local_centre(cell))});
      }
      return samples_;
    }
    if (std::exchange(located_, cell) != cell) {
      coordinates_.clear();
      for (Index t = first; t < submesh.first_simplices[cell + 1]; ++t)
        coordinates_.emplace_back(submesh.simplex(t));
    }
    result.reconstruct(
        cell, by_simplices(degree), [this, first](const Point& x, double weight, const Shape& u) {
          const auto [number, at] = locate(x, samples_.empty() ? 0 : samples_.back().simplex - first);
          samples_.push_back({first + number, at, x, weight, u});
        });
    return samples_;
  }

  struct Cell {
    Matrix3 inverse;       // of the tensor at its centroid
    double stretch = 1;    // the root of the most by which the tensor differs from that, as a factor
    bool varies = false;   // whether it differs at all
    double remainder = 0;  // the norm in energy of what a linear gradient leaves out, if it is taken for that
  };

  DiffusionData data;
  const SteadyResult& result;

 private:
  bool is_constant_;  // whether the gradient is, in each cell
  bool by_cell_;      // whether it is taken for linear in each cell

 public:
  Submesh submesh;
  FieldSpace space;
  std::vector<Cell> cells{};
  std::vector<double> measures{};  // per simplex
  std::vector<Matrix3> metrics{};  // of gradients: the measure times the tensor, in the simplex's coordinates
  std::vector<double> means{};     // of the potential
  std::vector<double> remainders{};  // the energy of what the projection of the gradient leaves out, where
                                     // the tensor does not vary
  std::vector<Point> gradients{};    // per simplex and coefficient, their projections
  std::vector<Point> fluxes{};

 private:
  /// A function on one cell, whose gradient is linear.
  struct LinearGradient {
    Index cell = no_index;
    Shape mean{};
    Matrix3 slopes{};
    bool is_flat = true;  // whether the scheme's function is constant

    /// At an offset from the centroid.
    [[nodiscard]] Shape at(const Point& offset) const {
      return {mean.value + (is_flat ? 0 : mean.gradient.dot(offset)), mean.gradient + slopes * offset};
    }
  };

  /// Whether the scheme is of the lowest order, and integrates over a quadrilateral or a hexahedron as a
  /// whole.
  [[nodiscard]] bool is_smooth_in_cells() const {
    for (Index cell = 0; cell < data.mesh().cell_count() && result.degree < 4; ++cell) {
      if (is_simplex(data.mesh(), cell)) continue;
      std::array<int, 2> points{};
      for (const int i : {0, 1})
        result.reconstruct(cell, i == 0 ? 2 : by_simplices(2),
                           [&](const Point& /*x*/, double /*weight*/, const Shape& /*u*/) { ++points[i]; });
      return points[0] != points[1];
    }
    return false;
  }

  /// Projects the gradient on the linear ones.
  void fit_cell(Index cell) {
    linear_ = {cell, {result.values[cell], -(cells[cell].inverse * result.velocities[cell])}};
    if (is_constant_) return;
    points_.clear();
    result.reconstruct(cell, result.degree, [this](const Point& x, double weight, const Shape& u) {
      points_.emplace_back(x, weight, u);
    });
    linear_.mean.gradient = {};
    Matrix3 moments;
    for (auto& [offset, weight, u] : points_) {
      offset -= data.mesh().local_centre(cell);
      linear_.mean.gradient += weight / data.mesh().cell_measure(cell) * u.gradient;
      linear_.is_flat = linear_.is_flat && u.value == std::get<Shape>(points_[0]).value;
      moments = moments + Matrix3::outer(weight * offset, offset);
    }
    for (const auto& [offset, weight, u] : points_)
      linear_.slopes = linear_.slopes + Matrix3::outer(weight * (u.gradient - linear_.mean.gradient), offset);
    linear_.slopes = linear_.slopes * tangential_tensor(data.mesh(), cell, moments).inverse();
    const Matrix3 own = data.tensor(cell, data.mesh().local_centre(cell));
    double sum = 0;
    for (const auto& [offset, weight, u] : points_) {
      const Point left = u.gradient - linear_.at(offset).gradient;
      sum += weight * left.dot(own * left);
    }
    cells[cell].remainder = std::sqrt(std::max(sum, 0.0));
  }

  /// The simplex of the cell that a point lies deepest in. The search starts at a guess.
  [[nodiscard, gnu::flatten]] std::pair<Index, BarycentricPoint> locate(const Point& x, Index guess) const {
    std::pair<Index, BarycentricPoint> best;
    double deepest = -HUGE_VAL;
    for (Index i = 0; i < count(coordinates_) && deepest < 0; ++i) {
      const Index number = guess + i - (guess + i < count(coordinates_) ? 0 : count(coordinates_));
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

  [[gnu::flatten]] void add_cell(Index cell) {
    const Matrix3 own = data.tensor(cell, data.mesh().local_centre(cell));
    const bool varies = tensor_varies(cell);
    cells.push_back({own.inverse(), 1, varies});
    if (by_cell_) fit_cell(cell);
    coordinates_.clear();
    const Index first = submesh.first_simplices[cell];
    const Index end = submesh.first_simplices[cell + 1];
    for (Index t = first; t < end; ++t) {
      const Simplex simplex = submesh.simplex(t);
      const Matrix3 slopes = slopes_of(coordinates_.emplace_back(simplex));
      measures.push_back(simplex.measure());
      metrics.push_back(measures[t] * (slopes * own * slopes.transposed()));
    }
    located_ = cell;
    const bool is_flat = by_cell_ && !varies ? spread(cell) : project(cell, own);
    const Point& place = result.points.empty() ? data.mesh().local_centre(cell) : result.points[cell];
    for (Index t = first; t < end; ++t) {
      Point* const gradient = &gradients[static_cast<std::size_t>(t) * space.size()];
      for (int i = 0; i < space.size() && !varies; ++i)
        fluxes[static_cast<std::size_t>(t) * space.size() + i] = -(metrics[t] * gradient[i]);
      if (!is_flat || (end - first == 1 && result.points.empty())) continue;
      // Its value is that of the cell, continued by its gradient.
      means[t] += (std::accumulate(gradient, gradient + space.size(), Point()) / space.size())
                      .dot(slopes_of(coordinates_[t - first]) * (submesh.simplex(t).centroid() - place));
    }
  }

  static Matrix3 slopes_of(const SimplexCoordinates& own) {
    return {{own.gradients[1], own.gradients[2], own.gradients[3]}};
  }

  /// For a gradient that is linear in the cell. These two return whether the potential is constant there.
  bool spread(Index cell) {
    for (Index t = submesh.first_simplices[cell]; t < submesh.first_simplices[cell + 1]; ++t) {
      const Matrix3 edges = submesh.edges(t);
      means[t] = linear_.mean.value;
      for (int i = 0; i < space.size(); ++i) {
        const Shape own = linear_.at(submesh.points[submesh.corners[t][i]] - data.mesh().local_centre(cell));
        if (!linear_.is_flat) means[t] += (own.value - linear_.mean.value) / space.size();
        gradients[static_cast<std::size_t>(t) * space.size() + i] = edges * own.gradient;
      }
    }
    return linear_.is_flat;
  }

  bool project(Index cell, const Matrix3& at_centroid) {
    Cell& own = cells[cell];
    const std::size_t n = space.size();
    const Index first = submesh.first_simplices[cell];
    const Index end = submesh.first_simplices[cell + 1];
    const int degree = 2 * space.fields.degree + (own.varies ? 2 : 0);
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
      if (own.varies) solve_moments(slopes_of(coordinates_[t - first]), &fluxes[t * n]);
    }
    if (own.varies || all.size() == n * (end - first))
      return is_flat;  // a projection from so few points passes through them
    for (const Sample& one : all) {
      const Point left = submesh.edges(one.simplex) * one.potential.gradient -
                         space.fields.sum(&gradients[one.simplex * n], one.at);
      remainders[one.simplex] +=
          one.weight / measures[one.simplex] * std::max(left.dot(metrics[one.simplex] * left), 0.0);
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
  std::vector<SimplexCoordinates> coordinates_;  // of the simplices of one cell
  Index located_ = no_index;
  LinearGradient linear_;
  std::vector<std::tuple<Point, double, Shape>> points_;
  std::vector<Point> moments_;
};

}  // namespace permea::detail
