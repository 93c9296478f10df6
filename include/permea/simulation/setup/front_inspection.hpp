#pragma once

#include "permea/assembly/weak/weak_equations.hpp"
#include "permea/simulation/watch.hpp"

namespace permea::detail {

/// Looks for a cell of a weak form that has a steep gradient, and yet conducts nothing because of its own
/// value. Where Pi_D jumps between cells, nothing then ever enters that cell.
class FrontInspection final : public Inspection {
 public:
  PERMEA_SETUP void after_step(DiscreteEquations& equations, double time, Findings& findings,
                               const WarningHandler& warn) const override {
    constexpr double nothing = 1e-9;  // of the conductivity
    constexpr double steep = 1e-2;    // of the square of the largest gradient
    const auto& e = static_cast<const WeakEquations&>(equations);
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
