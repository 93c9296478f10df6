#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "permea/adaptivity/estimator/bernstein.hpp"
#include "permea/gradient/admissibility.hpp"
#include "permea/mesh/quadrature.hpp"
#include "permea/mesh/vertex_fans.hpp"

namespace permea::detail {

/// Numbers the edges or the triangles of a mesh as they are met, by their ascending vertices.
class SubsetNumbers {
 public:
  using Subset = std::array<Index, 3>;  // what is unused is 0

  Index operator()(const Subset& vertices) {
    if (vertices[0] >= count(last_)) last_.resize(2 * static_cast<std::size_t>(vertices[0]) + 1, no_index);
    for (Index number = last_[vertices[0]]; number != no_index; number = entries_[number].earlier) {
      if (entries_[number].second == vertices[1] && entries_[number].third == vertices[2]) return number;
    }
    entries_.push_back({vertices[1], vertices[2], std::exchange(last_[vertices[0]], size())});
    return size() - 1;
  }

  [[nodiscard]] Index size() const { return count(entries_); }

 private:
  struct Entry {
    Index second;
    Index third;
    Index earlier;  // the previous one with the same first vertex
  };

  std::vector<Index> last_;  // per vertex
  std::vector<Entry> entries_;
};

/// A facet as one of its simplices has it: opposite to a corner.
struct FacetSide {
  Index simplex = no_index;
  int corner = 0;
};

/// A conforming mesh of simplices that fill the cells of another. Their corners ascend, so that both sides of
/// a facet list its coefficients in one order. Positions are relative to the mesh's origin.
class Submesh {
 public:
  /// They are those of cell_simplices(); or with `fewest`, a convex cell with planar faces needs no further
  /// points.
  Submesh(const AnyMesh& given, bool fewest) : mesh(given), dimension(given.dimension()), fewest_(fewest) {
    require_plain(mesh, "An estimate of the error");
    require(!mesh.has_joined_edges(), "The error cannot be bounded on a mesh with joined edges.");
    const VertexFans fans(mesh, mesh.vertex_count());
    for (Index fan = 0; fan < mesh.vertex_count() + fans.further_count(); ++fan)
      points.push_back(fans.position(fan));
    for (Index face = 0; face < mesh.face_count(); ++face) split_face(face, fans.of_face(face));
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) split_cell(cell, fans.of_cell(cell));
    faces.resize(numbers_.size(), no_index);
    sides = group<FacetSide>(numbers_.size(), [&](const auto& add) {
      for (Index t = 0; t < size(); ++t) {
        for (int corner = 0; corner <= dimension; ++corner) add(facets[t][corner], {t, corner});
      }
    });
    numbers_ = {};
    pieces_ = {};
  }

  [[nodiscard]] Index size() const { return count(corners); }

  [[nodiscard]] Simplex simplex(Index t) const {
    Simplex own{dimension};
    for (int i = 0; i <= dimension; ++i) own.corners[i] = points[corners[t][i]];
    return own;
  }

  [[nodiscard]] Simplex facet(FacetSide side) const {
    Simplex own{dimension - 1};
    for (int i = 0; i < dimension; ++i)
      own.corners[i] = points[corners[side.simplex][i < side.corner ? i : i + 1]];
    return own;
  }

  /// The edges from the first corner, as rows.
  [[nodiscard]] Matrix3 edges(Index t) const {
    Matrix3 rows;
    for (int i = 0; i < dimension; ++i) rows[i] = points[corners[t][i + 1]] - points[corners[t][0]];
    return rows;
  }

  /// Per simplex, the numbers of the coefficients of a continuous polynomial.
  [[nodiscard]] std::pair<std::vector<Index>, Index> number(const Bernstein& basis) const;

  const AnyMesh& mesh;
  int dimension;
  std::vector<Point> points{};
  std::vector<std::array<Index, 4>> corners{};  // per simplex
  std::vector<std::array<Index, 4>> facets{};
  std::vector<Index> cells{};
  std::vector<Index> first_simplices{0};  // per cell, and one past the last
  std::vector<Index> first_facets{0};     // likewise per face. The facets within cells come after these
  std::vector<Index> faces{};             // per facet, or no_index
  JaggedArray<FacetSide> sides{};         // per facet, in the order of their cells

 private:
  using Piece = SubsetNumbers::Subset;

  template <std::size_t N>
  static void sort_first(std::array<Index, N>& all, int size) {
    for (std::size_t i = 1; i < N && static_cast<int>(i) < size; ++i) {
      for (std::size_t k = i; k > 0 && all[k] < all[k - 1]; --k) std::swap(all[k], all[k - 1]);
    }
  }

  void add_piece(Index face, Piece piece) {
    sort_first(piece, dimension);
    numbers_(piece);
    pieces_.push_back(piece);
    faces.push_back(face);
  }

  /// Whether its diagonal from corner `first` cuts a quadrilateral into two sound triangles in one plane.
  [[nodiscard]] bool splits_plainly(std::span<const Index> v, std::size_t first) const {
    constexpr double flatness = 1e-9;
    const auto way = [&](std::size_t i) { return points[v[(first + i) % 4]] - points[v[first]]; };
    const Point a = way(1).cross(way(2));
    const Point b = way(2).cross(way(3));
    return a.dot(b) > least_share * (a + b).squared_norm() && a.cross(b).norm() <= flatness * a.dot(b);
  }

