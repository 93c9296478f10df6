#pragma once

#include <bit>
#include <cmath>
#include <cstdint>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/assembly/row.hpp"
#include "permea/linear/block_matrix.hpp"

namespace permea::detail {

/// The tightest loop: the row of a free node that has one unknown, links with upstream mobilities, and a
/// given inflow. It is what Equations::assemble_row gives there, worked out for two links at a time.
class LinkRows {
 public:
  /// `reactions` may be null.
  LinkRows(DiscreteEquations& e, const Dual<>* amounts, const Drive<1>* drives, const Dual<>* reactions)
      : start_(e.graph->start.data()),
        columns_(e.graph->columns.data()),
        diagonal_(e.graph->diagonal.data()),
        amounts_(amounts),
        drives_(drives),
        reactions_(reactions),
        transmissibilities_(e.domain.links[0].transmissibilities.data()),
        unknowns_(e.unknowns.data()),
        pore_volume_(e.domain.pore_volume.data()),
        volume_(e.domain.volume.data()),
        gravity_(e.domain.gravity_potential.data()),
        previous_(e.start_storage.data()),
        inflow_(e.conditions.inflow().data()),
        inverse_step_(e.inverse_step),
        entries_(e.jacobian.values().data()),
        residual_(e.residual.data()),
        traffic_(e.traffic.data()),
        round_off_(e.round_off.data()) {}

  [[gnu::always_inline]] void assemble(std::ptrdiff_t node) const {
    const Drive<1>& own = drives_[node];
    const double potential = own.potential.value;
    const Twin own_mobility{own.mobility.value, own.mobility.value};
    Twin outflow{}, gross{}, conductance{}, driven{}, sensitivity{};
    const std::ptrdiff_t middle = diagonal_[node];
    const std::ptrdiff_t first = start_[node];
    const std::ptrdiff_t last = start_[node + 1] - 1;
    for (std::ptrdiff_t next = first; next < last; next += 2) {  // an odd link pairs with the diagonal's 0
      const std::ptrdiff_t j = next + (next >= middle ? 1 : 0);
      const std::ptrdiff_t k = next + 1 == last ? middle : next + (next + 1 >= middle ? 2 : 1);
      const Drive<1>& a = drives_[columns_[j]];
      const Drive<1>& b = drives_[columns_[k]];
      const Twin transmissibility{transmissibilities_[j], transmissibilities_[k]};
      const Twin drop = potential - Twin{a.potential.value, b.potential.value};
      const Twin drive = transmissibility * drop;
      const Twin link =
          transmissibility * (drive > 0 ? own_mobility : Twin{a.mobility.value, b.mobility.value});
      const Twin by_own = drive > 0 ? drive : Twin{};
      const Twin entry = (drive - by_own) * Twin{a.mobility.derivative[0], b.mobility.derivative[0]} -
                         link * Twin{a.potential.derivative[0], b.potential.derivative[0]};
      entries_[j] = entry[0];
      entries_[k] = entry[1];
      outflow += link * drop;
      gross += magnitude(link * drop);
      conductance += link;
      driven += by_own;
      sensitivity += magnitude(entry * Twin{unknowns_[columns_[j]], unknowns_[columns_[k]]});
    }
    const double capacity = pore_volume_[node] * inverse_step_;
    const double gain = capacity * (amounts_[node].value - previous_[node]);
    double traffic = sum(gross) + std::abs(gain) + std::abs(inflow_[node]);
    double slope = sum(driven) * own.mobility.derivative[0] + sum(conductance) * own.potential.derivative[0] +
                   capacity * amounts_[node].derivative[0];
    double residual = sum(outflow) + gain - inflow_[node];
    if (reactions_ != nullptr) {
      const Dual<> lost = volume_[node] * reactions_[node];
      residual += lost.value;
      traffic += std::abs(lost.value);
      slope += lost.derivative[0];
    }
    round_off_[node] =
        round_off_share * (sum(sensitivity) + std::abs(slope * unknowns_[node]) + traffic +
                           sum(conductance) * (std::abs(potential) + std::abs(gravity_[node])) +
                           capacity * std::abs(amounts_[node].value));
    residual_[node] = residual;
    traffic_[node] = traffic;
    entries_[middle] = slope;
  }

 private:
  static double sum(Twin x) { return x[0] + x[1]; }
  static Twin magnitude(Twin x) {
    using Bits [[gnu::vector_size(16)]] = std::uint64_t;
    return std::bit_cast<Twin>(std::bit_cast<Bits>(x) & ~std::bit_cast<std::uint64_t>(-0.0));
  }

  const Index *start_, *columns_, *diagonal_;
  const Dual<>* amounts_;
  const Drive<1>* drives_;
  const Dual<>* reactions_;
  const double *transmissibilities_, *unknowns_, *pore_volume_, *volume_, *gravity_, *previous_, *inflow_;
  double inverse_step_;
  double *entries_, *residual_, *traffic_, *round_off_;
};

}  // namespace permea::detail
