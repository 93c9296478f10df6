#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "permea/gradient/condensed_hybrid.hpp"
#include "permea/gradient/gradient_scheme.hpp"
#include "permea/gradient/raviart_thomas_element.hpp"

// The gradient discretizations of Eymard, Gallouet and Herbin (2015) whose gradient schemes are the RT_k
// mixed finite element method. They take simplices, and for k = 0 also parallelograms and parallelepipeds.
namespace permea {

/// Which field lies in RT_k.
enum class RaviartThomasField : std::uint8_t {
  flux,     ///< K grad_D u, which gives the mixed method
  gradient  ///< grad_D u, so that the discretization does not depend on the tensor (end of section 4)
};

namespace detail {

/// What the hybrid and the primal discretization share: P_k unknowns on some faces, and then on all cells.
template <int Degree>
class PolynomialUnknowns {
 public:
  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return first_cell_unknown(mesh_.cell_count()); }
  [[nodiscard]] static int quadrature_degree() { return 2 * Degree + 2; }
  [[nodiscard]] double constant(Index unknown) const {
    return (unknown < first_cell_unknown(0) ? unknown % per_face_
                                            : (unknown - first_cell_unknown(0)) % per_cell_) == 0
               ? 1
               : 0;
  }

 protected:
  PolynomialUnknowns(AnyMesh mesh, Index faces) : mesh_(std::move(mesh)), faces_(faces) {
    for (int d = 1; d <= mesh_.dimension(); ++d)
      per_face_ = std::exchange(per_cell_, per_cell_ * (Degree + d) / d);
    require(1.0 * per_face_ * faces + 1.0 * per_cell_ * mesh_.cell_count() < 1e9,
            "There are too many unknowns for 32-bit indices.");
  }

  [[nodiscard]] Index first_cell_unknown(Index cell) const { return faces_ * per_face_ + cell * per_cell_; }

  void append_face(Index number, std::vector<Index>& unknowns) const {
    for (Index i = 0; i < per_face_; ++i) unknowns.push_back(number * per_face_ + i);
  }

  /// Adds the shapes of all unknowns. Column i of `flux` has the coefficients of the i-th one's K grad_D, and
  /// the cell's own unknowns start at the `first`.
  template <class Element, class Matrix, class TensorAt>
  void add_shapes(const Element& element, const Matrix& flux, const TensorAt& tensor, Index first,
                  Basis& basis) const {
    Matrix velocity;
    Matrix divergence;
    Matrix combined;
    Matrix3 resistance;
    basis.add_whole([&](const Point& x, Index i) {
      if (i == 0) {
        element.evaluate(x, velocity, divergence);
        combined = velocity * flux;
        resistance = tensor(x).inverse();
      }
      return Shape{first <= i && i < first + per_cell_ ? element.pressure(i - first, x) : 0,
                   resistance * Point(combined(0, i), combined(1, i), combined(2, i))};
    });
  }

  [[nodiscard]] Index per_cell() const { return per_cell_; }

 private:
  AnyMesh mesh_;
  Index faces_;
  Index per_face_ = 1;
  Index per_cell_ = 1;
};

}  // namespace detail

/// The hybrid discretization (4.1): polynomials of degree k on each cell and each face. On a cell, for all w
/// in RT_k,
///
///     (grad_D u, w) = -(Pi_D u, div w) + (trace of u, w . n).
template <int Degree = 0>
  requires(0 <= Degree && Degree <= 4)
class HybridRaviartThomas : public detail::PolynomialUnknowns<Degree> {
 public:
  explicit HybridRaviartThomas(const AnyMesh& mesh, RaviartThomasField field = RaviartThomasField::flux)
      : detail::PolynomialUnknowns<Degree>(mesh, mesh.face_count()), field_(field) {
    if constexpr (Degree == 0) {
      (void)detail::admitted(mesh, "rt0", detail::affine_cells);
    } else {
      spaces_ = std::make_shared<const Spaces>(mesh);
    }
  }

  [[nodiscard]] RaviartThomasField field() const { return field_; }

  [[nodiscard]] std::vector<Index> face_unknowns(Index face) const {
    std::vector<Index> unknowns;
    this->append_face(face, unknowns);
    return unknowns;
  }

