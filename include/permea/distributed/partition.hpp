#pragma once

#include <metis.h>

#include <algorithm>
#include <concepts>
#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/distributed/parcel.hpp"

namespace permea {

struct DistributeOptions {
  /// Of ghost cells, each of those that share a vertex with the last. Two serve all of permea's schemes.
  int layers = 2;
  /// Optional: the rank of a cell, from its centre. By default METIS chooses.
  std::function<int(const Point&)> owner{};
};

namespace detail {

inline std::vector<int> metis_owners(const AnyMesh& mesh, int ranks) {
  std::vector<idx_t> start{0};
  std::vector<idx_t> neighbours;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    for (const Index face : mesh.cell_faces(cell)) {
      for (const Index other : mesh.face_cells(face)) {
        if (other != cell &&
            std::find(neighbours.begin() + start.back(), neighbours.end(), other) == neighbours.end())
          neighbours.push_back(other);
      }
    }
    start.push_back(count(neighbours));
  }
  std::vector<idx_t> parts(mesh.cell_count());
  idx_t cells = mesh.cell_count();
  idx_t constraints = 1;
  idx_t wanted = ranks;
  idx_t cut = 0;
  if (ranks > 1 && cells >= 8 * wanted) {
    require(METIS_PartGraphKway(&cells, &constraints, start.data(), neighbours.data(), nullptr, nullptr,
                                nullptr, &wanted, nullptr, nullptr, nullptr, &cut, parts.data()) == METIS_OK,
            "METIS could not partition the mesh.");
  }
  if (count(std::set(parts.begin(), parts.end())) < ranks) {  // as it does with a tiny graph
    for (Index cell = 0; cell < cells; ++cell)
      parts[cell] = static_cast<idx_t>(std::int64_t{cell} * ranks / cells);
  }
  return {parts.begin(), parts.end()};
}

/// For each rank, its piece of a whole mesh.
inline Mail cut_up(const AnyMesh& mesh, int ranks, const DistributeOptions& options) {
  require(!mesh.halo(), "This mesh is distributed already.");
  require(!mesh.has_joined_edges(), "A mesh with joined edges cannot be distributed.");
  require(!mesh.has_fractures(), "Distribute the rock first, and then call with_fractures() on all ranks.");
  require(mesh.cell_count() >= ranks, "The mesh has ", mesh.cell_count(), " cells, too few for ", ranks,
          " ranks.");
  std::vector<int> owners = options.owner ? std::vector<int>(mesh.cell_count()) : metis_owners(mesh, ranks);
  for (Index cell = 0; cell < mesh.cell_count() && options.owner; ++cell) {
    const int owner = owners[cell] = options.owner(mesh.cell_centre(cell));
    if (owner < 0 || owner >= ranks)
      throw InputError(text("The owner of ", mesh.describe_cell(cell), " is ", owner, ", but there are ",
                            ranks, " ranks."));
  }
  const auto owned = group(ranks, [&](const auto& add) {
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) add(owners[cell], cell);
  });
  const auto around = cells_by_vertex(mesh);
  std::vector<int> taken_by(mesh.cell_count(), -1);
  Mail parcels;
  for (int rank = 0; rank < ranks; ++rank) {
    require(!owned[rank].empty(), "Rank ", rank, " owns no cell.");
    std::vector<Index> cells(owned[rank].begin(), owned[rank].end());
    for (const Index cell : cells) taken_by[cell] = rank;
    for (Index layer = 0, next = 0; layer < options.layers; ++layer) {
      for (const Index end = count(cells); next < end; ++next) {
        for (const Index vertex : mesh.cell_vertices(cells[next])) {
          for (const Index other : around[vertex]) {
            if (std::exchange(taken_by[other], rank) != rank) cells.push_back(other);
          }
        }
      }
    }
    std::sort(cells.begin(), cells.end());
    parcels[rank] = Parcel::pack(mesh, cells, owners);
  }
  return parcels;
}

}  // namespace detail

/// This rank's piece of the mesh that `make()` returns. That is called on rank 0 alone, which holds the whole
/// mesh until this returns.
///
///     const AnyMesh mesh = distribute([] { return read_gmsh("site.msh"); });
template <std::invocable Make>
  requires std::convertible_to<std::invoke_result_t<Make>, AnyMesh>
AnyMesh distribute(const Make& make, const DistributeOptions& options = {}) {
  detail::require_layers(options.layers);
  detail::MpiWire& wire = detail::MpiWire::current();
  detail::Mail parcels;
  wire.together([&] {
    if (wire.rank == 0) parcels = detail::cut_up(make(), wire.size, options);
  });
  return detail::Parcel::unpack(wire.deliver(std::move(parcels))[0]);
}

/// The values of this rank's cells, out of a field on the whole mesh that rank 0 has.
inline CellField scatter(const AnyMesh& mesh, const CellField& whole) {
  detail::require(static_cast<bool>(mesh.halo()), "Only a distributed mesh takes scatter().");
  const detail::Team team = mesh.team();
  detail::require(!team.leads() || (whole.components >= 1 &&
                                    std::ssize(whole.values) == whole.components * mesh.global_cell_count()),
                  "Field \"", whole.name, "\" has ", whole.values.size(), " values, but the mesh has ",
                  mesh.global_cell_count(), " cells.");
  CellField own{
      team.first(team.leads() ? whole.name : ""), {}, team.sum(team.leads() ? whole.components : 0)};
  detail::MpiWire& wire = detail::MpiWire::current();
  detail::Mail mail = wire.deliver({{0, detail::as_message<std::int64_t>(mesh.piece()->numbers)}});
  for (auto& [rank, message] : mail) {
    std::vector<std::int64_t> cells;
    detail::append_message(cells, std::exchange(message, ""));
    for (const std::int64_t cell : cells)
      message += detail::as_message(std::span(whole.values).subspan(cell * own.components, own.components));
  }
  detail::append_message(own.values, wire.deliver(std::move(mail))[0]);
  return own;
}

}  // namespace permea