  void split_face(Index face, std::span<const Index> v) {
    const auto lowest = static_cast<std::size_t>(std::ranges::min_element(v) - v.begin());
    if (v.size() <= 3) {
      Piece whole{};
      std::ranges::copy(v, whole.begin());
      add_piece(face, whole);
    } else if (fewest_ && v.size() == 4 && splits_plainly(v, lowest)) {
      for (const std::size_t i : {lowest + 1, lowest + 2})
        add_piece(face, {v[lowest], v[i % 4], v[(i + 1) % 4]});
    } else {
      points.push_back(corner_mean(points, v));
      for (std::size_t i = 0; i < v.size(); ++i)
        add_piece(face, {v[i], v[(i + 1) % v.size()], count(points) - 1});
    }
    require(numbers_.size() == count(faces), "The error cannot be bounded, since face ", face,
            " overlaps another.");
    first_facets.push_back(count(faces));
  }

  /// Adds the cones from a point over the faces that do not have it. Returns their least measure, and the
  /// sum.
  Pair add_cones(Index cell, Index apex) {
    Pair measures{HUGE_VAL, 0};
    for (const Index face : mesh.cell_faces(cell)) {
      if (pieces_[first_facets[face]][0] == apex) continue;
      for (Index piece = first_facets[face]; piece < first_facets[face + 1]; ++piece) {
        auto& own = corners.emplace_back(
            std::array<Index, 4>{apex, pieces_[piece][0], pieces_[piece][1], pieces_[piece][2]});
        sort_first(own, dimension + 1);
        const double measure = simplex(size() - 1).measure();
        measures = {std::min(measures.first, measure), measures.second + measure};
      }
    }
    return measures;
  }

  void split_cell(Index cell, std::span<const Index> v) {
    constexpr double round_off = 1e-9;
    const Index first = size();
    const auto fills = [&](Pair measures) {
      return std::abs(measures.second / mesh.cell_measure(cell) - 1) < round_off;
    };
    const auto is_plain = [&](Index face) { return first_facets[face + 1] - first_facets[face] <= 2; };
    if (is_simplex(mesh, cell)) {
      std::ranges::copy(v, corners.emplace_back().begin());
      sort_first(corners.back(), dimension + 1);
    } else if (fewest_ && std::ranges::all_of(mesh.cell_faces(cell), is_plain)) {
      const Pair measures = add_cones(cell, std::ranges::min(v));
      if (!fills(measures) || measures.first < least_share * measures.second) corners.resize(first);
    }
    if (size() == first) {
      points.push_back(mesh.local_centre(cell));
      const Pair measures = add_cones(cell, count(points) - 1);
      if (!(measures.first > 0) || (!fills(measures) && !is_star_shaped(mesh, cell)))
        throw InputError(text("The error cannot be bounded, since ", mesh.describe_cell(cell),
                              " is not star-shaped about its centroid."));
    }
    for (Index t = first; t < size(); ++t) {
      auto& own = facets.emplace_back();
      for (int corner = 0; corner <= dimension; ++corner) {
        Piece facet{};
        for (int i = 0; i < dimension; ++i) facet[i] = corners[t][i < corner ? i : i + 1];
        own[corner] = numbers_(facet);
      }
    }
    cells.resize(size(), cell);
    first_simplices.push_back(size());
  }

  static constexpr double least_share =
      0.02;  // of a cell or a face, that a simplex between its own corners must have

  bool fewest_;
  SubsetNumbers numbers_;
  std::vector<Piece> pieces_;  // the facets on the faces
};

inline std::pair<std::vector<Index>, Index> Submesh::number(const Bernstein& basis) const {
  struct Position {
    std::array<int, 4> support{};  // the corners whose exponent is not 0
    int size = 0;
    int opposite = 0;  // any other
    int rank = 0;      // among the coefficients with this support
  };
  std::vector<Position> positions;
  std::array<int, 5> per_support{};  // by its size
  for (const Exponents& exponents : basis.exponents) {
    Position own;
    for (int corner = 0; corner <= dimension; ++corner)
      (exponents[corner] > 0 ? own.support[own.size++] : own.opposite) = corner;
    own.rank = static_cast<int>(std::ranges::count_if(positions, [&](const Position& other) {
      return other.size == own.size && other.support == own.support;
    }));
    per_support[own.size] = std::max(per_support[own.size], own.rank + 1);
    positions.push_back(own);
  }
  require(1.0 * size() * basis.size() < std::numeric_limits<Index>::max(),
          "The mesh has too many cells for an estimate with 32-bit indices.");
  const Index first_of_facets = count(points);
  const Index first_inside = first_of_facets + (dimension > 1 ? per_support[dimension] * sides.size() : 0);
  const Index first_of_edges = first_inside + per_support[dimension + 1] * size();
  SubsetNumbers edge_numbers;  // in 3D
  std::vector<Index> all;
  reserve(all, static_cast<std::size_t>(size()) * basis.size());
  for (Index t = 0; t < size(); ++t) {
    for (const auto& [support, own_size, opposite, rank] : positions) {
      const Index vertex = corners[t][support[0]];
      const Index each = per_support[own_size];
      all.push_back(own_size == 1          ? vertex
                    : own_size > dimension ? first_inside + each * t + rank
                    : own_size == dimension
                        ? first_of_facets + each * facets[t][opposite] + rank
                        : first_of_edges + each * edge_numbers({vertex, corners[t][support[1]], 0}) + rank);
    }
  }
  return {std::move(all), first_of_edges + per_support[2] * edge_numbers.size()};
}

inline Point point_at(const Simplex& simplex, const BarycentricPoint& at) {
  Point x = simplex.corners[0];
  for (int i = 0; i < simplex.dimension; ++i) x += at[i + 1] * simplex.edge(i);
  return x;
}

}  // namespace permea::detail
