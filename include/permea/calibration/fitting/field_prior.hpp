#pragma once

#include <cmath>
#include <numbers>
#include <utility>

#include "permea/calibration/derivatives/parts.hpp"
#include "permea/calibration/fit_options.hpp"

namespace permea::detail {

/// Turns independent numbers of variance 1, one for each cell, into a Gaussian field of Matern's kind. It
/// solves (kappa^2 - Laplacian) field = white noise with two-point fluxes (Lindgren, Rue and Lindstrom 2011).
/// At the boundary the variance is some two times as high.
class FieldPrior {
 public:
  FieldPrior(const AnyMesh& mesh, const FitOptions& options)
      : matrix_(mesh.cell_count(),
                [&](const auto& add) {
                  for_each_link(mesh, [&](Index from, Index to, double /*weight*/) { add(from, to); });
                }),
        sources_(mesh.cell_count()) {
    require_positive(options.spread, "The spread of a fit");
    require(options.correlation_length >= 0 && std::isfinite(options.correlation_length),
            "The correlation length of a fit must be positive.");
    const double dimension = mesh.dimension();
    const double smoothness = 2 - dimension / 2;
    const double length = options.correlation_length > 0 ? options.correlation_length
                                                         : std::pow(mesh.measure(), 1 / dimension) / 4;
    const double kappa = std::sqrt(8 * smoothness) / length;
    const double variance = std::tgamma(smoothness) /
                            (std::pow(4 * std::numbers::pi, dimension / 2) * std::pow(kappa, 2 * smoothness));
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      matrix_.add(cell, cell, kappa * kappa * mesh.cell_measure(cell));
      sources_[cell] = options.spread * std::sqrt(mesh.cell_measure(cell) / variance);
    }
    for_each_link(mesh, [&](Index from, Index to, double weight) {
      matrix_.add(from, from, weight);
      matrix_.add(from, to, -weight);
    });
  }

  Vector field_of(const Vector& numbers) { return solve(numbers.cwiseProduct(sources_)); }
  Vector transposed(const Vector& weights) { return solve(weights).cwiseProduct(sources_); }

 private:
  /// Both ways.
  static void for_each_link(const AnyMesh& mesh, FunctionRef<void(Index, Index, double)> visit) {
    for (Index face = 0; face < mesh.face_count(); ++face) {
      const auto cells = mesh.face_cells(face);
      const auto half = [&](Index cell) {
        return (mesh.local_centre(cell) - mesh.face_geometry(face).centre).norm();
      };
      for (const Index from : cells) {
        for (const Index to : cells) {
          if (from != to)
            visit(from, to, mesh.face_measure(face) / ((half(from) + half(to)) * (count(cells) - 1)));
        }
      }
    }
  }

  Vector solve(const Vector& b) {
    constexpr double tolerance = 1e-10;
    Vector x = filled(b.size(), 0);
    if (!is_zero(b))
      solver_(matrix_, b, x, {.tolerance = tolerance, .same_matrix = std::exchange(has_run_, true)});
    return x;
  }

  SparseMatrix matrix_;
  Vector sources_;
  AnyLinearSolver solver_ = default_linear_solver();
  bool has_run_ = false;
};

}  // namespace permea::detail