  [[nodiscard]] std::vector<Index> cell_unknowns(Index cell) const {
    std::vector<Index> unknowns;
    unknowns.reserve(7 * this->per_cell());
    for (const Index face : this->mesh().cell_faces(cell)) this->append_face(face, unknowns);
    for (Index i = 0; i < this->per_cell(); ++i) unknowns.push_back(this->first_cell_unknown(cell) + i);
    return unknowns;
  }

  [[nodiscard]] Point position(Index unknown) const
    requires(Degree == 0)
  {
    const AnyMesh& mesh = this->mesh();
    return unknown < mesh.face_count() ? mesh.face_geometry(unknown).centre
                                       : mesh.local_centre(unknown - mesh.face_count());
  }

  void cell_basis(Index cell, Basis& basis) const {
    const auto tensor = [&](const Point& x) {
      return field_ == RaviartThomasField::flux ? basis.tensor(x) : detail::Matrix3::scaled_identity(1);
    };
    if constexpr (Degree == 0) {
      add_lowest_order(cell, tensor(this->mesh().local_centre(cell)).inverse(), basis);
    } else {
      const typename Spaces::Cell element(*spaces_, cell);
      const auto m = element.matrices(tensor);
      using Matrix = decltype(m.mass);
      Matrix sides(element.size(), basis.unknown_count());
      sides.leftCols(m.flux.rows()) = m.flux.transpose();
      sides.rightCols(m.divergence.rows()) = -m.divergence.transpose();
      this->add_shapes(element, Matrix(Eigen::LLT<Matrix>(m.mass).solve(sides)), tensor, m.flux.rows(),
                       basis);
    }
  }

  void face_basis(Index face, Basis& basis) const
    requires(Degree > 0)
  {
    basis.add_whole(spaces_->traces(face));
  }

 private:
  using Spaces = detail::RaviartThomasSpaces<Degree>;

  /// In closed form. RT_0 is the constants, which give the mean gradient, and orthogonal to them x - centroid
  /// on a simplex, or that vector's component along each edge on a parallelepiped.
  void add_lowest_order(Index cell, const detail::Matrix3& resistance, Basis& basis) const {
    const AnyMesh& mesh = this->mesh();
    const auto faces = mesh.cell_faces(cell);
    const Index size = detail::count(faces);
    const int dimension = mesh.dimension();
    const Point& centre = mesh.local_centre(cell);
    std::array<Point, 7> mean{};
    std::array<detail::Matrix3, 7> slope{};
    const double spread = size == dimension + 1 ? detail::simplex_spread(mesh, cell, resistance) : 0;
    for (Index i = 0; i < size; ++i) {
      const FaceGeometry face = mesh.face_geometry(faces[i], cell);
      mean[i] = face.measure / mesh.cell_measure(cell) * face.normal;
      if (size == dimension + 1) {
        slope[i] = dimension / (size * spread) * resistance;
      } else {
        const Point edge = 2 * (face.centre - centre);
        slope[i] = 6 / edge.dot(resistance * edge) * detail::Matrix3::outer(resistance * edge, mean[i]);
      }
      slope[size] = slope[size] - slope[i];
    }
    basis.add_whole([&](const Point& x, Index i) {
      return Shape{i == size ? 1.0 : 0.0, mean[i] + slope[i] * (x - centre)};
    });
  }

  RaviartThomasField field_;
  std::shared_ptr<const Spaces> spaces_;
};

/// On simplices, the same solution as that of any gradient discretization's solve(), assembled directly on
/// the faces.
inline SteadySolution solve(const DiffusionProblem& problem, const HybridRaviartThomas<0>& scheme,
                            const SteadyOptions& options = {}) {
  if (scheme.field() == RaviartThomasField::flux &&
      detail::all_cells(scheme.mesh(), detail::simplicial_cells))
    return detail::CondensedHybrid(problem, scheme.mesh()).solve(options);
  return solve(problem, AnyDiscretization(scheme), options);
}

/// The primal discretization (3.1): polynomials of degree k on each cell, and on each boundary face for the
/// boundary conditions. K grad_D u is continuous in its normal component, so it depends on every unknown, and
/// the matrices are dense. It serves to study the method on small meshes: the hybrid one has the same
/// solution.
template <int Degree = 0>
  requires(0 <= Degree && Degree <= 4)
