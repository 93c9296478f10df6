#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/gradient/discrete_function.hpp"
#include "permea/mesh/point_location.hpp"

namespace permea {
namespace detail {

/// Keeps a Basis's memory from one cell to the next. It is taken, not borrowed, since a visitor may sample
/// another function.
inline Basis& spare_basis() {
  thread_local Basis basis;
  return basis;
}

PERMEA_INLINE Errors errors_of(const Sampled& function, const Field& exact,
                               const Varying<Point>& exact_gradient, double time,
                               FunctionRef<double(Index)> centre_error) {
  const AnyMesh& mesh = function.mesh;
  Errors sums;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (!mesh.owns(cell)) continue;
    sums.centres += mesh.cell_measure(cell) * std::pow(centre_error(cell), 2);
    function.sample(cell, std::min(function.degree + 2, highest_quadrature_degree),
                    [&](const Point& x, double weight, const Shape& u) {
                      sums.l2 += weight * std::pow(u.value - exact(mesh.origin() + x, time), 2);
                      sums.gradient +=
                          weight * (u.gradient - exact_gradient(mesh.origin() + x, time)).squared_norm();
                    });
  }
  for (double* sum : {&sums.l2, &sums.gradient, &sums.centres}) *sum = mesh.team().sum(*sum);
  return {std::sqrt(std::abs(sums.l2)), std::sqrt(std::abs(sums.gradient)), std::sqrt(sums.centres)};
}

/// A multilinear function has the degree of its dimension.
PERMEA_SETUP PERMEA_INLINE LagrangePieces pieces_of(const Sampled& function, const std::string& name) {
  const AnyMesh& mesh = function.mesh;
  require_whole(mesh, "The output of a function as polynomials");
  LagrangePieces all{.dimension = mesh.dimension(),
                     .order = std::max(function.degree / 2, 1),
                     .fields = {{name, {}}, {name + "_gradient", {}, 3}}};
  for (Index cell = 0; cell < mesh.cell_count() && function.degree > 2; ++cell) {
    if (is_multilinear(mesh, cell)) all.order = std::max(all.order, mesh.dimension());
  }
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    function.sample(cell, lattice(all.order), [&](const Point& x, double /*weight*/, const Shape& u) {
      all.points.push_back(mesh.origin() + x);
      all.fields[0].values.push_back(u.value);
      for (int axis = 0; axis < 3; ++axis) all.fields[1].values.push_back(u.gradient[axis]);
    });
    all.cells.resize(all.points.size() / simplex_rule(all.dimension, lattice(all.order)).size(), cell);
  }
  return all;
}

}  // namespace detail

PERMEA_INLINE DiscreteFunction::DiscreteFunction(AnyDiscretization discretization, Vector coefficients,
                                                 double time)
    : discretization_(std::move(discretization)),
      all_(std::make_shared<const Vector>(std::move(coefficients))),
      time_(time) {
  detail::require(all_->size() == discretization_.unknown_count(), "There are ", all_->size(),
                  " coefficients, but the discretization has ", discretization_.unknown_count(),
                  " unknowns.");
}

PERMEA_INLINE DiscreteFunction::DiscreteFunction(AnyDiscretization discretization,
                                                 const detail::Interleaved& coefficients, double time,
                                                 detail::LocalTensor tensor)
    : discretization_(std::move(discretization)),
      all_(std::shared_ptr<const Vector>(), &coefficients.all),
      width_(coefficients.width),
      which_(coefficients.which),
      time_(time),
      tensor_(std::move(tensor)) {}

PERMEA_INLINE DiscreteFunction DiscreteFunction::detached() const {
  DiscreteFunction copy(discretization_, coefficients(), time_);
  copy.tensor_ = tensor_;
  return copy;
}

PERMEA_INLINE Vector DiscreteFunction::coefficients() const {
  Vector own(discretization_.unknown_count());
  for (Index i = 0; i < discretization_.unknown_count(); ++i) own[i] = (*all_)[width_ * i + which_];
  return own;
}

PERMEA_INLINE std::vector<double> DiscreteFunction::local_values(const Basis& basis) const {
  std::vector<double> local(basis.unknown_count());
  for (Index i = 0; i < basis.unknown_count(); ++i) local[i] = (*all_)[width_ * basis.unknowns()[i] + which_];
  return local;
}

PERMEA_INLINE Shape DiscreteFunction::at(const Point& x) const {
  detail::require_whole(mesh(), "A function's value at a point");
  Basis basis;
  const Index q = discretization_.evaluate_at(locate(mesh(), x), x - mesh().origin(), tensor_, basis);
  return basis.combine(q, local_values(basis));
}

PERMEA_INLINE double DiscreteFunction::mean(Index cell) const {
  detail::require(0 <= cell && cell < mesh().cell_count(), "There is no cell ", cell, ".");
  double sum = 0;
  sample(cell, discretization_.quadrature_degree(),
         [&](const Point& /*x*/, double weight, const Shape& u) { sum += weight * u.value; });
  return sum / mesh().cell_measure(cell);
}

PERMEA_INLINE Errors DiscreteFunction::errors(const Field& exact,
                                              const Varying<Point>& exact_gradient) const {
  const auto own = [&](Index cell, int degree, const detail::PointVisitor& visit) {
    sample(cell, degree, visit);
  };
  return detail::errors_of({mesh(), discretization_.quadrature_degree(), own}, exact, exact_gradient, time_,
                           [&](Index cell) { return mean(cell) - exact(mesh().cell_centre(cell), time_); });
}

PERMEA_INLINE LagrangePieces DiscreteFunction::pieces(const std::string& name) const {
  const auto own = [&](Index cell, int degree, const detail::PointVisitor& visit) {
    sample(cell, degree, visit);
  };
  return detail::pieces_of({mesh(), discretization_.quadrature_degree(), own}, name);
}

PERMEA_INLINE void DiscreteFunction::sample(Index cell, int degree, const detail::PointVisitor& visit) const {
  Basis basis = std::move(detail::spare_basis());
  discretization_.evaluate_cell(cell, degree, tensor_, basis);
  const std::vector<double> local = local_values(basis);
  for (Index q = 0; q < basis.point_count(); ++q)
    visit(basis.point(q), basis.weight(q), basis.combine(q, local));
  detail::spare_basis() = std::move(basis);
}

}  // namespace permea
