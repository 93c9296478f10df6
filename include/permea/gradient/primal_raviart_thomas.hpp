#pragma once

#include <functional>
#include <numeric>
#include <vector>

#include "permea/gradient/raviart_thomas.hpp"

namespace permea {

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
