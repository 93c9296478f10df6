#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/balance.hpp"
#include "permea/core/memory.hpp"
#include "permea/gradient/cell_face_values.hpp"
#include "permea/gradient/diffusion_data.hpp"
#include "permea/mesh/clusters.hpp"
#include "permea/mesh/point_location.hpp"

namespace permea {

/// Norms of the difference from an exact solution u. None is relative.
struct Errors {
  double l2 = 0;        ///< of Pi_D, in L2
  double gradient = 0;  ///< of grad_D, in L2
  double centres = 0;   ///< the root of the sum of measure times squared error of the cells' values
};

namespace detail {

using PointVisitor = std::function<void(const Point&, double, const Shape&)>;

/// What a scheme has found for the potential. Positions are relative to the mesh's origin.
struct SteadyResult {
  explicit SteadyResult(const AnyMesh& mesh) : outflows(mesh) {
    assign(values, mesh.cell_count());
    assign(velocities, mesh.cell_count());
  }

  /// The same with the ghost cells' results from their owners.
  SteadyResult exchanged(const Halo& cells) && {
    cells.exchange(values);
    cells.exchange(velocities);
    outflows.exchange();
    return std::move(*this);
  }

  std::vector<double> values;
  std::vector<Point> points;  // where the values are; empty if at the centroids
  std::vector<Point> velocities;
  CellFaceValues outflows;
  /// `reconstruct(cell, degree, visit)`; empty if the scheme has only the values and the velocities.
  std::function<void(Index, int, const PointVisitor&)> reconstruct;
  std::vector<Pair> wells;  // the rate and the potential of each that is linked
  std::vector<VertexFlux> vertex_fluxes;
  int degree = 2;  // that products of the reconstruction need
  Index unknowns = 0;
  int linear_iterations = 0;
};

}  // namespace detail

/// The solution of a DiffusionProblem, by any scheme. Copies are cheap.
class SteadySolution {
 public:
  /// @private
  SteadySolution(const detail::DiffusionData& data, detail::SteadyResult result,
                 const detail::JaggedArray<Index>& floating_parts, const WarningHandler& handler)
      : mesh_(data.mesh()),
        weight_(data.problem().weight),
        tensor_(data.tensor),
        apertures_(std::make_shared<const std::vector<double>>(data.problem().apertures)),
        result_(std::make_shared<const detail::SteadyResult>(std::move(result).exchanged(mesh_.halo()))) {
    const WarningHandler warn = detail::only_if(mesh_.team().leads(), handler);
    detail::report_isolated(mesh_, floating_parts, warn);
    std::vector<double> shifts(floating_parts.size() > 0 ? mesh_.cell_count() : 0);
    for (Index part = 0; part < floating_parts.size(); ++part) {
      detail::Pair sums;
      for (const Index cell : floating_parts[part]) {
        if (!mesh_.owns(cell)) continue;
        sample_locally(cell, result_->degree, [&](const Point& /*x*/, double weight, const Shape& u) {
          sums += {weight * u.value, weight};
        });
      }
      sums = mesh_.team().sum(sums);
      for (const Index cell : floating_parts[part]) shifts[cell] = -sums.first / sums.second;
    }
    shifts_ = std::make_shared<const std::vector<double>>(std::move(shifts));
    book(data, warn);
  }

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  /// Of the global linear system, without those that are held.
  [[nodiscard]] Index unknown_count() const { return result_->unknowns; }
  [[nodiscard]] int linear_iterations() const { return result_->linear_iterations; }
  /// With rates alone: nothing is stored.
  [[nodiscard]] const Balance& balance() const { return balance_; }

  /// The cell's own unknown if it has one, else the mean of the reconstruction.
  [[nodiscard]] double value(Index cell) const {
    return result_->values.at(cell) + level(cell, local_point(cell));
  }
  /// Where value() is: the centroid, or TPFA's centre.
  [[nodiscard]] Point point(Index cell) const { return mesh_.origin() + local_point(cell); }
  [[nodiscard]] double probe(const Point& at) const {
    return detail::from_owner(mesh_, locate(mesh_, at), [&](Index cell) { return value(cell); });
  }
  /// The mean over a cell.
  [[nodiscard]] Point velocity(Index cell) const {
    return result_->velocities.at(cell) / (apertures_->empty() ? 1 : (*apertures_)[cell]);
  }
  /// Through one of a cell's faces. With every scheme, those of a cell sum to its sources and wells, and
  /// those at an inner face sum to zero.
  [[nodiscard]] double outflow(Index cell, Index face) const { return result_->outflows(cell, face); }

  /// For BdmVelocity. Empty unless the scheme is Mfmfe.
  [[nodiscard]] const std::vector<VertexFlux>& vertex_fluxes() const { return result_->vertex_fluxes; }

  /// The value of u at the datum of each well, by its name. Empty unless the scheme is cell-centred.
  [[nodiscard]] const std::map<std::string, double>& well_pressures() const { return well_pressures_; }

  /// Calls `visit(x, weight, u)` with Pi_D and grad_D at the points of a quadrature on a cell.
  void sample(Index cell, const detail::PointVisitor& visit) const {
    sample_locally(cell, result_->degree + 2, [&](const Point& x, double weight, const Shape& u) {
      visit(mesh_.origin() + x, weight, u);
    });
  }

