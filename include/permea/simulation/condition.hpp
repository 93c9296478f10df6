#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "permea/mesh/quadrature.hpp"
#include "permea/mesh/simplex.hpp"
#include "permea/simulation/domain.hpp"

// One boundary, well or source, and its values at the nodes where it acts.
namespace permea::detail {

inline std::string never_seen(const std::string& label) {
  return label +
         " has been 0 wherever and whenever it was sampled. A short pulse needs a max_step, and a narrow one "
         "a finer mesh.";
}

struct ConditionTerm {
  Index node;
  Point position;
  double measure;         // an area or a volume; for a held node, this term's share of its area
  Index cell = no_index;  // of a source
  Index face = no_index;  // of a boundary
  PhaseValues values{};   // the rate of each phase, or the unknowns of a held node
  double withdrawn = 0;   // of both phases together
};

struct Condition {
  std::string label;
  Index account;
  bool held;
  Field field;
  std::vector<ConditionTerm> terms;
  bool idle;  // whether it is a varying flow that has been 0 so far
  PhaseData second{};
  Problem::Response response{};
  bool curtailed = false;
  bool drains = false;
  std::optional<Problem::Limits> limits{};  // then the second value is the demand

  [[nodiscard]] bool depends_on_time() const {
    return field.depends_on_time() || second.value.depends_on_time();
  }
};

inline bool responds(const Domain& domain, const Condition& condition) {
  return !condition.held && (condition.response || domain.problem.throttle);
}

inline Dual<> responding(const Domain& domain, const Condition& condition, const ConditionTerm& term,
                         const NodeLaw::State& state) {
  const double rate = term.measure * term.values[0];
  if (!condition.response && rate >= 0) return rate;
  return rate * (condition.response ? condition.response : domain.problem.throttle)(
                    state, domain.network.nodes[term.node].cell);
}

/// Per area, at a mobility of 1.
inline double drainage(const Domain& domain, Index face) {
  const AnyMesh& mesh = domain.problem.mesh;
  const Index cell = mesh.face_cells(face)[0];
  const Matrix3 tensor = checked_tensor(
      mesh, cell, domain.material_of_cell(cell).permeability.in_cell(cell, mesh.cell_centre(cell)));
  return std::max(mesh.face_geometry(face).normal.dot(tensor * domain.problem.weight), 0.0);
}

inline double sample_term(const Domain& domain, const Condition& condition, const Field& field,
                          const ConditionTerm& term, double time) {
  const AnyMesh& mesh = domain.problem.mesh;
  const double value =
      term.cell == no_index ? field(term.position, time) : cell_mean(mesh, field, term.cell, time, 1);
  if (std::isfinite(value)) return value;
  throw InputError(text(
      condition.label, " has the value ", value, " at ", coordinates(term.position, mesh.world_dimension()),
      field.depends_on_time() ? " and t = " + duration(time) : "", ", not a finite number."));
}

/// Sets a term of two phases from the two values of its condition.
inline void share_out(const Domain& domain, const Condition& condition, double first, double second,
                      ConditionTerm& term) {
  const PhaseLaw& law = domain.phase_law(term.node);
  const bool well = term.node >= domain.first_well;
  if (condition.second.kind == PhaseData::Kind::nonwetting_rate) {
    require(
        !well || (first >= 0 && second >= 0),
        "rates for each phase can only inject. A producer takes the rate of both together, or a pressure.");
    term.values = {first, second};
  } else if (condition.held && !well) {
    term.values = law.unknowns(first, second, condition.second);
  } else {
    const double share = law.fractional_flow(second);
    const double injected = std::max(first, 0.0);
    term.values =
        condition.held ? PhaseValues{share, first} : PhaseValues{share * injected, (1 - share) * injected};
    term.withdrawn = condition.held ? 0 : injected - first;
  }
}

/// Sets a term's values from the condition's data at a time.
inline void evaluate_term(const Domain& domain, const Condition& condition, double time,
                          ConditionTerm& term) {
  const double first = sample_term(domain, condition, condition.field, term, time);
  const double second = sample_term(domain, condition, condition.second.value, term, time);
  in_context(condition.label, [&] {
    if (domain.phases() == 2) return share_out(domain, condition, first, second, term);
    term.values[0] = condition.held ? domain.material(term.node).law.unknown(first, term.node) : first;
    if (condition.drains) term.values[0] = -drainage(domain, term.face);
    if (!condition.limits) return;
    require(first >= 0, "the rain cannot be negative, but is ", first, " m/s at t = ", time,
            " s. Give a loss as evaporation.");
    term.values = {first - second, second};
  });
}

}  // namespace permea::detail
