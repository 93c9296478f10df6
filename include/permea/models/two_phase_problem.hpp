#pragma once

#include <array>
#include <concepts>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "permea/models/problem.hpp"

// What a model of two phases hands to a simulation. Phase 0 is the wetting one. A node's unknowns are, in
// this order, one that rises with the wetting saturation, and a pressure.
namespace permea {
namespace detail {

using PhaseValues = std::array<double, 2>;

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
};

/// The physics of two phases in one rock.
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

  /// How many states a node has. Each is a term of the equation of NodeState, for the phases in turn.
  [[nodiscard]] virtual int terms() const = 0;
  /// Sets the states of the `nodes` from their unknowns.
  virtual void evaluate(std::span<const Index> nodes, const Vector& u,
                        std::span<NodeState<Scalar>> states) const = 0;
  [[nodiscard]] virtual Contact contact(const PhaseValues& u) const = 0;
  /// At a wetting saturation, and the reference pressure.
  [[nodiscard]] virtual double fractional_flow(double saturation) const = 0;
  /// Its storage is the wetting saturation, and its potential the wetting pressure.
  [[nodiscard]] virtual Problem::Sample sample(const PhaseValues& u) const = 0;
  /// The unknowns for a pressure, and the `second` value of its `data`.
  [[nodiscard]] virtual PhaseValues unknowns(double pressure, double second, const PhaseData& data) const = 0;
  /// Where an update should end that Newton's linear model would take `to`.
  [[nodiscard]] virtual PhaseValues limit(const PhaseValues& from, PhaseValues to,
                                          const Surroundings& around) const = 0;
  /// Whether these unknowns come from a wetting pressure where the rock is drier than its retention law
  /// reaches. The capillary pressure that is added to it is then an artefact.
  [[nodiscard]] virtual bool misplaces(const PhaseValues& u, const PhaseData& data) const = 0;
  /// A state with the same saturation and wetting pressure, in that range.
  [[nodiscard]] virtual PhaseValues confined(const PhaseValues& u) const { return u; }
};

/// Empty for a model of one phase.
struct SecondPhase {
  std::vector<std::shared_ptr<const PhaseLaw>> laws{};  // per material
  Point weight{};                                       // of the non-wetting phase
  std::vector<PhaseData> boundaries{};
  std::vector<PhaseData> sources{};
  std::vector<PhaseData> wells{};
  PhaseData start{};  // the initial composition, which does not depend on time
  /// The first unknowns at a position in a material, for a composition.
  std::function<PhaseValues(Index, const Point&, double)> initial{};
  bool capillary = false;      // whether every rock has a capillary pressure
  bool suction = false;        // whether the wetting potential has one in any rock
  bool one_potential = false;  // whether the same potential carries both phases
  /// Whether two-point fluxes to a held node have that node's total mobility (Eymard et al. 2013, equation
  /// 21).
  bool boundary_mobility = false;
};

struct TwoPhaseProblem {
  Problem flow;  // of the wetting phase. Its laws and its initial state are not used
  SecondPhase second;

  [[nodiscard]] const TwoPhaseProblem& problem() const { return *this; }
};

template <class M>
concept TwoPhaseModel = requires(const M& model) {
  { model.problem() } -> std::convertible_to<TwoPhaseProblem>;
};

}  // namespace detail

/// What a Simulation takes: a Model, or TwoPhase.
template <class M>
concept TransientModel = Model<M> || detail::TwoPhaseModel<M>;

}  // namespace permea
