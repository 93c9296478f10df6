#pragma once

#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/mesh.hpp"

// What concerns the whole of a mesh that may be distributed.
namespace permea::detail {

/// Gives a mesh these names even if it has none of their members, as a piece may not.
void keep_names(AnyMesh& mesh, const std::vector<std::string>& regions,
                const std::vector<std::string>& boundaries);

/// A mesh in which each cell of another has become the next `children(cell)` ones.
AnyMesh derived_mesh(const AnyMesh& parent, MeshBuilder builder, FunctionRef<Index(Index)> children);

/// See Piece::halo.
Halo halo_of(const AnyMesh& mesh, Index size, FunctionRef<Place(Index)> place,
             const std::vector<int>& shared_owners = {});

/// Throws InputError for a piece, and for a mesh with fractures in its rock.
void require_whole(const AnyMesh& mesh, std::string_view what);

/// Throws InputError for a mesh with fractures in its rock, or with multipliers on its faces.
void require_plain(const AnyMesh& mesh, std::string_view what);

/// The sum of `term(cell)` over the whole mesh.
template <class Term>
double sum_over_cells(const AnyMesh& mesh, const Term& term) {
  double sum = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) sum += mesh.owns(cell) ? term(cell) : 0;
  return mesh.team().sum(sum);
}

/// `value(cell)` from the owner of a cell that locate() has returned.
template <class Value>
double from_owner(const AnyMesh& mesh, Index cell, const Value& value) {
  return mesh.team().sum(cell != no_index && mesh.owns(cell) ? value(cell) : 0);
}

/// The first of some ascending cells in the whole mesh, on its owner; else no_index.
Index first_of(const AnyMesh& mesh, std::span<const Index> cells);

/// Of the whole mesh, relative to its origin.
Bounds local_bounds(const AnyMesh& mesh);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/whole_mesh_impl.hpp"
#endif
