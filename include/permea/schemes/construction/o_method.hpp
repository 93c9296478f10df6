#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "permea/core/containers/function_ref.hpp"
#include "permea/linear/dense_lu.hpp"
#include "permea/mesh/simplex.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea::detail {

/// The fluxes of the multipoint O-method (Aavatsmark 2002, Comput. Geosci. 6, 405) around one vertex. The
/// potential is linear in each cell's corner. It is continuous at one point of each face, and so is the flux.
/// A corner with more faces than dimensions fits its gradient to them, and pays for the misfit (Agelas and
/// Masson 2008, C. R. Math. 346, 1007).
class OMethod {
 public:
  /// `own_node(face, cell)` is the node that a cell has on a face, or no_index. Cell k has node k.
  OMethod(const AnyMesh& mesh, Index vertex, std::span<const Index> cells,
          std::span<const FluxNetwork::Node> places, std::span<const Matrix3> tensors,
          FunctionRef<Index(Index, Index)> own_node)
      : nodes_(cells.begin(), cells.end()) {
    for (const Index cell : cells) {
      for (const Index face : mesh.cell_faces(cell)) {
        if (std::ranges::count(mesh.face_vertices(face), vertex) == 0) continue;
        const Index node = own_node(face, cell);
        const auto other = std::ranges::find(parts_, face, &Part::face);
        const Index value = node != no_index        ? count(nodes_)
                            : other != parts_.end() ? other->value
                                                    : -1 - faces_++;
        if (node != no_index) nodes_.push_back(node);
        parts_.push_back({cell, face, value});
      }
    }
    for (std::size_t first = 0, local = 0; first < parts_.size(); ++local) {
      const auto size = std::ranges::count(parts_, cells[local], &Part::cell);
      add_corner(mesh, places[cells[local]].position, tensors[cells[local]], static_cast<Index>(local),
                 std::span(parts_).subspan(first, size));
      first += size;
    }
    sound_ = sound_ && std::ranges::none_of(cells, [&](Index cell) { return is_simplex(mesh, cell); });
    if (sound_) eliminate_faces();
  }

  /// Calls `visit(cell, face, node, factor)` for the terms of each cell's outflow through the vertex's part
  /// of each face, which is the sum of the factors times the nodes' potentials. If there is no such flux,
  /// they are not finite.
  template <class Visit>
  void for_each_term(const Visit& visit) const {
    for (const Part& part : parts_) {
      for (Index i = 0; i < count(nodes_); ++i)
        visit(part.cell, part.face, nodes_[i], sound_ ? part.flux[faces_ + i] : NAN);
    }
  }

 private:
  /// Of a face, seen from one of its cells.
  struct Part {
    Index cell;
    Index face;
    Index value;                 // the node that is on it; or if negative, the face's own unknown
    std::vector<double> flux{};  // by value, from the last face's on
  };

  void add_corner(const AnyMesh& mesh, const Point& centre, const Matrix3& tensor, Index local,
                  std::span<Part> parts) {
    const int dimension = mesh.dimension();
    const Index cell = parts[0].cell;
    std::vector<Point> ways;
    std::vector<Point> areas;
    Matrix3 moments;  // weighted by the areas, so that flat cells keep their digits
    for (int axis = dimension; axis < 3; ++axis) moments[axis][axis] = 1;
    for (const Part& part : parts) {
      const FaceGeometry face = mesh.face_geometry(part.face, cell);
      ways.push_back(face.centre - centre);
      areas.push_back(face.measure / count(mesh.face_vertices(part.face)) * face.normal);
    }
    // With as many faces as dimensions the fit is exact, whatever its metric.
    Matrix3 fit = Matrix3::scaled_identity(1);
    for (int i = 0; i < dimension && count(parts) == dimension; ++i) fit[i] = ways[i];
    for (const Point& way : ways) moments = moments + Matrix3::outer(way, way / way.squared_norm());
    std::vector<Point> gradients(parts.size());  // for a unit rise to each face
    for (Index i = 0; i < count(parts); ++i) {
      gradients[i] = count(parts) == dimension ? fit.inverse().transposed()[i]
                                               : moments.inverse() * ways[i] / ways[i].squared_norm();
    }
    sound_ = sound_ && count(parts) >= dimension && std::ranges::all_of(gradients, &Point::is_finite);
    for (Index i = 0; i < count(parts); ++i) {
      const Point conormal = tensor * areas[i];
      const double penalty = count(parts) == dimension ? 0 : conormal.norm() / ways[i].norm();
      parts[i].flux.assign(faces_ + nodes_.size(), 0);
      for (Index j = 0; j < count(parts); ++j) {
        const double factor =
            conormal.dot(gradients[j]) + penalty * ((i == j ? 1 : 0) - ways[i].dot(gradients[j]));
        parts[i].flux[faces_ + parts[j].value] -= factor;
        parts[i].flux[faces_ + local] += factor;
      }
    }
  }

  /// The outflows through each face without a node sum to zero.
  void eliminate_faces() {
    const std::size_t size = faces_;
    const std::size_t width = size + nodes_.size();
    std::vector<double> sums(size * width);
    for (const Part& part : parts_) {
      for (std::size_t j = 0; j < width && part.value < 0; ++j)
        sums[(faces_ + part.value) * width + j] += part.flux[j];
    }
    std::vector<double> matrix;
    for (std::size_t i = 0; i < size; ++i) {
      const auto row = std::span(sums).subspan(i * width, width);
      const double largest =
          std::abs(std::ranges::max(row, {}, [](double entry) { return std::abs(entry); }));
      for (double& entry : row) entry /= largest;
      matrix.insert(matrix.end(), row.begin(), row.begin() + faces_);
    }
    DenseLu factors;
    factors.factorize(faces_, std::move(matrix));
    sound_ = !factors.singular();
    std::vector<double> values(size);
    for (std::size_t node = size; node < width; ++node) {
      for (std::size_t i = 0; i < size; ++i) values[i] = -sums[i * width + node];
      factors.solve(values.data());
      for (Part& part : parts_) {
        for (std::size_t i = 0; i < size; ++i) part.flux[node] += part.flux[i] * values[i];
      }
    }
  }

  std::vector<Index> nodes_;  // the cells' first
  std::vector<Part> parts_;   // cell by cell
  Index faces_ = 0;           // that have no node
  bool sound_ = true;
};

}  // namespace permea::detail
