#pragma once

#include <algorithm>
#include <concepts>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "permea/core/tensor.hpp"
#include "permea/mesh/quadrature.hpp"

namespace permea {

/// What one unknown contributes at a point: to the function reconstruction Pi_D, and to the gradient grad_D.
struct Shape {
  double value = 0;
  Point gradient{};
};

/// The shapes of a cell's or a face's unknowns at quadrature points, as a discretization fills them in.
/// Positions are relative to the mesh's origin.
class Basis {
 public:
  /// Adds a part of the cell or face. `shape(x, i)` is the Shape of its i-th unknown, and is smooth in the
  /// part.
  template <class ShapeAt>
  void add(const Simplex& part, const ShapeAt& shape) {
    if (target_) return add_point(*target_, depth_in(part, *target_), shape);
    detail::for_each_point(part, degree_,
                           [&](const Point& x, double weight) { add_point(x, width_ * weight, shape); });
  }

  /// Adds all of the cell or face as one part.
  template <class ShapeAt>
  void add_whole(const ShapeAt& shape) {
    if (target_) return add_point(*target_, 0, shape);
    const auto visit = [&](const Point& x, double weight) { add_point(x, weight, shape); };
    on_face_ ? detail::for_each_face_point(*mesh_, entity_, degree_, visit)
             : detail::for_each_cell_point(*mesh_, entity_, degree_, visit);
  }

  /// The diffusion tensor in the cell, for a discretization that depends on it.
  [[nodiscard]] detail::Matrix3 tensor(const Point& x) const {
    return tensor_ ? tensor_(x) : constant_tensor_;
  }

  /// @private
  [[nodiscard]] bool tensor_varies() const { return static_cast<bool>(tensor_); }

  [[nodiscard]] Index unknown_count() const { return detail::count(unknowns_); }
  [[nodiscard]] std::span<const Index> unknowns() const { return unknowns_; }

  /// What has been added, for a form of your own: see AnyDiscretization::evaluate_cell.
  [[nodiscard]] Index point_count() const { return detail::count(points_); }
  [[nodiscard]] const Point& point(Index q) const { return points_[q]; }
  [[nodiscard]] double weight(Index q) const { return weights_[q]; }
  [[nodiscard]] const Shape& shape(Index q, Index i) const {
    return shapes_[static_cast<std::size_t>(q) * unknowns_.size() + i];
  }

  /// @privatesection
  /// A conductance between two of the cell's unknowns, beside the gradient: across half of a fracture, from
  /// one of its own to one on a wall. The latter come last.
  struct Tie {
    Index own;
    Index wall;
    double conductance;
  };

  std::vector<Tie> ties;
  bool steady = false;  ///< whether the ties are for a linear problem
  /// Rows of a factor for each unknown. The stiffness also has the square of each such combination.
  std::vector<double> jumps;

  /// For shapes that have a quadrature of their own.
  void add_sample(const Point& x, double weight, detail::FunctionRef<Shape(Index)> shape);
  /// Puts a conductance between an unknown and what the shapes so far see of it.
  void put_behind(Index unknown, double conductance);
  /// At the centre of any cell.
  [[nodiscard]] detail::Matrix3 tensor_in(Index cell) const;

  /// @publicsection
  /// The reconstructions at a point, from the values of the local unknowns.
  [[nodiscard]] Shape combine(Index q, std::span<const double> local) const {
    Shape sum;
    for (Index i = 0; i < unknown_count(); ++i) {
      sum.value += local[i] * shape(q, i).value;
      sum.gradient += local[i] * shape(q, i).gradient;
    }
    return sum;
  }

 private:
  friend class AnyDiscretization;

  /// The least barycentric coordinate.
  static double depth_in(const Simplex& part, const Point& x) {
    const detail::SimplexCoordinates coordinates(part);
    double least = 1;
    for (int i = 0; i <= part.dimension; ++i) least = std::min(least, coordinates.of(i, x));
    return least;
  }

  template <class ShapeAt>
  void add_point(const Point& x, double weight, const ShapeAt& shape_at) {
    points_.push_back(x);
    weights_.push_back(weight);
    const std::size_t end = points_.size() * unknowns_.size();
    if (shapes_.size() < end) shapes_.resize(end);
    Shape* const row = shapes_.data() + (end - unknowns_.size());
    for (Index i = 0, size = unknown_count(); i < size; ++i) row[i] = shape_at(x, i);
  }

