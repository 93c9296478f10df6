#pragma once

#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "permea/assembly/fluxes/soil_links.hpp"

namespace permea::detail {

/// The fluxes of Weighting::integral along some entries of the graph, per transmissibility. They are costly,
/// so an assembly works each out once, for both of its ends. A row that is asked for in between does so for
/// the nodes that have moved.
class KeptSoilFluxes {
 public:
  /// `wanted(k)` is asked for the entries above the diagonal.
  PERMEA_SETUP KeptSoilFluxes(const Domain& domain, FunctionRef<bool(Index)> wanted) {
    const SparsityPattern& graph = *domain.graph;
    Tables tables{SoilLinks(domain, table_bits), std::vector<Index>(graph.columns.size(), no_index)};
    Index links = 0;
    for (Index node = 0; node < domain.first_attached; ++node) {
      for (Index k = graph.diagonal[node] + 1; k < graph.start[node + 1]; ++k) {
        if (wanted(k)) tables.numbers[k] = tables.numbers[position(graph, graph.columns[k], node)] = links++;
      }
    }
    tables_ = std::make_shared<const Tables>(std::move(tables));
    fluxes_.resize(links);
    known_.assign(domain.size(), {NAN, NAN});
    moved_.resize(domain.size());
  }

  void update(const Equations<1>& e) {
    parallel_for(e.node_count(), [&](Index node) {
      moved_[node] = is_known(e, node) ? 0 : 1;
      known_[node] = e.drives[node];
    });
    uneven_for(e.domain.first_attached, [&](Index begin, Index end) {
      for (Index node = begin; node < end; ++node) {
        for (Index k = e.graph->diagonal[node] + 1; k < e.graph->start[node + 1]; ++k) {
          if (tables_->numbers[k] != no_index && (moved_[node] != 0 || moved_[e.graph->columns[k]] != 0))
            fluxes_[tables_->numbers[k]] = tables_->links.outflow(e, node, k);
        }
      }
    });
  }

  /// Along entry k of a node's row.
  [[nodiscard, gnu::always_inline]] SoilLinks::Outflow outflow(const Equations<1>& e, Index node,
                                                               Index k) const {
    const Index other = e.graph->columns[k];
    if (!is_known(e, node) || !is_known(e, other)) return tables_->links.outflow(e, node, k);
    const SoilLinks::Outflow& flux = fluxes_[tables_->numbers[k]];
    return node < other ? flux : SoilLinks::Outflow{-flux.rate, -flux.by_other, -flux.by_own};
  }

 private:
  static constexpr int table_bits = 6;  // which makes an error of about 1e-4 in a flux

  struct Tables {
    SoilLinks links;
    std::vector<Index> numbers;  // per entry of the graph, that of its link; or no_index
  };

  [[nodiscard]] bool is_known(const Equations<1>& e, Index node) const {
    const auto same = [](const Dual<>& a, const Dual<>& b) {
      return a.value == b.value && a.derivative[0] == b.derivative[0];
    };
    return same(known_[node].potential, e.drives[node].potential) &&
           same(known_[node].mobility, e.drives[node].mobility);
  }

  std::shared_ptr<const Tables> tables_;
  std::vector<Drive<1>> known_;             // per node, the state for which `fluxes_` hold
  std::vector<char> moved_;                 // per node
  std::vector<SoilLinks::Outflow> fluxes_;  // per link, from the node with the lower number
};

/// The links of a network with Weighting::integral.
class IntegralFlux final : public FluxKernel<1> {
 public:
  PERMEA_SETUP explicit IntegralFlux(const Domain& domain)
      : fluxes_(domain, [&](Index k) { return domain.integral_links[k] != 0; }) {}

  [[nodiscard]] bool joins_rows() const override { return true; }

  bool prepare(Equations<1>& e) override {
    fluxes_.update(e);
    return false;
  }

  void add_to_row(const Equations<1>& e, OpenRow<1>& row) const override {
    for (Index k = e.graph->start[row.node]; k < e.graph->start[row.node + 1]; ++k) {
      const double transmissibility = e.domain.integral_links[k];
      if (transmissibility == 0) continue;
      const SoilLinks::Outflow flux = fluxes_.outflow(e, row.node, k);
      row.add(transmissibility * e.drives[row.node].potential.chain(flux.rate, flux.by_own));
      row.conductance += transmissibility * std::abs(flux.by_own);
      row.add_entry(
          k, {transmissibility * flux.by_other * e.drives[e.graph->columns[k]].potential.derivative[0]});
    }
  }

  void for_each_flux(const Equations<1>& e, int /*equation*/, FluxVisitor visit) const override {
    for (Index node = 0; node < e.domain.first_attached; ++node) {
      for (Index k = e.graph->diagonal[node] + 1; k < e.graph->start[node + 1]; ++k) {
        if (e.domain.integral_links[k] != 0)
          visit(node, e.graph->columns[k], e.domain.integral_links[k] * fluxes_.outflow(e, node, k).rate, {});
      }
    }
  }

 private:
  KeptSoilFluxes fluxes_;
};

}  // namespace permea::detail
