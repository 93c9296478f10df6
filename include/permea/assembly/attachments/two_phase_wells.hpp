#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/assembly/attachments/perforations.hpp"
#include "permea/assembly/attachments/well_columns.hpp"

namespace permea::detail {

/// Wells in two phases. Their unknowns are the wetting share of the mixture in them, and their pressure.
class TwoPhaseWells final : public Perforations<2> {
 public:
  explicit TwoPhaseWells(PhaseLaws laws) : laws_(std::move(laws)) {}

  /// Both phases together flow with the rock's mobilities, whichever way they go, and have the shares of
  /// where they come from.
  [[nodiscard]] PerforationFlux<2> flux(const Equations<2>& e, Index rock, Index well) const override {
    using Wide = Dual<double, 4>;
    const Vector& u = e.unknowns;
    const PhaseLaw::Contact contact = laws_(e.domain.site(rock)).contact(pair_at(u, rock));
    const Wide mixture = Wide::variable(u[2 * well], 2);
    const Wide at_datum = e.all_held(well) ? Wide(u[2 * well + 1]) : Wide::variable(u[2 * well + 1], 3);
    const double column =
        e.lagged.columns[position(*e.graph, well, rock) - e.graph->start[e.domain.first_attached]];
    Wide total = 0.0;
    for (int phase = 0; phase < 2; ++phase)
      total +=
          widened(contact.mobility[phase], 0) * (widened(contact.pressure[phase], 0) - at_datum - column);
    const Wide share = total > 0.0 ? widened(contact.wetting_share(), 0) : mixture;
    return {{share * total, (1 - share) * total}, contact.mobility[0].value + contact.mobility[1].value};
  }

  void start(Equations<2>& e) override {
    e.lagged.columns.resize(e.graph->start.back() - e.graph->start[e.domain.first_attached]);
  }

  /// The fluid in a well weighs as much as that which is mobile beside it, or in an injector as much as what
  /// it injects, with a smooth passage at rates near 0. A weight that followed the well's own inflow would
  /// feed back on it, and make a well at a low rate oscillate.
  void update_lagged(Equations<2>& e) const override {
    for (Index well = e.domain.first_attached; well < e.node_count(); ++well) {
      const Opening datum{gravity_at(e.domain, well)};
      std::vector<Opening> openings = openings_of(e, laws_, well, datum);
      set_columns(e, well, openings);
      const PhaseValues given = pair_at(e.conditions.inflow(), well);
      const double rate = e.all_held(well) ? e.domain.halo.whole(well, e.uptake(well, 0) + e.uptake(well, 1))
                                           : given[0] + given[1];
      if (!(rate > 0)) continue;
      const double injected = e.all_held(well) ? injected_share(e, well) : given[0] / rate;
      double stir = 0;  // the flow that the other weight alone would drive
      for (const Opening& opening : openings)
        stir += opening.conductance * std::abs(datum.rise_to(opening, injected) - opening.column);
      for (Opening& opening : openings)
        opening.column =
            std::lerp(opening.column, datum.rise_to(opening, injected), std::min(1.0, rate / (2 * stir)));
      set_columns(e, well, openings);
    }
  }

  /// A well's equations have no storage to steady them. Its total rate is linear in its pressure, and its
  /// mixture is the mean of all that enters it.
  void solve(Equations<2>& e) override {
    for (Index well = e.domain.first_attached; well < e.node_count(); ++well) {
      const Row<2> wetting = e.domain.halo.whole(well, e.row(well, 0));
      const Row<2> nonwetting = e.domain.halo.whole(well, e.row(well, 1));
      const double excess = wetting.residual + nonwetting.residual;
      const double slope = wetting.diagonal[1] + nonwetting.diagonal[1];
      Pair entering{e.conditions.inflow()[2 * well], e.conditions.inflow()[2 * well + 1]};
      if (!e.all_held(well)) {
        e.unknowns[2 * well + 1] -= slope > 0 ? excess / slope : 0;
      } else if (excess > 0) {
        entering = {excess * injected_share(e, well), excess * (1 - injected_share(e, well))};
      }
      if (!e.domain.owns(well)) entering = {};
      for (Index k = e.graph->start[well]; k < e.graph->diagonal[well]; ++k) {
        const auto rates = flux(e, e.graph->columns[k], well).rates;
        entering +=
            {std::max(0.0, index(e, k) * rates[0].value), std::max(0.0, index(e, k) * rates[1].value)};
      }
      entering = e.domain.halo.whole(well, entering);
      if (entering.first + entering.second > 0)
        e.unknowns[2 * well] = entering.first / (entering.first + entering.second);
    }
  }

  /// Where the pressure is given, the mixture is still unknown: the wetting share of what passes the well's
  /// head is that of what is injected, or else the mixture's.
  void rewrite_rows(Equations<2>& e, Index node) const override {
    if (node < e.domain.first_attached || !e.all_held(node)) return;
    const double rate = e.residual[2 * node] + e.residual[2 * node + 1];
    const double share = rate > 0 ? injected_share(e, node) : e.unknowns[2 * node];
    e.residual[2 * node] -= share * rate;
    e.round_off[2 * node] += e.round_off[2 * node + 1];
    const auto wetting = e.entries_of(node, 0);
    const auto nonwetting = e.entries_of(node, 1);
    for (std::size_t k = 0; k < wetting.size(); ++k) wetting[k] -= share * (wetting[k] + nonwetting[k]);
    e.diagonal(node) -= std::min(rate, 0.0);
  }

 private:
  static double injected_share(const Equations<2>& e, Index well) { return e.conditions.held(well, 0).value; }

  static void set_columns(Equations<2>& e, Index well, const std::vector<Opening>& openings) {
    double* column = &e.lagged.columns[e.graph->start[well] - e.graph->start[e.domain.first_attached]];
    for (const Index node : rock_of(e, well)) {
      const auto under = [&](const Opening& opening) {
        return opening.gravity[0] < gravity_at(e.domain, node)[0];
      };
      *column++ = std::partition_point(openings.begin(), openings.end() - 1, under)->column;
    }
  }

  PhaseLaws laws_;
};

}  // namespace permea::detail