  const AnyMesh* mesh_ = nullptr;
  Index entity_ = no_index;
  bool on_face_ = false;
  int degree_ = 0;
  double width_ = 1;             // see rim_width
  std::optional<Point> target_;  // if each part is wanted at one point, whose depth in it is then the weight
  detail::Matrix3 constant_tensor_;
  std::function<detail::Matrix3(const Point&)> tensor_;
  const std::function<detail::Matrix3(Index, const Point&)>* tensors_ = nullptr;
  std::vector<Index> unknowns_;
  std::vector<Point> points_;
  std::vector<double> weights_;
  std::vector<Shape> shapes_;
};

/// A gradient discretization (Eymard, Gallouet and Herbin 2015, section 2): unknowns, and the function and
/// the gradient that they stand for. Solvers, error norms and indicators are written once against this.
///
/// - `cell_unknowns(cell)` lists the unknowns that act in a cell, and `cell_basis(cell, basis)` adds their
///   shapes.
/// - `face_unknowns(face)` lists those that make up the trace on a face.
///
/// The rest is optional:
/// - `face_basis(face, basis)` adds the traces. Without it, a face has one unknown, whose trace is 1.
/// - `position(unknown)`, relative to the mesh's origin, if the unknowns are values at points. An unknown
///   that several faces share takes Dirichlet data there; the others take their face's L2 projection.
/// - `constant(unknown)`: its value for the function 1, if that is not 1.
/// - `quadrature_degree()`: if products of shapes need more than degree 2. The tensor is then taken at every
///   quadrature point, rather than at the centroid.
/// - `outflow(cell, face, unknowns)`, if inner faces have no unknowns.
/// - `lumped()`: its variant with a piecewise constant Pi_D, which transient flow then takes.
template <class D>
concept GradientDiscretization = requires(const D& discretization, Index index, Basis& basis) {
  { discretization.mesh() } -> std::convertible_to<const AnyMesh&>;
  { discretization.unknown_count() } -> std::convertible_to<Index>;
  { *std::begin(discretization.cell_unknowns(index)) } -> std::convertible_to<Index>;
  { *std::begin(discretization.face_unknowns(index)) } -> std::convertible_to<Index>;
  discretization.cell_basis(index, basis);
};

namespace detail {

/// The tensor at a point of a cell, relative to the mesh's origin, and within the cell's own line or plane.
using LocalTensor = std::function<Matrix3(Index, const Point&)>;

/// Takes a quadrature point, its weight, and the reconstructions there.
using PointVisitor = std::function<void(const Point&, double, const Shape&)>;

}  // namespace detail

/// Holds a copy of any GradientDiscretization, so that what uses one is compiled once. It also gives the
/// points and the shapes with which to integrate a form of your own:
///
///     discretization.evaluate_cell(cell, discretization.quadrature_degree(), basis);
///     for (Index q = 0; q < basis.point_count(); ++q)
///       for (Index i = 0; i < basis.unknown_count(); ++i)
///         load[basis.unknowns()[i]] += basis.weight(q) * basis.shape(q, i).value;
class AnyDiscretization {
 public:
  template <GradientDiscretization D>
  AnyDiscretization(D discretization);

  [[nodiscard]] const AnyMesh& mesh() const { return *mesh_; }

  [[nodiscard]] Index unknown_count() const { return size_; }
  /// That of a quadrature which suits the products of its shapes.
  [[nodiscard]] int quadrature_degree() const { return degree_; }

  /// Fills a Basis for a rule that is exact up to this degree, which is at most 14.
  void evaluate_cell(Index cell, int degree, Basis& basis) const;
  /// The same with the traces on a face.
  void evaluate_face(Index face, int degree, Basis& basis) const;

  /// @privatesection
  [[nodiscard]] double constant(Index unknown) const { return constant_ ? constant_(unknown) : 1; }

  void list_cell(Index cell, std::vector<Index>& unknowns) const { list(cell, false, unknowns); }
  void list_face(Index face, std::vector<Index>& unknowns) const { list(face, true, unknowns); }

  /// With a rule of the given degree. Without a `tensor`, it is the identity.
  void evaluate_cell(Index cell, int degree, const detail::LocalTensor& tensor, Basis& basis) const;

  /// At one point of a cell, relative to the mesh's origin. Returns its number in the basis.
  Index evaluate_at(Index cell, const Point& x, const detail::LocalTensor& tensor, Basis& basis) const;

  /// These are empty if the discretization has none.
  std::function<Point(Index)> position;
  std::function<double(Index, Index, const Vector&)> outflow;

 private:
  void list(Index entity, bool on_face, std::vector<Index>& unknowns) const;

  void take_tensor(Index cell, const detail::LocalTensor& tensor, Basis& basis) const;

  void evaluate(Index entity, bool on_face, int degree, Basis& basis,
                const std::optional<Point>& target = {}) const;

  std::shared_ptr<const AnyMesh> mesh_;
  Index size_ = 0;
  int degree_ = 2;
  std::function<void(Index, bool, std::vector<Index>&)> list_;
  std::function<void(Index, bool, Basis&)> fill_;
  std::function<double(Index)> constant_;
};

template <GradientDiscretization D>
AnyDiscretization::AnyDiscretization(D discretization) {
  const auto d = std::make_shared<const D>(std::move(discretization));
  mesh_ = std::make_shared<const AnyMesh>(d->mesh());
  size_ = d->unknown_count();
  list_ = [d](Index entity, bool on_face, std::vector<Index>& unknowns) {
    const auto copy = [&](const auto& list) { unknowns.assign(std::begin(list), std::end(list)); };
    if (on_face) {
      copy(d->face_unknowns(entity));
    } else {
      copy(d->cell_unknowns(entity));
    }
  };
  fill_ = [d](Index entity, bool on_face, Basis& basis) {
    if (!on_face) return void(d->cell_basis(entity, basis));
    if constexpr (requires { d->face_basis(entity, basis); }) {
      d->face_basis(entity, basis);
    } else {
      detail::require(basis.unknown_count() <= 1,
                      "A discretization with several unknowns on a face needs face_basis().");
      basis.add_whole([](const Point& /*x*/, Index /*i*/) { return Shape{1}; });
    }
  };
  if constexpr (requires { d->position(0); })
    position = [d](Index unknown) -> Point { return d->position(unknown); };
  if constexpr (requires { d->constant(0); })
    constant_ = [d](Index unknown) -> double { return d->constant(unknown); };
  if constexpr (requires { d->quadrature_degree(); }) degree_ = d->quadrature_degree();
  if constexpr (requires(const Vector& u) { d->outflow(0, 0, u); }) {
    outflow = [d](Index cell, Index face, const Vector& u) -> double { return d->outflow(cell, face, u); };
  }
}

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/discretization_impl.hpp"
#endif
