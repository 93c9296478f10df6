#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "permea/assembly/attachments/perforations.hpp"
#include "permea/assembly/attachments/well_columns.hpp"
#include "permea/nonlinear/bracket.hpp"

namespace permea::detail {

/// Wells in two phases. Their unknowns are the wetting share of the mixture in them, and their pressure.
class TwoPhaseWells final : public Perforations<2> {
 public:
  explicit TwoPhaseWells(PhaseLaws laws) : laws_(std::move(laws)) {}

  /// Each phase enters the well as far as its own pressure is higher. The well's mixture enters the rock with
  /// the sum of both mobilities, once it has overcome the pressure of the phase that stands in front of it.
  [[nodiscard]] PerforationFlux<2> flux(const Equations<2>& e, Index rock, Index well) const override {
    return flux(e, rock, well, true);
  }

  /// Unless it `injects`, only what enters the well.
  [[nodiscard]] PerforationFlux<2> flux(const Equations<2>& e, Index rock, Index well, bool injects) const {
    using Wide = Dual<double, 4>;
    const Vector& u = e.unknowns;
    const Index link = link_number(e, rock, well);
    const PhaseLaw::Contact contact = laws_(e.domain.site(rock)).contact(pair_at(u, rock));
    const Wide mixture = Wide::variable(u[2 * well], 2);
    const Wide at_datum = e.all_held(well) && !e.has_held_columns() ? Wide(u[2 * well + 1])
                                                                    : Wide::variable(u[2 * well + 1], 3);
    const Wide both = widened(contact.mobility[0] + contact.mobility[1], 0);
    PerforationFlux<2> result{{0.0, 0.0}, both.value};
    std::array<Wide, 2> drops{};
    Wide total = 0.0;
    for (int phase = 0; phase < 2; ++phase) {
      drops[phase] = widened(contact.pressure[phase], 0) - at_datum - e.lagged.columns[link];
      const Wide rate = widened(contact.mobility[phase], 0) * drops[phase];
      if (drops[phase] > 0.0 && one_way(e, well) <= 0) result.rates[phase] = rate;
      total += rate;
    }
    const double share = e.lagged.shares[link];
    const Wide taken = share * max(total, both * drops[0]) + (1 - share) * max(total, both * drops[1]);
    if (taken > 0.0 || !injects || one_way(e, well) < 0) return result;
    result.rates[0] += mixture * taken;
    result.rates[1] += (1 - mixture) * taken;
    return result;
  }

  void start(Equations<2>& e) override {
    e.lagged.columns.resize(e.graph->start.back() - e.graph->start[e.domain.first_attached]);
    e.lagged.shares.resize(e.lagged.columns.size(), 1);
    for (Index well = e.domain.first_attached; well < e.node_count(); ++well)
      controls_.push_back(e.conditions.control_of(well));
  }

  /// The fluids in a well at rest are in equilibrium with the rock. In a producer they weigh as much as what
  /// is mobile beside it, and in an injector as much as what it injects, with a smooth passage at rates near
  /// 0. A weight that followed the well's own inflow would feed back on it, and make a well at a low rate
  /// oscillate.
  void update_lagged(Equations<2>& e) const override {
    for (Index well = e.domain.first_attached; well < e.node_count(); ++well) {
      const Opening datum{gravity_at(e.domain, well)};
      std::vector<Opening> openings = openings_of(e, laws_, well, datum);
      set_columns(e, well, openings);
      const PhaseValues given = pair_at(e.conditions.inflow(), well);
      const double rate = e.all_held(well) ? e.domain.halo.whole(well, e.uptake(well, 0) + e.uptake(well, 1))
                                           : given[0] + given[1] - withdrawal(e, well);
      if (rate == 0) continue;
      const double injected = e.all_held(well) ? injected_share(e, well) : given[0] / rate;
      const auto flowing = [&](const Opening& at) {
        return rate > 0 ? datum.rise_to(at, injected) : at.mixed_column;
      };
      double stir = 0;  // the flow that the other weight alone would drive
      for (const Opening& opening : openings)
        stir += opening.conductance * std::abs(flowing(opening) - opening.column);
      const double passage = std::min(1.0, std::abs(rate) / (2 * stir));
      for (Opening& opening : openings) {
        opening.column = std::lerp(opening.column, flowing(opening), passage);
        if (rate > 0) opening.share = std::lerp(opening.share, injected, passage);
      }
      set_columns(e, well, openings);
    }
  }

