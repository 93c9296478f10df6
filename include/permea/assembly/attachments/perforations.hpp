#pragma once

#include <algorithm>
#include <array>

#include "permea/assembly/equations.hpp"

namespace permea::detail {

/// What flows from the rock into a well, for a well index of 1. Derivatives are in the unknowns of the rock's
/// node, and then in those of the well.
template <int N>
struct PerforationFlux {
  std::array<Dual<double, 2 * N>, N> rates;  // per equation
  double mobility;
};

/// A function of one node's unknowns, as a function of both nodes' unknowns.
template <int N>
Dual<double, 2 * N> widened(const Dual<double, N>& x, int first) {
  Dual<double, 2 * N> wide = x.value;
  for (int j = 0; j < N; ++j) wide.derivative[first + j] = x.derivative[j];
  return wide;
}

/// Wells whose links have a flux of their own. Each is an attached node, and its links are its perforations.
/// Other wells need no attachment: their links are those of any two nodes.
template <int N>
class Perforations : public Attachment<N> {
 public:
  [[nodiscard]] virtual PerforationFlux<N> flux(const Equations<N>& e, Index rock, Index well) const = 0;

  [[nodiscard]] bool acts_at(const Equations<N>& e, Index node) const final {
    return e.neighbours(node).back() >= e.domain.first_attached;
  }
  [[nodiscard]] bool owns_links() const final { return true; }

  void add_to_row(const Equations<N>& e, OpenRow<N>& row) const final {
    const bool in_well = row.node >= e.domain.first_attached;
    for (Index k = e.links_end(row.node); k < e.graph->start[row.node + 1]; ++k) {
      const Index other = e.graph->columns[k];
      if (other == row.node) continue;
      const PerforationFlux<N> inward = flux(e, std::min(row.node, other), std::max(row.node, other));
      const auto outflow = (in_well ? -index(e, k) : index(e, k)) * inward.rates[row.equation];
      Dual<double, N> own = outflow.value;
      std::array<double, N> slopes{};
      std::copy_n(outflow.derivative.begin() + (in_well ? N : 0), N, own.derivative.begin());
      std::copy_n(outflow.derivative.begin() + (in_well ? 0 : N), N, slopes.begin());
      row.add(own);
      row.conductance += index(e, k) * inward.mobility;
      row.add_entry(k, slopes);
    }
  }

  void for_each_flux(const Equations<N>& e, int equation, FluxVisitor visit) const final {
    for (Index well = e.domain.first_attached; well < e.node_count(); ++well) {
      for (const Index rock : rock_of(e, well))
        visit(rock, well,
              index(e, position(*e.graph, rock, well)) * flux(e, rock, well).rates[equation].value, {});
    }
  }

 protected:
  /// Of entry k of the graph.
  static double index(const Equations<N>& e, Index k) { return e.domain.links[0].transmissibilities[k]; }
  /// Among the entries of all wells' rows.
  static Index link_number(const Equations<N>& e, Index rock, Index well) {
    return position(*e.graph, well, rock) - e.graph->start[e.domain.first_attached];
  }
  /// See Problem::Well.
  static int one_way(const Equations<N>& e, Index well) {
    return e.domain.problem.attached[well - e.domain.first_attached].one_way;
  }
  /// The nodes that a well is open to, in the order of its row.
  static std::span<const Index> rock_of(const Equations<N>& e, Index well) {
    return e.neighbours(well).first(e.graph->diagonal[well] - e.graph->start[well]);
  }
};

}  // namespace permea::detail
