#pragma once

#include "permea/assembly/weak/weak_equations.hpp"
#include "permea/simulation/watch.hpp"
#include "permea/stepping/settling.hpp"

namespace permea::detail {

/// Looks for what makes the result of a weak form wrong.
class FormInspection final : public Inspection {
 public:
  void after_step(DiscreteEquations& equations, double time, Findings& findings,
                  const WarningHandler& warn) const override {
    const auto& e = static_cast<const WeakEquations&>(equations);
    find_stalled_front(e, time, findings, warn);
    for (int j = 0; j < e.width && e.formula.step >= Settling::endless; ++j) check_steady_flows(e, j, warn);
  }

 private:
  /// A constant has no flows but those of round-off.
  PERMEA_SETUP static void check_steady_flows(const WeakEquations& e, int equation,
                                              const WarningHandler& warn) {
    constexpr double notable = 0.01;   // of the flows
    constexpr double constant = 1e-9;  // the share by which an unknown may vary
    Pair sums;
    e.for_each_exchange(equation, [&](const Exchanged& term) { sums += {term.rate, std::abs(term.rate)}; });
    const FormSurvey::Equation& seen = e.integrals.survey.equations[equation];
    if (std::abs(sums.first) > notable * sums.second &&
        std::sqrt(seen.gradient) * local_bounds(e.table->mesh()).extent().norm() > constant * seen.value)
      warn(text("The flows of ", quote(e.domain.problem.quantities[equation]),
                " are lost in round-off: they sum to ", sums.first,
                ". Count the unknown from a level near its values where the flux is easiest."));
  }

  /// A cell that has a steep gradient, and yet conducts nothing because of its own
  /// value. Where Pi_D jumps between cells, nothing then ever enters that cell.
  PERMEA_SETUP static void find_stalled_front(const WeakEquations& e, double time, Findings& findings,
                                              const WarningHandler& warn) {
    constexpr double nothing = 1e-9;  // of the conductivity
    constexpr double steep = 1e-2;    // of the square of the largest gradient
    for (Index k = 0; k < count(e.integrals.cells) && !findings.stalling; ++k) {
      const CellIntegrals::Whole& own = e.integrals.cells[k];
      const FormSurvey::Equation& seen = e.integrals.survey.equations[k % e.width];
      if (!(seen.stores && own.conductivity < nothing * seen.conductivity &&
            own.gradient > steep * seen.gradient))
        continue;
      const LocalRule rule = e.table->cell_rule(k / e.width);
      PointTerms wet(*e.table);
      wet.in = seen.inputs;
      wet.evaluate({e.table->mesh().origin() + rule.points[0].x, time, k / e.width, rule.tensor(0)}, {});
      findings.stalling = own.conductivity < nothing * wet.conductivity(k % e.width);
      if (!findings.stalling) continue;
      warn(text("At t = ", duration(time), " a front stalls at ", e.table->mesh().describe_cell(k / e.width),
                ", where the flux of ", quote(e.domain.problem.quantities[k % e.width]),
                " vanishes with the cell's own value. Take a discretization whose function is continuous, or "
                "Kirchhoff's potential as the unknown."));
    }
  }
};

}  // namespace permea::detail
