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

  /// @private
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

}  // namespace permea
