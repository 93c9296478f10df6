#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "permea/assembly/fluxes/link_rows.hpp"

namespace permea::detail {

/// A row is `plain` if its node is free, and each equation has nothing but one upstream flux along the links
/// of the first tensor. That is the commonest row, and gets code that tests for nothing else. Kernels and
/// attachments have all the fluxes of one that is `unlinked`. See LinkRows for a group.
enum class RowKind : std::uint8_t { unlinked, general, plain, starts_group };

/// Per node. `has_parts(node)` tells whether a kernel or an attachment adds to its rows, and
/// `links_end(node)` where its links end among the entries of the graph.
std::vector<RowKind> classify_rows(const DiscreteEquations& e, const auto& has_parts, const auto& links_end) {
  bool plain = e.domain.flux_count == e.width;
  for (int f = 0; f < e.domain.flux_count; ++f) {
    const Domain::Flux& flux = e.domain.problem.fluxes[f];
    plain = plain && flux.simple() && flux.equation == f && flux.tensor == 0 && flux.mean == Mean::upstream;
  }
  std::vector<RowKind> kinds(e.node_count());
  for (Index node = e.node_count() - 1, alike = 0; node >= 0; --node) {
    if (plain && e.free(node) && !has_parts(node)) {
      alike = alike > 0 && LinkRows::is_like_next(*e.graph, node) ? alike + 1 : 1;
      kinds[node] = alike >= LinkRows::group_size ? RowKind::starts_group : RowKind::plain;
      continue;
    }
    alike = 0;
    const auto has_link = [&](const LinkTable& table) {
      for (Index k = e.graph->start[node], end = links_end(node); k < end; ++k) {
        if (table.transmissibilities[k] != 0) return true;
      }
      return false;
    };
    kinds[node] = std::ranges::any_of(e.domain.links, has_link) ? RowKind::general : RowKind::unlinked;
  }
  return kinds;
}

}  // namespace permea::detail
