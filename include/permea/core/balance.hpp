#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "permea/core/error.hpp"
#include "permea/core/team.hpp"

namespace permea {

/// What enters through one named boundary or source. Outflow is negative.
struct Exchange {
  std::string name;
  double rate = 0;   ///< per second, at the end of the last step
  double total = 0;  ///< since the start
  /// For a boundary with limits, such as the atmosphere: what has run off and evaporated since the start, and
  /// what stands on it.
  double runoff = 0;
  double evaporation = 0;
  double pond = 0;
};

/// The account of a conserved quantity: per unit area in 1D, and per unit thickness in 2D. That of a steady
/// state has rates alone, also in its gross flows.
struct Balance {
  std::string quantity{};
  double initial = 0;
  double stored = 0;
  double change = 0;  ///< stored - initial, summed node by node so that a small change keeps its digits
  double gross_inflow = 0;
  double gross_outflow = 0;
  std::vector<Exchange> exchanges{};
  /// With two phases, a millionth of their initial amount: a phase that is absent but for round-off is judged
  /// by it.
  /// @private
  double least_turnover = 0;

  /// Positive in the steady state of a Simulation: the flow that counts as none. Its error is then that of
  /// its rates, and its runoff and evaporation are rates too.
  /// @private
  double least_flow = 0;

  /// The rate and the total of what passes from the cells of each section to the others.
  std::vector<Exchange> sections{};

  /// What has been added between steps, by setting the state or changing the model. It is a part of `change`.
  double adjustment = 0;

  /// Throws InputError if there is no boundary or source of this name.
  [[nodiscard]] const Exchange& inflow(const std::string& name) const;

  /// Throws InputError if there is no section of this name.
  [[nodiscard]] const Exchange& section(const std::string& name) const;

  /// The exchange of this name, which is added if it is new.
  /// @private
  Exchange& account(const std::string& name);

  /// What the solver has gained or lost.
  [[nodiscard]] double defect() const { return change - adjustment - (gross_inflow - gross_outflow); }

  /// The largest of the stored amount, the gross inflow and the gross outflow.
  [[nodiscard]] double turnover() const {
    if (least_flow > 0) return std::max({gross_inflow, gross_outflow, least_flow});
    return std::max({std::abs(stored), gross_inflow, gross_outflow, least_turnover});
  }

  [[nodiscard]] double error() const { return defect() == 0 ? 0 : std::abs(defect()) / turnover(); }
};

namespace detail {

/// Forgets all that has flowed.
void reopen(Balance& balance);

/// Books what has been added between steps.
inline void adjust(Balance& balance, double added) {
  if (balance.least_flow > 0) reopen(balance);
  for (double* sum : {&balance.adjustment, &balance.change, &balance.stored}) *sum += added;
}

/// Adds the accounts of one step, of which each rank has booked its part, and `repeated` times the `last`
/// flows. These then become all that has flowed in this step. See TimeFormula.
void add_step(Balance& balance, const Balance& step, const Team& team, double repeated,
              std::vector<double>& last);

/// Adds a step's rates, both positive, to one of a balance's accounts.
inline void book_flows(Balance& balance, Exchange& account, double in, double out, double step) {
  account.rate += in - out;
  account.total += (in - out) * step;
  balance.gross_inflow += in * step;
  balance.gross_outflow += out * step;
}

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/core/impl/balance_impl.hpp"
#endif
