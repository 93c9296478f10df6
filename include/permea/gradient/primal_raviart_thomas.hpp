#pragma once

#include <functional>
#include <memory>
#include <numeric>
#include <vector>

#include "permea/gradient/raviart_thomas.hpp"

namespace permea {
namespace detail {

template <class Matrix>
class VelocitySpace;

/// Per face, how many before it lie on the boundary; and then how many do in all.
std::vector<Index> number_boundary_faces(const AnyMesh& mesh);

/// The shapes of the primal discretization, whose unknowns are those of the boundary's faces and then those
/// of the cells. See raviart_thomas_element.hpp for `Matrix`.
template <class Matrix = Eigen::MatrixXd>
class PrimalShapes {
 public:
  PrimalShapes(const AnyMesh& mesh, int degree, Index unknowns, Index most_unknowns,
               const std::function<Tensor(Index)>& tensor);

  void add_cell(Index cell, Basis& basis) const;

  void add_face(Index face, Basis& basis) const;

  [[nodiscard]] double outflow(Index cell, Index face, const Vector& unknowns) const;

 private:
  std::shared_ptr<const VelocitySpace<Matrix>> velocities_;
  Index first_inner_;  // the first unknown of the first cell
  std::vector<Matrix3> tensors_;
  std::vector<Matrix> bases_;
  Matrix flux_;  // from the unknowns to those of K grad_D u
};

}  // namespace detail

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
      : detail::PolynomialUnknowns<Degree>(mesh, detail::number_boundary_faces(mesh).back()),
        boundary_numbers_(detail::number_boundary_faces(mesh)),
        shapes_(mesh, Degree, this->unknown_count(), most_unknowns, tensor) {}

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

  void cell_basis(Index cell, Basis& basis) const { shapes_.add_cell(cell, basis); }
  void face_basis(Index face, Basis& basis) const { shapes_.add_face(face, basis); }

  [[nodiscard]] double outflow(Index cell, Index face, const Vector& unknowns) const {
    return shapes_.outflow(cell, face, unknowns);
  }

 private:
  std::vector<Index> boundary_numbers_;
  detail::PrimalShapes<> shapes_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/primal_raviart_thomas_impl.hpp"
#endif
