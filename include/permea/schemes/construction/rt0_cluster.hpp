#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "permea/linear/dense_lu.hpp"
#include "permea/mesh/simplex.hpp"

namespace permea::detail {

/// What the lowest-order mixed method on simplices is given.
struct Rt0Data {
  const AnyMesh& mesh;
  std::vector<Matrix3> resistances{};  // per cell, the inverse tensor
  std::vector<double> sources{};       // per cell
  std::vector<Index>
      face_nodes{};  // per face: the unknown that is its potential, if the boundary fixes the level
  std::vector<double> inflows{};  // per face of the boundary without a node
  JaggedArray<Index> vertex_cells{};

  [[nodiscard]] bool is_given(Index face) const {
    return mesh.on_boundary(face) && face_nodes[face] == no_index;
  }
};

/// (K^-1 v_i, v_j) on a cell, for the velocities with a unit flux out through its faces i and j.
class Rt0Mass {
 public:
  Rt0Mass(const Rt0Data& data, Index cell) : resistance_(data.resistances[cell]) {
    const AnyMesh& mesh = data.mesh;
    const int d = mesh.dimension();
    spread_ = simplex_spread(mesh, cell, resistance_);
    for (Index i = 0; i <= d; ++i)
      arms_[i] = d * (mesh.face_geometry(mesh.cell_faces(cell)[i]).centre - mesh.local_centre(cell));
    scale_ = d * d * mesh.cell_measure(cell);
  }

  [[nodiscard]] double operator()(Index i, Index j) const {
    return j == no_index ? 0 : (arms_[i].dot(resistance_ * arms_[j]) + spread_) / scale_;
  }

 private:
  Matrix3 resistance_;
  std::array<Point, 4> arms_{};  // from the opposite vertex to the centroid
  double spread_ = 0;
  double scale_ = 1;
};

/// Fluxes out of their faces' first cells, as affine functions of potentials.
struct FluxFormulas {
  std::vector<Index> faces;
  std::vector<Index> nodes;          // cells, and the nodes of boundary faces
  std::vector<double> coefficients;  // per face: one for each node, and then the constant

  [[nodiscard]] const double* row(Index i) const { return &coefficients[i * (nodes.size() + 1)]; }
};

/// Rows of the inverse of a cluster's matrix: the fluxes through some of its faces, for a unit drop across
/// each.
struct FluxInverse {
  std::vector<Index> cells;
  std::vector<Index> faces;
  std::vector<Index> results;        // the faces whose fluxes it gives
  std::vector<double> coefficients;  // per face, one for each result
};

/// The local problem (3.6) of Vohralik (2004), on the cells around some vertices. Its unknowns are the fluxes
/// through the faces that touch those vertices. Each cell has at most one other face, whose flux follows from
/// the cell's balance.
class Rt0Cluster {
 public:
  Rt0Cluster(const Rt0Data& data, const std::vector<Index>& hubs) : data_(data), mesh_(data.mesh) {
    for (const Index hub : hubs) {
      for (const Index cell : data.vertex_cells[hub]) place(nodes_, cell);
    }
    cell_count_ = count(nodes_);
    for (Index i = 0; i < cell_count_; ++i) {
      for (const Index face : mesh_.cell_faces(nodes_[i])) {
        const auto vertices = mesh_.face_vertices(face);
        if (data.is_given(face) ||
            std::find_first_of(vertices.begin(), vertices.end(), hubs.begin(), hubs.end()) == vertices.end())
          continue;
        place(faces_, face);
        if (data.face_nodes[face] != no_index) place(nodes_, data.face_nodes[face]);
      }
    }
    matrix_.resize(faces_.size() * faces_.size());
    sides_.resize((nodes_.size() + 1) * faces_.size());
    scales_.resize(faces_.size());
    for (Index i = 0; i < cell_count_; ++i) add_cell(i);
    for (std::size_t k = 0; k < matrix_.size(); ++k) matrix_[k] /= scales_[k / faces_.size()];
    factors_.factorize(count(faces_), matrix_);
  }

  /// An estimate of the condition number of M_V (3.8), against the diagonal of the mass matrix.
  [[nodiscard]] double condition() {
    if (factors_.singular()) return HUGE_VAL;
    double largest = 0;
    for (std::size_t j = 0; j < faces_.size(); ++j) {
      std::vector<double> column(faces_.size());
      column[j] = 1;
      factors_.solve(column.data());
      for (std::size_t i = 0; i < faces_.size(); ++i)
        largest = std::max(largest, std::abs(column[i]) * std::sqrt(scales_[i] / scales_[j]));
    }
    return largest;
  }

