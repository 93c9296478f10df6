#pragma once

#include <memory>
#include <string>
#include <vector>

#include "permea/gradient/discretization.hpp"
#include "permea/mesh/lagrange_pieces.hpp"

namespace permea {

/// Norms of the difference from an exact solution u. None is relative.
struct Errors {
  double l2 = 0;        ///< of Pi_D, in L2
  double gradient = 0;  ///< of grad_D, in L2
  double centres = 0;   ///< the root of the sum of measure times squared error of the cells' values
};

namespace detail {

/// The coefficients of one of several functions, which go unknown by unknown.
struct Interleaved {
  const Vector& all;
  int width = 1;
  int which = 0;
};

}  // namespace detail

/// The function Pi_D u and the gradient grad_D u that the unknowns u of a discretization stand for. Copies
/// are cheap.
class DiscreteFunction {
 public:
  /// With a coefficient for each unknown. Exact solutions are compared with it at the `time`.
  DiscreteFunction(AnyDiscretization discretization, Vector coefficients, double time = 0);
  /// @private
  DiscreteFunction(AnyDiscretization discretization, const detail::Interleaved& coefficients, double time,
                   detail::LocalTensor tensor);
  /// The same with a copy of its coefficients, where that one refers to them.
  /// @private
  [[nodiscard]] DiscreteFunction detached() const;

  [[nodiscard]] const AnyMesh& mesh() const { return discretization_.mesh(); }
  [[nodiscard]] Vector coefficients() const;

  /// Both at a point; on a face, as its first cell has them. Throws InputError if that is outside the mesh.
  [[nodiscard]] Shape at(const Point& x) const;
  [[nodiscard]] double operator()(const Point& x) const { return at(x).value; }
  [[nodiscard]] double mean(Index cell) const;

  /// The value of a cell is its mean, and is compared at its centroid.
  [[nodiscard]] Errors errors(const Field& exact, const Varying<Point>& exact_gradient = {}) const;

  /// The fields `name` and `name`_gradient, for write_vtu().
  [[nodiscard]] LagrangePieces pieces(const std::string& name) const;

  /// At the points of a rule, which are relative to the mesh's origin.
  /// @private
  void sample(Index cell, int degree, const detail::PointVisitor& visit) const;

 private:
  [[nodiscard]] std::vector<double> local_values(const Basis& basis) const;

  AnyDiscretization discretization_;
  std::shared_ptr<const Vector> all_;
  int width_ = 1;  // see Interleaved
  int which_ = 0;
  double time_;
  detail::LocalTensor tensor_;
};

namespace detail {

/// As DiscreteFunction::sample, of a function whose squares have a `degree`.
struct Sampled {
  const AnyMesh& mesh;
  int degree;
  FunctionRef<void(Index, int, const PointVisitor&)> sample;
};

/// `centre_error(cell)` is that of the cell's value.
Errors errors_of(const Sampled& function, const Field& exact, const Varying<Point>& exact_gradient,
                 double time, FunctionRef<double(Index)> centre_error);

LagrangePieces pieces_of(const Sampled& function, const std::string& name);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/discrete_function_impl.hpp"
#endif
