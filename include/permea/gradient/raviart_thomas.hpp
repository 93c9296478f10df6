#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "permea/gradient/admissibility.hpp"
#include "permea/gradient/gradient_scheme.hpp"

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

  [[nodiscard]] Index per_cell() const { return per_cell_; }

 private:
  AnyMesh mesh_;
  Index faces_;
  Index per_face_ = 1;
  Index per_cell_ = 1;
};

template <class Matrix>
class RaviartThomasSpaces;

/// In closed form. RT_0 is the constants, which give the mean gradient, and orthogonal to them x - centroid
/// on a simplex, or that vector's component along each edge on a parallelepiped.
void add_lowest_order_shapes(const AnyMesh& mesh, Index cell, RaviartThomasField field, Basis& basis);

/// The shapes of the hybrid discretization above degree 0. See raviart_thomas_element.hpp for `Matrix`.
template <class Matrix = Eigen::MatrixXd>
class HybridShapes {
 public:
  HybridShapes() = default;
  HybridShapes(const AnyMesh& mesh, int degree);

  void add_cell(Index cell, RaviartThomasField field, Basis& basis) const;

  void add_face(Index face, Basis& basis) const;

 private:
  std::shared_ptr<const RaviartThomasSpaces<Matrix>> spaces_;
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
      shapes_ = {mesh, Degree};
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
    if (this->mesh().is_fracture(cell))
      std::rotate(unknowns.end() - 3, unknowns.end() - 1, unknowns.end());  // the walls come last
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
    if constexpr (Degree == 0) {
      detail::add_lowest_order_shapes(this->mesh(), cell, field_, basis);
    } else {
      shapes_.add_cell(cell, field_, basis);
    }
  }

  void face_basis(Index face, Basis& basis) const
    requires(Degree > 0)
  {
    shapes_.add_face(face, basis);
  }

 private:
  RaviartThomasField field_;
  detail::HybridShapes<> shapes_;
};

/// On simplices, the same solution as that of any gradient discretization's solve(), assembled directly on
/// the faces.
SteadySolution solve(const DiffusionProblem& problem, const HybridRaviartThomas<0>& scheme,
                     const SteadyOptions& options = {});

#ifdef PERMEA_COMPILED
/// @cond
extern template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<0>);
extern template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<1>);
extern template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<2>);
extern template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<3>);
extern template AnyDiscretization::AnyDiscretization(HybridRaviartThomas<4>);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/raviart_thomas_impl.hpp"
#endif
