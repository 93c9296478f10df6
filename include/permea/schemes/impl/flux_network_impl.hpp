#pragma once

#include "permea/schemes/block_solver.hpp"
#include "permea/schemes/flux_network.hpp"

namespace permea {

PERMEA_SETUP PERMEA_INLINE void FluxNetwork::check_held_faces(const AnyMesh& mesh, const Medium& medium) {
  if (mesh.dimension() == mesh.world_dimension()) return;
  std::vector<bool> patched(mesh.face_count());
  for (const Patch& patch : patches) patched[patch.face] = true;
  bool missed = false;
  for (Index face = 0; face < mesh.face_count(); ++face)
    missed = missed || (medium.holds_inner(face) && !patched[face]);
  if (mesh.team().any(missed))
    warnings.emplace_back(
        "A fracture lies in a side with a pressure, and this scheme holds only its rim. Use rt0 or tpfa.");
}

PERMEA_INLINE SparseMatrix FluxNetwork::link_stiffness() const {
  SparseMatrix matrix(node_count(), [&](const auto& add) {
    for (const Link& link : links) {
      add(link.from, link.to);
      add(link.to, link.from);
    }
    for (Index block = 0; block < blocks.size(); ++block) {
      for (const Index row : blocks.nodes[block]) {
        for (const Index column : blocks.nodes[block]) add(row, column);
      }
    }
    for (Index stencil = 0; stencil < stencils.size(); ++stencil) {
      for (const Index end : stencils.ends(stencil)) {
        for (const Index member : stencils.nodes[stencil]) {
          add(end, member);
          if (!stencils.limits.empty()) add(member, end);
        }
      }
    }
  });
  for (const Link& link : links) {
    matrix.add(link.from, link.from, link.transmissibility);
    matrix.add(link.to, link.to, link.transmissibility);
    matrix.add(link.from, link.to, -link.transmissibility);
    matrix.add(link.to, link.from, -link.transmissibility);
  }
  return matrix;
}

PERMEA_INLINE SparseMatrix FluxNetwork::stiffness() const {
  SparseMatrix matrix = link_stiffness();
  stencils.for_each_entry([&](Index row, Index column, double entry) { matrix.add(row, column, entry); });
  if (blocks.size() == 0) return matrix;
  detail::BlockSolver solver;
  for (Index block = 0; block < blocks.size(); ++block) {
    const auto members = blocks.nodes[block];
    solver.factorize(blocks, block, [](Index /*node*/) { return 1.0; });
    for (Index j = 0; j < detail::count(members); ++j) {
      const auto fluxes = solver.solve([&](Index i) { return solver.unit_drop(i, j); });
      for (Index i = 0; i < detail::count(fluxes); ++i) {
        if (fluxes[i] == 0) continue;
        matrix.add(members[blocks.fluxes[block][i].from], members[j], fluxes[i]);
        matrix.add(members[blocks.fluxes[block][i].to], members[j], -fluxes[i]);
      }
    }
  }
  return matrix.pruned();
}

}  // namespace permea
