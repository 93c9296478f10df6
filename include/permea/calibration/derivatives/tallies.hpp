#pragma once

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "permea/assembly/reconstruction.hpp"
#include "permea/simulation/cell_fields.hpp"

namespace permea::detail {

/// What a reading takes from one step, as a sum over nodes.
struct Tally {
  /// Those from `inflow` on are booked while a step is ended.
  enum class Kind : std::uint8_t {
    cell_value,
    well_pressure,
    stored,
    inflow,
    runoff,
    evaporation,
    pond,
    section,
    root_divisor
  };

  Kind kind;
  bool of_solute = false;  // whether it is of a solute that the flow carries
  int equation = 0;
  std::string name{};            // of a field or an account
  Index item = no_index;         // a cell, the node of a well, or the condition of some roots
  std::optional<Point> point{};  // in that cell, for a weak form

  bool operator==(const Tally&) const = default;
  [[nodiscard]] bool is_flow() const { return kind >= Kind::inflow; }
};

/// Takes the number of a tally, a node, and that node's part.
using TallySink = FunctionRef<void(Index, Index, double)>;

/// Of a step that has been assembled, and not ended.
inline void tally_flows(const DiscreteEquations& e, const std::vector<Tally>& all,
                        std::span<const Index> wanted, TallySink sink) {
  using Kind = Tally::Kind;
  for (int equation = 0; equation < e.width; ++equation) {
    std::vector<Index> own;
    std::ranges::copy_if(wanted, std::back_inserter(own),
                         [&](Index i) { return all[i].is_flow() && all[i].equation == equation; });
    if (own.empty()) continue;
    e.for_each_exchange(equation, [&](const Exchanged& term) {
      for (const Index i : own) {
        const Kind kind = all[i].kind;
        if (kind >= Kind::section || e.conditions.names()[term.account] != all[i].name) continue;
        sink(i, term.node,
             kind == Kind::inflow        ? term.rate
             : kind == Kind::runoff      ? term.runoff
             : kind == Kind::evaporation ? term.evaporation
                                         : term.pond);
      }
    });
    const auto of_conditions = [&](Index i) {
      return all[i].kind < Kind::section && std::ranges::count(e.conditions.names(), all[i].name) > 0;
    };
    if (!e.domain.problem.has_operator && e.domain.volume.size() == 0 &&
        std::ranges::all_of(own, of_conditions))
      continue;
    e.for_each_booking(equation, [&](const Booking& term) {
      const Kind kind = term.kind == Booking::Kind::account   ? Kind::inflow
                        : term.kind == Booking::Kind::section ? Kind::section
                                                              : Kind::root_divisor;
      for (const Index i : own) {
        if (all[i].kind == kind && all[i].name == term.name && all[i].item == term.condition)
          sink(i, term.node, term.rate);
      }
    });
  }
}

/// An output at a node, in one of its cells. That of a solute would be the concentration of the last step.
inline double output_at(const DiscreteEquations& e, const Problem::Output& output, Index node, Index cell) {
  return e.domain.problem.has_operator ? e.values(node, 0).potential
                                       : output.value(sample_in(e, e.unknowns, node, cell));
}

inline void tally_cell(const DiscreteEquations& e, const Tally& tally,
                       FunctionRef<void(Index, double)> sink) {
  const Domain& domain = e.domain;
  const Problem::Output& output = output_named(domain.problem.outputs, tally.name);
  const Index cell = tally.item;
  const Index own = domain.network.cell_nodes[cell];
  if (e.reconstruction() != nullptr) {
    const DiscreteFunction function = function_of(e, e.unknowns, output);
    return sink(own, tally.point ? function(*tally.point) : function.mean(cell));
  }
  if (own != no_index) return sink(own, output_at(e, output, own, cell));
  double volume = 0;
  for (const auto& share : domain.cell_shares[cell]) volume += share.volume;
  for (const auto& share : domain.cell_shares[cell])
    sink(share.node, share.volume / volume * output_at(e, output, share.node, cell));
}

/// The others, of the present state.
inline void tally_states(const DiscreteEquations& e, const std::vector<Tally>& all,
                         std::span<const Index> wanted, TallySink sink) {
  const Domain& domain = e.domain;
  for (const Index i : wanted) {
    const Tally& tally = all[i];
    if (tally.kind == Tally::Kind::cell_value)
      tally_cell(e, tally, [&](Index node, double part) { sink(i, node, part); });
    if (tally.kind == Tally::Kind::well_pressure)
      sink(i, tally.item,
           output_at(e, output_named(domain.problem.outputs, domain.problem.attached_output), tally.item,
                     domain.network.nodes[tally.item].cell));
    for (Index node = 0; node < e.node_count() && tally.kind == Tally::Kind::stored; ++node)
      sink(i, node, domain.counted_pores(node) * e.storage[e.width * node + tally.equation]);
  }
}

}  // namespace permea::detail
