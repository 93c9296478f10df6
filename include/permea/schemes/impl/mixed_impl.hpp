#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "permea/gradient/raviart_thomas_element.hpp"
#include "permea/gradient/solver/diffusion_data.hpp"
#include "permea/gradient/steady_result.hpp"
#include "permea/schemes/mixed.hpp"

namespace permea::detail {

using MixedVelocities = VelocitySpace<Eigen::MatrixXd>;

/// MixedRaviartThomas of any degree.
class MixedMethod {
 public:
  MixedMethod(const AnyMesh& mesh, int degree, MixedForm form)
      : form_(form),
        velocities_(std::make_shared<const MixedVelocities>(MixedVelocities::Spaces(mesh, degree),
                                                            form == MixedForm::hybrid)) {
    require_whole(mesh, "MixedRaviartThomas");
  }

  [[nodiscard]] const AnyMesh& mesh() const { return velocities_->spaces().mesh(); }

  [[nodiscard]] std::pair<Eigen::SparseMatrix<double>, Vector> system(const DiffusionProblem& problem) const {
    DiffusionData data(problem, mesh());
    Assembly assembly(*this, data);
    return {assembly.matrix(), assembly.load};
  }

  [[nodiscard]] SteadySolution solve(const DiffusionProblem& problem, LinearSolverRef solver) const {
    DiffusionData data(problem, mesh());
    Assembly assembly(*this, data);
    const auto unknowns = std::make_shared<const Vector>(assembly.solve(solver));
    SteadyResult result(mesh());
    result.unknowns = count(*unknowns);
    result.linear_iterations = 1;
    result.degree = spaces().quadrature_degree();
    result.reconstruct = [method = *this, tensor = data.tensor, unknowns](Index cell, int degree,
                                                                          const PointVisitor& visit) {
      method.reconstruct(cell, degree, tensor, *unknowns, visit);
    };
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
      const auto faces = mesh().cell_faces(cell);
      for (Index side = 0; side < count(faces); ++side) {
        result.outflows(cell, faces[side]) =
            velocities_->sign(cell, faces[side]) *
            (*unknowns)[velocities_->unknowns(cell)[side * spaces().trace_count()]];
      }
      result.values[cell] = (*unknowns)[first_pressure(cell)];
      result.reconstruct(cell, result.degree, [&](const Point& x, double weight, const Shape& u) {
        result.velocities[cell] -=
            weight / mesh().cell_measure(cell) * (tensor_in(cell, data.tensor)(x) * u.gradient);
      });
    }
    for (Index number = 0; number < count(problem.wells); ++number) {
      Pair& well = result.wells.emplace_back(Pair{0, (*unknowns)[assembly.first_well + number]});
      for (const auto& [cell, index] : data.problem().wells[number].perforations)
        well.first += index * (well.second - result.values[cell]);
    }
    return {data, std::move(result), assembly.floating_parts, print_warning};
  }

 private:
  using Element = MixedVelocities::Spaces::Cell;

  [[nodiscard]] const MixedVelocities::Spaces& spaces() const { return velocities_->spaces(); }
  [[nodiscard]] Index first_pressure(Index cell) const {
    return velocities_->size() + cell * spaces().pressure_count();
  }

  /// The tensor in one cell, as a function of the position. For degree 0 it is taken at the centroid.
  struct CellTensor {
    const LocalTensor& tensor;
    Index cell;
    const Point* centre;

    Matrix3 operator()(const Point& x) const { return tensor(cell, centre != nullptr ? *centre : x); }
  };

  [[nodiscard]] CellTensor tensor_in(Index cell, const LocalTensor& tensor) const {
    return {tensor, cell, spaces().degree() == 0 ? &mesh().local_centre(cell) : nullptr};
  }

