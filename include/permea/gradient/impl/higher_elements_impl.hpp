#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "permea/gradient/finite_elements.hpp"

// Q1 and P2.
namespace permea {
namespace detail {

/// The shapes of the corners of a quadrilateral or a hexahedron, which may lie in a higher dimension. Each
/// new point is taken back to the unit square or cube by the method of Gauss and Newton.
class MultilinearShapes {
 public:
  MultilinearShapes(const AnyMesh& mesh, std::span<const Index> corners)
      : size_(count(corners)), origin_(mesh.local_vertices()[corners[0]]) {
    for (int i = 0; i < size_; ++i) corners_[i] = mesh.local_vertices()[corners[i]] - origin_;
  }

  Shape operator()(const Point& x, Index corner) const {
    if (!(x == point_)) move_to(point_ = x);
    return shapes_[corner];
  }

 private:
  void move_to(const Point& x) const {
    constexpr int most_iterations = 30;
    constexpr double tolerance = 1e-13;
    const int dimension = size_ == 8 ? 3 : 2;
    Point xi(0.5, 0.5, size_ == 8 ? 0.5 : 0);
    Matrix3 gradients;  // of the three coordinates
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      Point position;
      Matrix3 tangents;
      for (int i = 0; i < size_; ++i) {
        std::tie(shapes_[i].value, shapes_[i].gradient) = corner_shape(i, xi);
        position += shapes_[i].value * corners_[i];
        for (int axis = 0; axis < dimension; ++axis)
          tangents[axis] += shapes_[i].gradient[axis] * corners_[i];
      }
      if (dimension == 2) tangents[2] = tangents[0].cross(tangents[1]);
      gradients = tangents.inverse().transposed();
      const Point change = (gradients * (x - origin_ - position)).truncated(dimension);
      if (change.squared_norm() < tolerance * tolerance) break;
      xi += change;
    }
    for (int i = 0; i < size_; ++i)
      shapes_[i].gradient = gradients.transposed() * shapes_[i].gradient.truncated(dimension);
  }

  int size_;
  Point origin_;
  std::array<Point, 8> corners_;
  mutable Point point_{HUGE_VAL};
  mutable std::array<Shape, 8> shapes_;
};

/// The ends of the edges of a simplex. Those of one with fewer corners come first.
inline constexpr std::array<std::array<int, 2>, 6> simplex_edges{
    {{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}}};

inline auto edges_of(std::span<const Index> corners) {
  return std::span(simplex_edges).first(corners.size() * (corners.size() - 1) / 2);
}

inline void add_quadratic_shapes(const Simplex& simplex, Basis& basis) {
  const Barycentric hat(simplex);
  basis.add(simplex, [&](const Point& x, Index i) -> Shape {
    const bool corner = i <= simplex.dimension;
    const Shape a = hat(x, corner ? i : simplex_edges[i - simplex.dimension - 1][0]);
    if (corner) return {a.value * (2 * a.value - 1), (4 * a.value - 1) * a.gradient};
    const Shape b = hat(x, simplex_edges[i - simplex.dimension - 1][1]);
    return {4 * a.value * b.value, 4 * (a.value * b.gradient + b.value * a.gradient)};
  });
}

}  // namespace detail

PERMEA_INLINE Q1::Q1(AnyMesh mesh)
    : mesh_(detail::admitted(std::move(mesh), "q1", detail::mapped_elements)) {}

PERMEA_INLINE void Q1::cell_basis(Index cell, Basis& basis) const {
  const auto corners = mesh_.cell_vertices(cell);
  detail::is_simplex(mesh_, cell) ? basis.add_whole(detail::Barycentric(detail::simplex_of(mesh_, corners)))
                                  : basis.add_whole(detail::MultilinearShapes(mesh_, corners));
}

PERMEA_INLINE void Q1::face_basis(Index face, Basis& basis) const {
  const auto corners = mesh_.face_vertices(face);
  corners.size() < 4 ? basis.add_whole(detail::Barycentric(detail::simplex_of(mesh_, corners)))
                     : basis.add_whole(detail::MultilinearShapes(mesh_, corners));
}

PERMEA_INLINE P2::P2(AnyMesh mesh)
    : mesh_(detail::admitted(std::move(mesh), "p2", detail::simplicial_cells)) {
  auto ends = detail::group(corner_count(), [&](const auto& add) {
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      const auto corners = fans_.of_cell(cell);
      for (const auto& [a, b] : detail::edges_of(corners))
        add(std::min(corners[a], corners[b]), std::max(corners[a], corners[b]));
    }
  });
  ends.make_sets();
  edges_ = std::make_shared<const detail::JaggedArray<Index>>(std::move(ends));
}

PERMEA_INLINE Point P2::position(Index unknown) const {
  const Index edge = unknown - corner_count();
  if (edge < 0) return fans_.position(unknown);
  const auto lower =
      static_cast<Index>(std::ranges::upper_bound(edges_->start, edge) - edges_->start.begin() - 1);
  return (fans_.position(lower) + fans_.position(edges_->items[edge])) / 2;
}

PERMEA_INLINE void P2::cell_basis(Index cell, Basis& basis) const {
  detail::add_quadratic_shapes(detail::simplex_of(mesh_, mesh_.cell_vertices(cell)), basis);
}

PERMEA_INLINE void P2::face_basis(Index face, Basis& basis) const {
  detail::add_quadratic_shapes(detail::simplex_of(mesh_, mesh_.face_vertices(face)), basis);
}

PERMEA_INLINE std::vector<Index> P2::with_edges(std::span<const Index> corners) const {
  std::vector<Index> all;
  all.reserve(corners.size() + detail::simplex_edges.size());
  all.assign(corners.begin(), corners.end());
  for (const auto& [a, b] : detail::edges_of(corners)) {
    const auto higher = (*edges_)[std::min(corners[a], corners[b])];
    all.push_back(corner_count() +
                  static_cast<Index>(&*std::ranges::lower_bound(higher, std::max(corners[a], corners[b])) -
                                     edges_->items.data()));
  }
  return all;
}

#ifdef PERMEA_COMPILED
template AnyDiscretization::AnyDiscretization(Q1);
template AnyDiscretization::AnyDiscretization(P2);
#endif

}  // namespace permea