  [[nodiscard]] Errors errors(const Field& exact, const Varying<Point>& exact_gradient = {}) const {
    Errors sums;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) {
      if (!mesh_.owns(cell)) continue;
      sums.centres += mesh_.cell_measure(cell) * std::pow(value(cell) - exact(point(cell)), 2);
      sample(cell, [&](const Point& x, double weight, const Shape& u) {
        sums.l2 += weight * std::pow(u.value - exact(x), 2);
        sums.gradient += weight * (u.gradient - exact_gradient(x)).squared_norm();
      });
    }
    for (double* sum : {&sums.l2, &sums.gradient, &sums.centres}) *sum = mesh_.team().sum(*sum);
    return {std::sqrt(std::abs(sums.l2)), std::sqrt(std::abs(sums.gradient)), std::sqrt(sums.centres)};
  }

  /// The same solution, made linear in each cell from its value and its velocity (Vohralik 2004,
  /// section 3.5.3). That lifts a piecewise constant one to second order in L2.
  [[nodiscard]] SteadySolution postprocessed() const {
    SteadySolution linear = *this;
    linear.linear_ = true;
    return linear;
  }

 private:
  [[nodiscard]] const Point& local_point(Index cell) const {
    return result_->points.empty() ? mesh_.local_centre(cell) : result_->points[cell];
  }

  /// u minus the scheme's potential.
  [[nodiscard]] double level(Index cell, const Point& x) const {
    return weight_.dot(x) + (shifts_ && !shifts_->empty() ? (*shifts_)[cell] : 0);
  }

  void sample_locally(Index cell, int degree, const detail::PointVisitor& visit) const {
    const auto lift = [&](const Point& x, double weight, const Shape& potential) {
      visit(x, weight, {potential.value + level(cell, x), potential.gradient + weight_});
    };
    if (result_->reconstruct && !linear_) return result_->reconstruct(cell, degree, lift);
    const Point gradient = -(tensor_(cell, mesh_.local_centre(cell)).inverse() * result_->velocities[cell]);
    detail::for_each_cell_point(mesh_, cell, degree, [&](const Point& x, double weight) {
      lift(x, weight,
           {result_->values[cell] + (linear_ ? gradient.dot(x - local_point(cell)) : 0), gradient});
    });
  }

  void book(const detail::DiffusionData& data, const WarningHandler& warn) {
    const auto add = [&](const std::string& name, double in, double out) {
      balance_.account(name).rate += in - out;
      balance_.gross_inflow += in;
      balance_.gross_outflow += out;
    };
    for (Index i = 0; i < detail::count(data.problem().boundaries); ++i) {
      detail::Pair flows;
      for (const Index face : data.problem().boundaries[i].faces) {
        const Index cell = mesh_.face_cells(face)[0];
        const double out = data.boundary_of(face) == i && mesh_.owns(cell) ? outflow(cell, face) : 0;
        (out < 0 ? flows.first : flows.second) += std::abs(out);
      }
      flows = mesh_.team().sum(flows);
      add(data.problem().boundaries[i].name, flows.first, flows.second);
    }
    const std::vector<detail::Pair> totals = data.source_totals();
    for (std::size_t i = 0; i < totals.size(); ++i) {
      const auto& source = data.problem().sources[i];
      const auto [in, out] = totals[i];
      add(source.name, in, out);
      if (in + out == 0 && !source.rate.is_constant())
        warn(detail::text(
            "Source ", detail::quote(source.name),
            " is 0 wherever it was sampled. If it is narrower than the cells, refine the mesh."));
    }
    for (std::size_t i = 0; i < result_->wells.size(); ++i) {
      const auto& well = data.problem().wells[i];
      const auto [rate, potential] = result_->wells[i];
      add(well.name, std::max(rate, 0.0), std::max(-rate, 0.0));
      well_pressures_[well.name] =
          potential + detail::from_owner(mesh_, data.home_of(static_cast<Index>(i)), [&](Index cell) {
            return level(cell, well.datum - mesh_.origin());
          });
    }
    if (std::abs(data.correction) > 1e-3 * balance_.turnover()) {
      warn(detail::text("On this mesh the inflows and sources are out of balance by ",
                        detail::rounded(100 * std::abs(data.correction) / balance_.turnover(), 2),
                        "%, and a uniform source makes up for it. If that does not fall with a finer mesh, "
                        "no steady state exists."));
    }
    if (std::abs(data.correction) > 1e-12 * balance_.turnover())
      add("quadrature correction", std::max(data.correction, 0.0), std::max(-data.correction, 0.0));
  }

  AnyMesh mesh_;
  Point weight_;
  detail::LocalTensor tensor_;
  std::shared_ptr<const std::vector<double>> apertures_;
  std::shared_ptr<const detail::SteadyResult> result_;
  std::shared_ptr<const std::vector<double>> shifts_;  // per cell, to a mean of zero; empty if no part floats
  Balance balance_;
  std::map<std::string, double> well_pressures_;
  bool linear_ = false;
};

}  // namespace permea
