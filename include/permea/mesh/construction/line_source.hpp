#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "permea/mesh/quadrature.hpp"

namespace permea::detail {

/// A straight source of unit strength in a uniform medium. Distances from it are taken in the coordinates
/// that make the medium isotropic and keep areas, where its potential is -ln(distance) / (2 pi).
class LineSource {
 public:
  /// The line passes a point, relative to the mesh's origin.
  LineSource(const Point& through, const Point& along, const Matrix3& permeability)
      : point(through), direction(along), tensor(1 / mean_across(along, permeability) * permeability) {
    const auto [a, b] = across(direction);
    metric_ = b.dot(tensor * b) * Matrix3::outer(a, a) + a.dot(tensor * a) * Matrix3::outer(b, b) -
              a.dot(tensor * b) * (Matrix3::outer(a, b) + Matrix3::outer(b, a));
  }

  /// The geometric mean of a permeability across a direction.
  static double mean_across(const Point& along, const Matrix3& permeability) {
    const auto [a, b] = across(along);
    return std::sqrt(a.dot(permeability * a) * b.dot(permeability * b) -
                     std::pow(a.dot(permeability * b), 2));
  }

  [[nodiscard]] double length_of(const Point& way) const {
    return std::sqrt(std::max(way.dot(metric_ * way), 0.0));
  }
  [[nodiscard]] double distance(const Point& x) const { return length_of(x - point); }
  [[nodiscard]] double potential(const Point& x) const {
    return -std::log(distance(x)) / (2 * std::numbers::pi);
  }

  /// A round bore is an ellipse in those coordinates, which acts as a circle with this times its radius.
  [[nodiscard]] double widening() const { return std::sqrt(metric_.trace() + 2) / 2; }

  /// The diameter of a cell across the line, and about the ratio of its two widths.
  [[nodiscard]] std::pair<double, double> shape_of(const AnyMesh& mesh, Index cell) const {
    Matrix3 moments;
    double reach = 0;
    for (const Index vertex : mesh.cell_vertices(cell)) {
      const Point way = mesh.local_vertices()[vertex] - mesh.local_centre(cell);
      moments = moments + Matrix3::outer(metric_ * way, way);
      reach = std::max(reach, length_of(way));
    }
    const double sum = moments.trace();
    return {2 * reach, sum / std::sqrt((sum * sum - (moments * moments).trace()) / 2)};
  }

  /// Through a face of the boundary.
  [[nodiscard]] double inflow(const AnyMesh& mesh, Index face) const {
    const Point normal = mesh.face_geometry(face).normal;
    const Point conormal = metric_ * (tensor * normal);
    double sum = 0;
    if (conormal != Point())
      for_each_face_piece(mesh, face,
                          [&](const FacePiece& piece) { sum -= outflow(piece.simplex, conormal, 0); });
    return sum;
  }

  Point point;
  Point direction;
  Matrix3 tensor;  // whose mean across the line is 1

 private:
  /// A piece is halved until it is small beside its distance.
  [[nodiscard]] double outflow(const Simplex& piece, const Point& conormal, int depth) const {
    constexpr int most_depth = 12;
    constexpr int degree = 4;
    int longest = 0;
    const auto next = [&](int corner) { return (corner + 1) % (piece.dimension + 1); };
    const auto edge = [&](int corner) {
      return length_of(piece.corners[next(corner)] - piece.corners[corner]);
    };
    for (int corner = 1; corner <= piece.dimension; ++corner)
      longest = edge(corner) > edge(longest) ? corner : longest;
    double sum = 0;
    if (edge(longest) < distance(piece.centroid())) {
      for_each_point(piece, degree, [&](const Point& x, double weight) {
        sum += weight * conormal.dot(x - point) / (2 * std::numbers::pi * std::pow(distance(x), 2));
      });
      return sum;
    }
    for (const int corner : {longest, next(longest)}) {
      Simplex half = piece;
      half.corners[corner] = (piece.corners[longest] + piece.corners[next(longest)]) / 2;
      if (depth < most_depth) sum += outflow(half, conormal, depth + 1);
    }
    return sum;
  }

  Matrix3 metric_;
};

}  // namespace permea::detail
