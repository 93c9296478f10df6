#pragma once

#include <span>
#include <utility>

#include "permea/gradient/finite_elements.hpp"
#include "permea/mesh/vertex_fans.hpp"
#include "permea/schemes/transport_operator.hpp"

// The combined schemes of Vohralik (2004): linear finite elements for diffusion, and finite volumes with
// local Peclet weighting for all else. They keep the maximum principle if no transmissibility is negative,
// and a run warns if any is.
namespace permea {
namespace detail {

class PecletLinks;

/// With the unknowns on the vertices of simplices, or on their faces.
class CombinedOnSimplices {
 public:
  CombinedOnSimplices(AnyMesh mesh, bool on_faces, Average average, Weighting weighting);

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] Average average() const { return average_; }

  [[nodiscard]] TransportLayout lay_out(const HeldFaces& /*held*/) const;

 private:
  [[nodiscard]] std::span<const Index> nodes(Index cell) const;
  [[nodiscard]] std::span<const Index> nodes_on(const Index& face) const;

  /// The flow between two parts of a cell is that of the RT0 field, so every part balances if the cell does.
  void add_cell(Index cell, const TransportCoefficients& given, PecletLinks& links) const;

  AnyMesh mesh_;
  bool on_faces_;
  Average average_;
  bool limited_;
  VertexFans fans_{mesh_, mesh_.vertex_count()};
};

}  // namespace detail

/// An unknown on each face of a mesh of simplices (Definition 1.3.2). Its nodes are numbered as the faces.
struct CombinedFace : detail::CombinedOnSimplices {
  explicit CombinedFace(AnyMesh mesh, Average average = Average::arithmetic,
                        Weighting weighting = Weighting::upstream)
      : CombinedOnSimplices(std::move(mesh), true, average, weighting) {}
};

/// An unknown on each vertex of a mesh of simplices (section 3.5.3). Its nodes are numbered as the vertices.
struct CombinedVertex : detail::CombinedOnSimplices {
  explicit CombinedVertex(AnyMesh mesh, Average average = Average::arithmetic,
                          Weighting weighting = Weighting::upstream)
      : CombinedOnSimplices(std::move(mesh), false, average, weighting) {}
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/schemes/impl/combined_impl.hpp"
#endif
