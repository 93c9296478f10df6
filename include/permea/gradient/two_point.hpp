#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "permea/gradient/discretization.hpp"

namespace permea {

/// TPFA's two discrete gradients (Eymard, Guichard, Herbin and Masson, "TP or not TP", section 2.1). On the
/// diamond about a face, with the difference quotient q across it:
enum class TwoPointKind : std::uint8_t {
  limit_conforming,  ///< dimension q n
  consistent         ///< q n, plus the tangential part of a least-squares gradient in each cell
};

/// One of those gradients on an orthogonal mesh, with an unknown per cell and per boundary face. The integral
/// of the product of the two is TPFA's bilinear form. Neither alone is both consistent and limit-conforming,
/// as their indicators show, so TPFA is not a gradient scheme: solve with Tpfa instead.
class TwoPointGradient {
 public:
  /// `centres` are the cells' points, relative to the mesh's origin; by default their centroids.
  TwoPointGradient(AnyMesh mesh, TwoPointKind kind, std::vector<Point> centres = {});

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Index unknown_count() const { return detail::count(points_); }
  [[nodiscard]] Point position(Index unknown) const { return points_[unknown]; }

  [[nodiscard]] std::vector<Index> face_unknowns(Index face) const;

  [[nodiscard]] std::vector<Index> cell_unknowns(Index cell) const;

  void cell_basis(Index cell, Basis& basis) const;

 private:
  [[nodiscard]] Index beyond(Index cell, Index face) const;

  AnyMesh mesh_;
  TwoPointKind kind_;
  std::vector<Point> points_;  // per unknown
  std::vector<Index> boundary_unknowns_;
};

#ifdef PERMEA_COMPILED
/// @cond
extern template AnyDiscretization::AnyDiscretization(TwoPointGradient);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/gradient/impl/two_point_impl.hpp"
#endif
