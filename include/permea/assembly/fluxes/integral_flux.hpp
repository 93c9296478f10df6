#pragma once

#include <cmath>
#include <memory>

#include "permea/assembly/fluxes/soil_links.hpp"

namespace permea::detail {

/// The links of a network with Weighting::integral.
class IntegralFlux final : public FluxKernel<1> {
 public:
  explicit IntegralFlux(const Domain& domain)
      : links_(std::make_shared<const SoilLinks>(domain, table_bits)) {}

  [[nodiscard]] bool joins_rows() const override { return true; }

  void add_to_row(const Equations<1>& e, OpenRow<1>& row) const override {
    for (Index k = e.graph->start[row.node]; k < e.graph->start[row.node + 1]; ++k) {
      const double transmissibility = e.domain.integral_links[k];
      if (transmissibility == 0) continue;
      const SoilLinks::Outflow flux = links_->outflow(e, row.node, k);
      row.add(transmissibility * e.drives[row.node].potential.chain(flux.rate, flux.by_own));
      row.conductance += transmissibility * std::abs(flux.by_own);
      row.add_entry(
          k, {transmissibility * flux.by_other * e.drives[e.graph->columns[k]].potential.derivative[0]});
    }
  }

  void for_each_flux(const Equations<1>& e, FluxVisitor visit) const override {
    for (Index node = 0; node < e.domain.first_attached; ++node) {
      for (Index k = e.graph->diagonal[node] + 1; k < e.graph->start[node + 1]; ++k) {
        if (e.domain.integral_links[k] != 0)
          visit(node, e.graph->columns[k], e.domain.integral_links[k] * links_->outflow(e, node, k).rate);
      }
    }
  }

 private:
  static constexpr int table_bits = 6;  // which makes an error of about 1e-4 in a flux

  std::shared_ptr<const SoilLinks> links_;
};

}  // namespace permea::detail