  void reconstruct(Index cell, int degree, const LocalTensor& tensor, const Vector& unknowns,
                   const PointVisitor& visit) const {
    const Element element(spaces(), cell);
    const auto list = velocities_->unknowns(cell);
    Eigen::MatrixXd local(list.size(), 1);
    for (Index i = 0; i < count(list); ++i) local(i, 0) = unknowns[list[i]];
    const Eigen::MatrixXd coefficients = velocities_->local(cell, tensor_in(cell, tensor)).basis * local;
    Eigen::MatrixXd shapes;
    Eigen::MatrixXd divergences;
    for_each_cell_point(mesh(), cell, degree, [&](const Point& x, double weight) {
      element.evaluate(x, shapes, divergences);
      const Eigen::MatrixXd velocity = shapes * coefficients;
      Shape u{
          0, -(tensor_in(cell, tensor)(x).inverse() * Point(velocity(0, 0), velocity(1, 0), velocity(2, 0)))};
      for (Index i = 0; i < spaces().pressure_count(); ++i)
        u.value += unknowns[first_pressure(cell) + i] * element.pressure(i, x);
      visit(x, weight, u);
    });
  }

  /// (K^-1 v, w) - (p, div w) + (m, w . n) = -(held value, w . n)
  ///                        -(div v, q) = -(source, q)
  ///       (v . n, l) - (transfer m, l) = -(inflow, l)
  struct Assembly {
    Assembly(const MixedMethod& given, DiffusionData& given_data)
        : method(given),
          data(given_data),
          floating_parts(data.floating_parts(DisjointSets(data.mesh().cell_count()))) {
      const AnyMesh& mesh = data.mesh();
      require(method.form_ == MixedForm::hybrid || !data.holds_inside(), cannot_hold_inside);
      Index size = method.first_pressure(mesh.cell_count());
      for (Index face = 0; face < mesh.face_count(); ++face) {
        const bool needed = !data.held(face) && (method.form_ == MixedForm::hybrid || mesh.on_boundary(face));
        first_multiplier.push_back(needed ? std::exchange(size, size + method.spaces().trace_count())
                                          : no_index);
      }
      first_well = size;
      load = Vector::Zero(size + count(data.problem().wells));
      std::vector<double> inflows(mesh.cell_count());
      std::vector<double> sources(mesh.cell_count());
      for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
        add_cell(cell);
        sources[cell] = -load[method.first_pressure(cell)];
        for (Index side = 0; side < count(mesh.cell_faces(cell)); ++side)
          inflows[cell] += add_side(cell, side);
      }
      for (Index well = 0; well < count(data.problem().wells); ++well) {
        if (!data.problem().wells[well].held) inflows[data.home_of(well)] += data.problem().wells[well].value;
      }
      for (Index part = 0; part < floating_parts.size(); ++part)
        data.rebalance_cells(floating_parts[part], inflows, sources);
      for (Index cell = 0; cell < mesh.cell_count(); ++cell)
        load[method.first_pressure(cell)] = -sources[cell];
      for (Index well = 0; well < count(data.problem().wells); ++well) add_well(well);
    }

    /// A perforation is a uniform source in its cell, and feels the mean pressure.
    void add_well(Index number) {
      const DiffusionProblem::Well& well = data.problem().wells[number];
      const Index own = first_well + number;
      const double potential = well.value - data.problem().weight.dot(well.datum - data.mesh().origin());
      if (!well.held) load[own] = -well.value;
      for (const auto& [cell, index] : well.perforations) {
        const Index row = method.first_pressure(cell);
        for (const Index end : {row, own}) {
          entries.emplace_back(end, end, -index);
          if (well.held) load[end] -= index * potential;
        }
        if (!well.held) couple(row, own, index);
      }
    }

    void couple(Index row, Index column, double value) {
      entries.emplace_back(row, column, value);
      entries.emplace_back(column, row, value);
    }

    void add_cell(Index cell) {
      const auto local = method.velocities_->local(cell, method.tensor_in(cell, data.tensor));
      const auto list = method.velocities_->unknowns(cell);
      const Index pressures = method.spaces().pressure_count();
      for (Index j = 0; j < count(list); ++j) {
        for (Index i = 0; i < count(list); ++i) entries.emplace_back(list[i], list[j], local.mass(i, j));
        for (Index i = 0; i < pressures; ++i)
          couple(method.first_pressure(cell) + i, list[j], -local.divergence(i, j));
      }
      const Element element(method.spaces(), cell);
      for_each_cell_point(data.mesh(), cell, method.spaces().quadrature_degree(),
                          [&](const Point& x, double weight) {
                            const double amount = data.tally_source(cell, x, weight);
                            for (Index i = 0; i < pressures; ++i)
                              load[method.first_pressure(cell) + i] -= amount * element.pressure(i, x);
                          });
    }

