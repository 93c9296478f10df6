#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/balance.hpp"
#include "permea/gradient/discrete_function.hpp"

namespace permea {

struct DiffusionProblem;

namespace detail {

class DiffusionData;
struct SteadyResult;

}  // namespace detail

/// The solution of a DiffusionProblem, by any scheme. Copies are cheap.
class SteadySolution {
 public:
  /// @private
  SteadySolution(const detail::DiffusionData& data, detail::SteadyResult result,
                 const detail::JaggedArray<Index>& floating_parts, const WarningHandler& handler);

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  /// Of the global linear system, without those that are held.
  [[nodiscard]] Index unknown_count() const;
  [[nodiscard]] int linear_iterations() const;
  /// With rates alone: nothing is stored.
  [[nodiscard]] const Balance& balance() const { return balance_; }

  /// The cell's own unknown if it has one, else the mean of the reconstruction.
  [[nodiscard]] double value(Index cell) const;
  /// Where value() is: the centroid, or TPFA's centre.
  [[nodiscard]] Point point(Index cell) const;
  [[nodiscard]] double probe(const Point& at) const;
  /// The mean over a cell.
  [[nodiscard]] Point velocity(Index cell) const;
  /// Through one of a cell's faces. With every scheme, those of a cell sum to its sources and wells, and
  /// those at an inner face sum to zero.
  [[nodiscard]] double outflow(Index cell, Index face) const;

  /// For BdmVelocity. Empty unless the scheme is Mfmfe.
  [[nodiscard]] const std::vector<VertexFlux>& vertex_fluxes() const;

  /// The value of u at the datum of each well, by its name.
  [[nodiscard]] const std::map<std::string, double>& well_pressures() const { return well_pressures_; }

  /// Calls `visit(x, weight, u)` with Pi_D and grad_D at the points of a quadrature on a cell.
  void sample(Index cell, const detail::PointVisitor& visit) const;

  [[nodiscard]] Errors errors(const Field& exact, const Varying<Point>& exact_gradient = {}) const;

  /// As DiscreteFunction::pieces.
  [[nodiscard]] LagrangePieces pieces(const std::string& name) const;

  /// The same solution, made linear in each cell from its value and its velocity (Vohralik 2004,
  /// section 3.5.3). That lifts a piecewise constant one to second order in L2.
  [[nodiscard]] SteadySolution postprocessed() const;

  /// @privatesection
  // What an estimate of the error needs.
  [[nodiscard]] const DiffusionProblem& solved() const { return *problem_; }
  [[nodiscard]] const detail::SteadyResult& result() const { return *result_; }
  [[nodiscard]] bool is_postprocessed() const { return linear_; }

 private:
  [[nodiscard]] const Point& local_point(Index cell) const;

  /// u minus the scheme's potential.
  [[nodiscard]] double level(Index cell, const Point& x) const;

  void sample_locally(Index cell, int degree, const detail::PointVisitor& visit) const;

  void book(const detail::DiffusionData& data, const WarningHandler& warn);

  AnyMesh mesh_;
  Point weight_;
  detail::LocalTensor tensor_;
  std::shared_ptr<const DiffusionProblem> problem_;
  std::shared_ptr<const detail::SteadyResult> result_;
  std::shared_ptr<const std::vector<double>> shifts_;  // per cell, to a mean of zero; empty if no part floats
  Balance balance_;
  std::map<std::string, double> well_pressures_;
  bool linear_ = false;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/steady_solution_impl.hpp"
#endif
