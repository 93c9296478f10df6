#pragma once

#include <functional>
#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/linear/iterative_solver.hpp"
#include "permea/mesh/well_path.hpp"

namespace permea {

/// Steady diffusion:  div(velocity) = source,  velocity = -tensor (grad u - weight).
///
/// In a part of the mesh where no boundary fixes the level of u, the inflows must balance, and u gets zero
/// mean.
struct DiffusionProblem {
  /// With `held`, u = value. Otherwise the inflow per area is value - transfer u. A later boundary wins, and
  /// the rest is closed. A network of fractures may be held on inner faces too.
  struct Boundary {
    std::string name{};
    std::vector<Index> faces{};
    bool held = true;
    Field value{};
    Field transfer{};  ///< not negative
  };

  struct Source {
    std::string name{};
    std::vector<Index> cells{};
    Field rate{};
  };

  /// It exchanges index * (its potential - the cell's) with each of its cells.
  struct Well {
    std::string name{};
    Point datum{};
    std::vector<Perforation> perforations{};
    bool held = false;  ///< whether `value` is u at the datum; else it is the rate
    double value = 0;
    /// @private
    bool leads = true;  ///< on a distributed mesh: whether this rank owns its first cell
  };

  AnyMesh mesh;
  /// At a point of a cell; symmetric and positive definite.
  std::function<Tensor(Index, const Point&)> tensor = [](Index /*cell*/, const Point& /*x*/) {
    return Tensor(1);
  };
  Point weight{};
  std::vector<Boundary> boundaries{};
  std::vector<Source> sources{};
  std::vector<Well> wells{};
  /// Per cell, or empty: the width that turns its measure into a volume, and that of its faces into areas.
  std::vector<double> apertures{};
  /// Whether x is a radius, and the apertures are the circumferences at the cells' centroids.
  /// @private
  bool axisymmetric = false;
  /// Whether any mesh may be held on inner faces.
  /// @private
  bool holds_inside = false;

  /// @private
  [[nodiscard]] double aperture(Index cell) const { return apertures.empty() ? 1 : apertures[cell]; }

  /// -div(tensor grad u) = source, with u = boundary_value on the whole boundary.
  static DiffusionProblem dirichlet(const AnyMesh& mesh, const Varying<Tensor>& tensor, const Field& source,
                                    const Field& boundary_value);
};

struct SteadyOptions {
  /// The solve ends when the sum of all residuals' magnitudes is under this share of the flow through the
  /// domain, and no unknown is further than this share of the solution's range from what its own equation
  /// asks.
  double tolerance = 1e-9;
  AnyLinearSolver linear_solver = detail::default_linear_solver();  ///< an IterativeSolver
  WarningHandler warn = print_warning;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/diffusion_problem_impl.hpp"
#endif