  /// A well's equations have no storage to steady them. Its rate gives its pressure, and its mixture is the
  /// mean of all that enters it.
  void solve(Equations<2>& e) override {
    for (Index well = e.domain.first_attached; well < e.node_count(); ++well) {
      Pair entering{e.conditions.inflow()[2 * well], e.conditions.inflow()[2 * well + 1]};
      if (!e.all_held(well)) {
        solve_pressure(e, well);
      } else if (const double excess = total_row(e, well, no_index).residual; excess > 0) {
        entering = {excess * injected_share(e, well), excess * (1 - injected_share(e, well))};
      }
      if (!e.domain.owns(well)) entering = {};
      for (Index k = e.graph->start[well]; k < e.graph->diagonal[well]; ++k) {
        const auto rates = flux(e, e.graph->columns[k], well, false).rates;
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

  [[nodiscard]] const Condition& control(const Equations<2>& e, Index well) const {
    return e.conditions.all()[controls_[well - e.domain.first_attached]];
  }
  [[nodiscard]] double withdrawal(const Equations<2>& e, Index well) const {
    return control(e, well).values(0).back();
  }

  /// That of one phase, or for no_index the sum of both.
  static Row<2> total_row(const Equations<2>& e, Index well, int only) {
    Row<2> sum;
    for (int phase = 0; phase < 2; ++phase) {
      if (only == no_index || only == phase) sum += e.row(well, phase);
    }
    return e.domain.halo.whole(well, sum);
  }

  /// The residual rises with the pressure and is piecewise linear in it, with level parts where a valve or an
  /// entry pressure stops the flow.
  void solve_pressure(Equations<2>& e, Index well) const {
    constexpr int most_iterations = 60;
    constexpr double same_slope = 1e-9;
    constexpr double first_stride = 1e-6;  // of the pressure; it doubles until the root is bracketed
    const int metered = withdrawal(e, well) > 0 ? control(e, well).given->metered : no_index;
    double& pressure = e.unknowns[2 * well + 1];
    double last_slope = 0;  // if the last step was Newton's
    Bracket bracket;
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      const Row<2> row = total_row(e, well, metered);
      const double slope = row.diagonal[1];
      if (!(std::abs(row.residual) > 0) || std::abs(slope - last_slope) < same_slope * slope) return;
      bracket.narrow(pressure, row.residual);
      double next = pressure - row.residual / slope;
      if (next == pressure) return;
      last_slope = bracket.contains(next) ? slope : 0;
      if (!bracket.contains(next)) {
        const double stride = std::ldexp(first_stride * std::abs(pressure) + 1, iteration);
        next = std::isfinite(bracket.high - bracket.low) ? (bracket.low + bracket.high) / 2
                                                         : pressure - std::copysign(stride, row.residual);
      }
      if (!bracket.contains(next)) return;
      pressure = next;
    }
  }

  static void set_columns(Equations<2>& e, Index well, const std::vector<Opening>& openings) {
    Index link = e.graph->start[well] - e.graph->start[e.domain.first_attached];
    for (const Index node : rock_of(e, well)) {
      const auto under = [&](const Opening& opening) {
        return opening.gravity[0] < gravity_at(e.domain, node)[0];
      };
      const Opening& own = *std::partition_point(openings.begin(), openings.end() - 1, under);
      e.lagged.columns[link] = own.column;
      e.lagged.shares[link++] = own.share;
    }
  }

  PhaseLaws laws_;
  std::vector<Index> controls_;  // per well, the number of its condition
};

}  // namespace permea::detail