class PrimalRaviartThomas : public detail::PolynomialUnknowns<Degree> {
 public:
  static constexpr Index most_unknowns = 1500;

  /// `tensor(cell)` is part of the discretization, and must be that of the problem to give the mixed method.
  explicit PrimalRaviartThomas(
      const AnyMesh& mesh,
      const std::function<Tensor(Index)>& tensor = [](Index /*cell*/) { return Tensor(1); })
      : detail::PolynomialUnknowns<Degree>(mesh, number_boundary(mesh).back()),
        velocities_(Spaces(mesh), false),
        boundary_numbers_(number_boundary(mesh)) {
    detail::require_whole(mesh, "The primal Raviart-Thomas discretization");
    detail::require(this->unknown_count() <= most_unknowns,
                    "The primal Raviart-Thomas discretization is dense, and takes ", most_unknowns,
                    " unknowns at most, not ", this->unknown_count(),
                    ". The hybrid one has the same solution.");
    Matrix mass = Matrix::Zero(velocities_.size(), velocities_.size());
    Matrix sides = Matrix::Zero(velocities_.size(), this->unknown_count());
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      tensors_.push_back(detail::checked_tensor(mesh, cell, tensor(cell)));
      const auto local = velocities_.local(cell, [&](const Point& /*x*/) { return tensors_.back(); });
      const auto rows = velocities_.unknowns(cell);
      for (Index i = 0; i < detail::count(rows); ++i) {
        for (Index j = 0; j < detail::count(rows); ++j) mass(rows[i], rows[j]) += local.mass(i, j);
        for (Index j = 0; j < this->per_cell(); ++j)
          sides(rows[i], this->first_cell_unknown(cell) + j) = -local.divergence(j, i);
      }
      bases_.push_back(local.basis);
    }
    for (Index face = 0; face < mesh.face_count(); ++face) {
      Index row = face * velocities_.spaces().trace_count();
      for (const Index unknown : face_unknowns(face)) sides(row++, unknown) = 1;
    }
    flux_ = Eigen::LLT<Matrix>(mass).solve(sides);
  }

  [[nodiscard]] std::vector<Index> face_unknowns(Index face) const {
    std::vector<Index> unknowns;
    if (this->mesh().on_boundary(face)) this->append_face(boundary_numbers_[face], unknowns);
    return unknowns;
  }

  [[nodiscard]] std::vector<Index> cell_unknowns(Index /*cell*/) const {
    std::vector<Index> all(this->unknown_count());
    std::iota(all.begin(), all.end(), 0);
    return all;
  }

  void cell_basis(Index cell, Basis& basis) const {
    const auto rows = velocities_.unknowns(cell);
    Matrix local(rows.size(), flux_.cols());
    for (Index i = 0; i < detail::count(rows); ++i) local.row(i) = flux_.row(rows[i]);
    this->add_shapes(
        typename Spaces::Cell(velocities_.spaces(), cell), Matrix(bases_[cell] * local),
        [&](const Point& /*x*/) { return tensors_[cell]; }, this->first_cell_unknown(cell), basis);
  }

  void face_basis(Index face, Basis& basis) const { basis.add_whole(velocities_.spaces().traces(face)); }

  [[nodiscard]] double outflow(Index cell, Index face, const Vector& unknowns) const {
    double sum = 0;
    for (Index i = 0; i < this->unknown_count(); ++i)
      sum += flux_(face * velocities_.spaces().trace_count(), i) * unknowns[i];
    return -velocities_.sign(cell, face) * sum;
  }

 private:
  using Spaces = detail::RaviartThomasSpaces<Degree>;
  using Matrix = decltype(detail::VelocitySpace<Degree>::Local::basis);

  /// Per face, how many before it lie on the boundary; and then how many do in all.
  static std::vector<Index> number_boundary(const AnyMesh& mesh) {
    std::vector<Index> numbers{0};
    for (Index face = 0; face < mesh.face_count(); ++face)
      numbers.push_back(numbers.back() + (mesh.on_boundary(face) ? 1 : 0));
    return numbers;
  }

  detail::VelocitySpace<Degree> velocities_;
  std::vector<Index> boundary_numbers_;
  std::vector<detail::Matrix3> tensors_;
  std::vector<Matrix> bases_;
  Matrix flux_;  // from the unknowns to those of K grad_D u
};

}  // namespace permea