    /// Returns the prescribed inflow. The velocities' unknowns are their moments against the traces.
    double add_side(Index cell, Index side) {
      const Index face = data.mesh().cell_faces(cell)[side];
      const Index traces = method.spaces().trace_count();
      const auto moments = method.velocities_->unknowns(cell).subspan(side * traces, traces);
      const Index first = first_multiplier[face];
      for (Index i = 0; i < traces && first != no_index; ++i) couple(first + i, moments[i], 1);
      if (!data.has_condition(face)) return 0;
      const auto trace = method.spaces().traces(face);
      const double measure = data.mesh().face_measure(face);
      for_each_face_point(data.mesh(), face, std::max(6, method.spaces().quadrature_degree()),
                          [&](const Point& x, double weight) {
                            for (Index i = 0; i < traces; ++i) {
                              const double test = weight * trace(x, i).value;
                              data.held(face) ? load[moments[i]] -= test * data.value(face, x) / measure
                                              : load[first + i] -= test * data.value(face, x);
                              for (Index j = 0; j < traces && !data.held(face); ++j)
                                entries.emplace_back(first + i, first + j,
                                                     -test * data.transfer(face, x) * trace(x, j).value);
                            }
                          });
      return data.held(face) ? 0 : -load[first];
    }

    [[nodiscard]] Eigen::SparseMatrix<double> matrix() const {
      Eigen::SparseMatrix<double> result(load.size(), load.size());
      result.setFromTriplets(entries.begin(), entries.end());
      return result;
    }

    /// The blocks differ by the permeability's many orders of magnitude, so the system is first scaled to a
    /// unit mass matrix and a unit Schur complement.
    [[nodiscard]] Vector solve(LinearSolverRef solver) const {
      SparseMatrix a = from_eigen(matrix());
      const SparsityPattern& pattern = *a.pattern();
      const Index velocities = method.velocities_->size();
      Vector scales = Vector::Zero(a.size());
      for (Index row = 0; row < a.size(); ++row) {
        double size = std::abs(a(row, row));
        for (Index k = pattern.start[row]; k < pattern.start[row + 1] && row >= velocities; ++k)
          size += std::pow(a.values()[k] * scales[pattern.columns[k]], 2) *
                  (pattern.columns[k] < velocities ? 1 : 0);
        scales[row] = 1 / std::sqrt(size);
      }
      for (Index row = 0; row < a.size(); ++row) {
        for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k)
          a.values()[k] *= scales[row] * scales[pattern.columns[k]];
      }
      for (Index part = 0; part < floating_parts.size(); ++part) {
        a.add(method.first_pressure(floating_parts[part][0]), method.first_pressure(floating_parts[part][0]),
              -1);
      }
      Vector solution;
      solver(a, load.cwiseProduct(scales), solution, LinearGoal{.tolerance = 1e-13});
      return solution.cwiseProduct(scales);
    }

    const MixedMethod& method;
    DiffusionData& data;
    JaggedArray<Index> floating_parts;
    std::vector<Index> first_multiplier;  // per face
    Index first_well = 0;
    std::vector<Eigen::Triplet<double>> entries;
    Vector load;
  };

  MixedForm form_;
  std::shared_ptr<const MixedVelocities> velocities_;
};

PERMEA_INLINE std::shared_ptr<const MixedMethod> mixed_method(const AnyMesh& mesh, int degree,
                                                              MixedForm form) {
  return std::make_shared<const MixedMethod>(mesh, degree, form);
}

PERMEA_INLINE std::pair<Eigen::SparseMatrix<double>, Vector> mixed_system(const MixedMethod& method,
                                                                          const DiffusionProblem& problem) {
  return method.system(problem);
}

PERMEA_INLINE SteadySolution solve_mixed(const MixedMethod& method, const DiffusionProblem& problem,
                                         LinearSolverRef solver) {
  return method.solve(problem, solver);
}

}  // namespace permea::detail
