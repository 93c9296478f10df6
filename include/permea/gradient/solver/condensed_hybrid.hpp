#pragma once

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/gradient/solver/diffusion_data.hpp"
#include "permea/gradient/solver/nodal_system.hpp"
#include "permea/gradient/steady_result.hpp"
#include "permea/gradient/steady_solution.hpp"

namespace permea::detail {

/// Hybrid RT0 on simplices in its condensed form (Vohralik 2004, equation 4.25), which inverts no local
/// matrix. Its unknowns are on the faces, however many cells share one. The mean (4.23) of the tensor is its
/// value at the centroid, so the matrix is that of Crouzeix and Raviart, and a cell's source goes to its
/// faces in equal parts.
class CondensedHybrid {
 public:
  CondensedHybrid(const DiffusionProblem& problem, const AnyMesh& mesh)
      : mesh_(mesh),
        data_(problem, mesh),
        system_(pattern(mesh), true,
                halo_of(mesh, mesh.face_count(),
                        [&](Index face) {
                          return Place{mesh.face_cells(face)[0], mesh.face_geometry(face).centre};
                        })),
        sources_(mesh.cell_count()),
        floating_parts_(data_.floating_parts(DisjointSets(mesh.cell_count()))) {
    std::vector<double> inflows(floating_parts_.size() > 0 ? mesh.cell_count() : 0);
    for (Index face = 0; face < mesh.face_count(); ++face) {
      if (data_.held(face)) system_.hold(face, data_.face_mean(face));
      if (data_.held(face) || !data_.has_condition(face)) continue;
      const auto [inflow, transfer] = data_.face_totals(face);
      system_.load[face] += inflow;
      system_.add_transfer(face, face, transfer);
      if (!inflows.empty()) inflows[mesh.face_cells(face)[0]] += inflow;
    }
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) sources_[cell] = data_.tally_source(cell);
    for (Index part = 0; part < floating_parts_.size(); ++part)
      data_.rebalance_cells(floating_parts_[part], inflows, sources_);
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) assemble(cell);
    for (Index part = 0; part < floating_parts_.size(); ++part) {
      if (const Index first = first_of(mesh, floating_parts_[part]); first != no_index)
        system_.pin(mesh.cell_faces(first)[0]);
    }
  }

  [[nodiscard]] const NodalSystem& system() const { return system_; }

  SteadySolution solve(const SteadyOptions& options) {
    const int iterations = system_.solve(options);
    SteadyResult result(mesh_);
    result.linear_iterations = iterations;
    result.unknowns = system_.free_count();
    const auto cells = std::make_shared<std::vector<Solved>>();
    assign(*cells, mesh_.cell_count());
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) (*cells)[cell] = recover(cell, result);
    result.reconstruct = [mesh = mesh_, tensor = data_.tensor, cells](Index cell, int degree,
                                                                      const PointVisitor& visit) {
      const Solved& own = (*cells)[cell];
      const Matrix3 resistance = tensor(cell, mesh.local_centre(cell)).inverse();
      for_each_cell_point(mesh, cell, degree, [&](const Point& x, double weight) {
        visit(x, weight,
              {own.value, own.gradient - own.swelling * (resistance * (x - mesh.local_centre(cell)))});
      });
    };
    return {data_, std::move(result), floating_parts_, options.warn};
  }

 private:
  /// The velocity is -tensor gradient + swelling (x - centroid), equation (4.24).
  struct Solved {
    double value;
    Point gradient;
    double swelling;
  };

  static SparseMatrix pattern(const AnyMesh& mesh) {
    return {mesh.face_count(), [&](const auto& add) {
              for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
                for (const Index row : mesh.cell_faces(cell)) {
                  for (const Index column : mesh.cell_faces(cell)) add(row, column);
                }
              }
            }};
  }

  /// The outward normal of each face, times its measure.
  [[nodiscard]] std::array<Point, 4> areas(Index cell) const {
    std::array<Point, 4> all{};
    for (int i = 0; i <= mesh_.dimension(); ++i) {
      const FaceGeometry side = mesh_.face_geometry(mesh_.cell_faces(cell)[i], cell);
      all[i] = side.measure * side.normal;
    }
    return all;
  }

  void assemble(Index cell) {
    const auto faces = mesh_.cell_faces(cell);
    const auto area = areas(cell);
    const Matrix3 tensor = data_.tensor(cell, mesh_.local_centre(cell));
    for (Index i = 0; i < count(faces); ++i) {
      system_.load[faces[i]] += sources_[cell] / count(faces);
      const Point flux = tensor * area[i] / mesh_.cell_measure(cell);
      for (Index j = 0; j < count(faces); ++j) system_.stiffness.add(faces[i], faces[j], flux.dot(area[j]));
    }
  }

  Solved recover(Index cell, SteadyResult& result) const {
    const auto faces = mesh_.cell_faces(cell);
    const auto area = areas(cell);
    const Matrix3 tensor = data_.tensor(cell, mesh_.local_centre(cell));
    Solved own{0, {}, sources_[cell] / (mesh_.cell_measure(cell) * mesh_.dimension())};
    for (Index i = 1; i < count(faces); ++i) {
      const double rise = system_.difference(faces[i], faces[0]);
      own.gradient += rise / mesh_.cell_measure(cell) * area[i];
      own.value += rise / count(faces);
    }
    if (own.swelling != 0)
      own.value += own.swelling / mesh_.dimension() * simplex_spread(mesh_, cell, tensor.inverse());
    result.values[cell] = own.value += system_[faces[0]];
    const Point velocity = result.velocities[cell] = -(tensor * own.gradient);
    for (Index i = 0; i < count(faces); ++i)
      result.outflows(cell, faces[i]) = velocity.dot(area[i]) + sources_[cell] / count(faces);
    return own;
  }

  const AnyMesh& mesh_;
  DiffusionData data_;
  NodalSystem system_;
  std::vector<double> sources_;  // per cell
  JaggedArray<Index> floating_parts_;
};

}  // namespace permea::detail
