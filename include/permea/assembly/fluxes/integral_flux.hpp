#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "permea/assembly/equations.hpp"
#include "permea/assembly/fluxes/integral_link.hpp"

namespace permea::detail {

/// The links of a network with Weighting::integral.
class IntegralFlux final : public FluxKernel<1> {
 public:
  PERMEA_SETUP explicit IntegralFlux(const Domain& domain) {
    constexpr int table_bits = 6;  // which makes an error of about 1e-4 in a flux
    constexpr double least_share = 1e-7;
    const auto data = std::make_shared<Data>(Data{SoilCurves(domain, table_bits), {}});
    for (const FluxNetwork::Link& link : domain.network.links) {
      if (link.to >= domain.first_attached || !differ(domain, link.from, link.to)) continue;
      const AnyMesh& mesh = domain.problem.mesh;
      const Point face = mesh.face_geometry(link.face).centre - domain.network.nodes[link.from].position;
      const double weight = weight_between(domain, link.from, link.to);
      const SoilContact own{std::clamp<double>(link.first_share, least_share, 1 - least_share),
                            weight == 0 ? 0 : std::clamp(domain.problem.fluxes[0].weight.dot(face) / weight, 0.0, 1.0)};
      data->contacts.resize(domain.graph->columns.size());
      data->contacts[position(*domain.graph, link.from, link.to)] = data->contacts[position(*domain.graph, link.to, link.from)] =
          is_upper(weight, link.from, link.to) ? own : SoilContact{1 - own.resistance_share, 1 - own.weight_share};
    }
    data_ = data;
  }

  [[nodiscard]] bool joins_rows() const override { return true; }

  void add_to_row(const Equations<1>& e, OpenRow<1>& row) const override {
    for (Index k = e.graph->start[row.node]; k < e.graph->start[row.node + 1]; ++k) {
      if (e.domain.integral_links[k] == 0) continue;
      const Outflow flux = outflow(e, row.node, k);
      row.add(e.drives[row.node].potential.chain(flux.rate, flux.by_own));
      row.conductance += std::abs(flux.by_own);
      row.add_entry(k, {flux.by_other * e.drives[e.graph->columns[k]].potential.derivative[0]});
    }
  }

  void for_each_flux(const Equations<1>& e, FluxVisitor visit) const override {
    for (Index node = 0; node < e.domain.first_attached; ++node) {
      for (Index k = e.graph->diagonal[node] + 1; k < e.graph->start[node + 1]; ++k) {
        if (e.domain.integral_links[k] != 0) visit(node, e.graph->columns[k], outflow(e, node, k).rate);
      }
    }
  }

 private:
  struct Data {
    SoilCurves curves;
    std::vector<SoilContact> contacts;  // per entry of the graph; empty if there is one soil
  };

  /// With its derivatives in the pressures.
  struct Outflow {
    double rate;
    double by_own;
    double by_other;
  };

  static bool is_upper(double weight, Index node, Index other) { return weight > 0 || (weight == 0 && node < other); }

  /// Whether two nodes have different laws.
  static bool differ(const Domain& domain, Index a, Index b) {
    return domain.material_number(a) != domain.material_number(b) ||
           (domain.law(a).varies && domain.network.nodes[a].cell != domain.network.nodes[b].cell);
  }

  /// Along entry k of a node's row. Both ends do the same arithmetic.
  [[nodiscard]] Outflow outflow(const Equations<1>& e, Index node, Index k) const {
    const Index other = e.graph->columns[k];
    const double weight = weight_between(e.domain, node, other);
    const bool above = is_upper(weight, node, other);
    const Index upper = above ? node : other;
    const Index lower = above ? other : node;
    const Drive<1>& top = e.drives[upper];
    const double bottom = e.drives[lower].potential.value;
    const double slope = top.potential.derivative[0];  // which is 0 if the node is held
    const SoilLink link{top.potential.value - e.domain.gravity_potential[upper], bottom - e.domain.gravity_potential[lower],
                        std::abs(weight), top.potential.value - bottom,
                        Dual<>::variable(0).chain(top.mobility.value, slope > 0 ? top.mobility.derivative[0] / slope : 0)};
    const SoilFlux flux = differ(e.domain, upper, lower) ? integral_flux(data_->curves, upper, lower, link, data_->contacts[k])
                                                         : integral_flux(data_->curves, upper, link);
    const double t = e.domain.integral_links[k];
    return above ? Outflow{t * flux.rate, t * flux.by_upper, t * flux.by_lower}
                 : Outflow{-t * flux.rate, -t * flux.by_lower, -t * flux.by_upper};
  }

  std::shared_ptr<const Data> data_;
};

}  // namespace permea::detail