  /// For the faces that touch one vertex.
  [[nodiscard]] FluxFormulas formulas(Index vertex) {
    const std::size_t size = faces_.size();
    for (std::size_t column = 0; column <= nodes_.size() && size > 0; ++column) {
      for (std::size_t i = 0; i < size; ++i) sides_[column * size + i] /= scales_[i];
      factors_.solve(&sides_[column * size]);
    }
    FluxFormulas result{{}, nodes_, {}};
    for (std::size_t i = 0; i < size; ++i) {
      if (!touches(faces_[i], vertex)) continue;
      result.faces.push_back(faces_[i]);
      for (std::size_t column = 0; column <= nodes_.size(); ++column)
        result.coefficients.push_back(sides_[column * size + i]);
    }
    return result;
  }

  /// Likewise.
  [[nodiscard]] FluxInverse inverse(Index vertex) const {
    FluxInverse result{{nodes_.begin(), nodes_.begin() + cell_count_}, faces_, {}, {}};
    std::copy_if(faces_.begin(), faces_.end(), std::back_inserter(result.results),
                 [&](Index face) { return touches(face, vertex); });
    for (std::size_t j = 0; j < faces_.size(); ++j) {
      std::vector<double> column(faces_.size());
      column[j] = 1 / scales_[j];
      factors_.solve(column.data());
      for (const Index face : result.results) result.coefficients.push_back(column[position(faces_, face)]);
    }
    return result;
  }

 private:
  [[nodiscard]] bool touches(Index face, Index vertex) const {
    const auto vertices = mesh_.face_vertices(face);
    return std::find(vertices.begin(), vertices.end(), vertex) != vertices.end();
  }

  static Index position(const std::vector<Index>& list, Index item) {
    return static_cast<Index>(std::find(list.begin(), list.end(), item) - list.begin());
  }

  static void place(std::vector<Index>& list, Index item) {
    if (position(list, item) == count(list)) list.push_back(item);
  }

  /// Adds the cell's part of  (K^-1 u, v) = potential inside - potential outside,  for v = (x - opposite) /
  /// (d |K|).
  void add_cell(Index local) {
    const Index cell = nodes_[local];
    const auto faces = mesh_.cell_faces(cell);
    const Index size = count(faces_);
    const int d = mesh_.dimension();
    const Rt0Mass mass(data_, cell);
    std::array<Index, 4> rows{};
    Index outer = no_index;
    for (Index i = 0; i <= d; ++i) {
      rows[i] = position(faces_, faces[i]);
      if (rows[i] == size && !data_.is_given(faces[i])) outer = i;
    }
    const auto sign = [&](Index i) { return mesh_.face_cells(faces[i])[0] == cell ? 1.0 : -1.0; };
    for (Index i = 0; i <= d; ++i) {
      if (rows[i] == size) continue;
      double& constant = sides_[nodes_.size() * size + rows[i]];
      scales_[rows[i]] += mass(i, i);
      sides_[local * size + rows[i]] += sign(i);
      if (const Index node = data_.face_nodes[faces[i]]; node != no_index)
        sides_[position(nodes_, node) * size + rows[i]] = -1;
      constant -= sign(i) * mass(i, outer) * data_.sources[cell];
      for (Index j = 0; j <= d; ++j) {
        const double entry = sign(i) * (mass(i, j) - mass(i, outer));
        if (rows[j] < size) matrix_[rows[i] * size + rows[j]] += entry * sign(j);
        if (data_.is_given(faces[j])) constant += entry * data_.inflows[faces[j]];
      }
    }
  }

  const Rt0Data& data_;
  const AnyMesh& mesh_;
  std::vector<Index> nodes_;  // the cells come first
  Index cell_count_ = 0;
  std::vector<Index> faces_;
  std::vector<double> matrix_;  // by rows
  std::vector<double> sides_;   // by columns
  std::vector<double> scales_;
  DenseLu factors_;
};

/// The cluster for the fluxes at a vertex. If its own is singular or nearly so, it takes in the
/// clusters of more and more vertices near it (section 3.3.3).
inline Rt0Cluster cluster_at(const Rt0Data& data, Index vertex) {
  constexpr double worst_condition = 1e3;
  std::vector<Index> hubs{vertex};
  for (;;) {
    Rt0Cluster cluster(data, hubs);
    const double condition = cluster.condition();
    if (condition < worst_condition) return cluster;
    const std::size_t before = hubs.size();
    for (std::size_t i = 0; i < before; ++i) {
      for (const Index cell : data.vertex_cells[hubs[i]]) {
        for (const Index other : data.mesh.cell_vertices(cell)) {
          if (hubs.size() < 2 * before && std::find(hubs.begin(), hubs.end(), other) == hubs.end())
            hubs.push_back(other);
        }
      }
    }
    // Flat cells or a strong anisotropy raise the condition of every cluster, and then a wider one does not
    // help.
    if ((hubs.size() == before || before >= 4) && condition < 1e11) return cluster;
    if (hubs.size() == before || before >= 64) {
      throw SolveError(text("The fluxes at the vertex at ",
                            coordinates(data.mesh.vertex(vertex), data.mesh.world_dimension()),
                            " cannot be condensed."));
    }
  }
}

}  // namespace permea::detail
