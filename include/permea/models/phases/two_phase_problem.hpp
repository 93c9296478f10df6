#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "permea/models/general_problem.hpp"

// What a model of two phases hands to a simulation. Phase 0 is the wetting one. A node's unknowns are, in
// this order, one that rises with the wetting saturation, and a pressure.
namespace permea::detail {

using PhaseValues = std::array<double, 2>;

inline PhaseValues pair_at(const Vector& values, Index node) {
  return {values[2 * node], values[2 * node + 1]};
}

/// What a condition says beyond its first value, which the Problem has.
struct PhaseData {
  enum class Kind : std::uint8_t {
    nonwetting_rate,  // and the first value is the wetting phase's rate
    saturation,       // with a rate or in a well, of what enters
    capillary_pressure,
    initial  // stands for the initial composition, until the problem is made
  };
  enum class Reference : std::uint8_t { wetting, nonwetting, global };  // whose a given pressure is

  Kind kind = Kind::saturation;
  Field value = 1;
  Reference reference = Reference::wetting;
  std::array<RateLaw<2>, 2> dependent{};  // optional: the rates of both phases
};

/// What wells, conditions and Newton's aids need of two phases in one rock, besides the terms of their
/// Physics.
class PhaseLaw {
 public:
  using Scalar = Dual<double, 2>;

  /// What a well or a sink meets in a node.
  struct Contact {
    std::array<Scalar, 2> pressure;
    std::array<Scalar, 2> mobility;

    [[nodiscard]] Scalar wetting_share() const {
      const Scalar total = mobility[0] + mobility[1];
      if (!(total > 0.0)) return 0.5;
      // From the smaller one, so that a phase that is alone has the share 1 exactly.
      return mobility[0] < mobility[1] ? mobility[0] / total : 1 - mobility[1] / total;
    }
  };

  /// What the network and the step mean for the update of a node.
  struct Surroundings {
    bool upstream = true;        // then the update may keep to the range that holds every solution
    bool tight = false;          // see Domain::tight
    double softness = HUGE_VAL;  // its pore volume per step over the sum of its transmissibilities
  };

  virtual ~PhaseLaw() = default;

  /// The wetting pressure and saturation.
  [[nodiscard]] virtual Duals<2> variables(const PhaseValues& u) const = 0;
  [[nodiscard]] virtual Contact contact(const PhaseValues& u) const = 0;
  /// At a wetting saturation, and the reference pressure.
  [[nodiscard]] virtual double fractional_flow(double saturation) const = 0;
  /// Its storage is the wetting saturation, and its potential the wetting pressure.
  [[nodiscard]] virtual Problem::Sample sample(const PhaseValues& u) const = 0;
  /// The unknowns for a pressure, and the `second` value of its `data`.
  [[nodiscard]] virtual PhaseValues unknowns_for(double pressure, double second,
                                                 const PhaseData& data) const = 0;
  /// Where an update should end that Newton's linear model would take `to`.
  [[nodiscard]] virtual PhaseValues limited(const PhaseValues& from, PhaseValues to,
                                            const Surroundings& around) const = 0;
  /// Whether these unknowns come from a wetting pressure where the rock is drier than its retention law
  /// reaches. The capillary pressure that is added to it is then an artefact.
  [[nodiscard]] virtual bool misplaces(const PhaseValues& u, const PhaseData& data) const = 0;
  /// A state with the same saturation and wetting pressure, in that range.
  [[nodiscard]] virtual PhaseValues confined(const PhaseValues& u) const { return u; }
};

/// Those of a whole mesh.
struct PhaseLaws {
  using List = std::vector<std::shared_ptr<const PhaseLaw>>;

  List of_material{};
  std::shared_ptr<const List> of_cell{};  // null unless any varies; then each is null unless its own does

  [[nodiscard]] const PhaseLaw& operator()(const Site& site) const {
    return of_cell && !site.attached && (*of_cell)[site.cell] ? *(*of_cell)[site.cell]
                                                              : *of_material[site.material];
  }
};

/// What a Problem of the wetting phase leaves out.
struct SecondPhase {
  std::vector<std::shared_ptr<const Law<2>>> physics{};  // per material
  std::vector<FluxKind> fluxes{};
  PhaseLaws laws{};
  Point weight{};  // of the non-wetting phase
  std::vector<PhaseData> boundaries{};
  std::vector<PhaseData> sources{};
  std::vector<PhaseData> wells{};
  PhaseData start{};  // the initial composition, which does not depend on time
  Field initial_pressure{};
  bool capillary = false;      // whether every rock has a capillary pressure
  bool one_potential = false;  // whether the same potential carries both phases
};

struct TwoPhaseProblem {
  Problem flow;  // of the wetting phase. Its laws and its initial state are not used
  SecondPhase second;

  [[nodiscard]] const TwoPhaseProblem& problem() const { return *this; }
};

/// `starts_dry` is set once an initial state is made that PhaseLaw::misplaces.
CoupledProblem<2> general_form(const TwoPhaseProblem& given, const std::shared_ptr<bool>& starts_dry);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/models/impl/two_phase_problem_impl.hpp"
#endif
