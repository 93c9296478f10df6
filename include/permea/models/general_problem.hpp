#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "permea/models/problem.hpp"

// The form into which every model is turned for the assembler: N equations with their laws and conditions.
namespace permea::detail {

/// What a condition does to one equation.
enum class Role : std::uint8_t {
  closed,
  rate,       // its value enters, per measure and second
  dependent,  // its value only goes to the condition's Response
  held,       // its value is the unknown of the same number, and the node takes up whatever that needs
  fed,        // the node takes up whatever it needs, but an attachment gives the row
  carried,    // its value is the unknown of what enters with the flux that this equation's follows
};

/// A node at which a model is asked for a condition's values, or for its initial state.
struct Site {
  Index node;
  Index cell;  // whose law it has
  Index material;
  Index face;  // of a boundary
  bool attached;
  const AnyLaw& law;
};

/// A boundary, a source, or the control of an attached node.
struct GivenCondition {
  enum class Place : std::uint8_t { faces, cells, attached_node };

  std::string name;
  Place place;
  std::vector<Index> items;  // the faces, the cells, or the number of the attached node
  std::vector<Role> roles;   // per equation
  /// They are sampled at each node: a value for each equation, and then one parameter or more. What is held
  /// or carried is given as a variable, which the node's law turns into an unknown.
  std::vector<Field> data;
  std::vector<int> rates{};  // which of the data are rates, whose integral over time counts
  /// Optional: changes the samples at a time.
  std::function<void(const Site&, double, std::span<double>)> convert{};
  bool responds = false;           // whether it has a Response
  bool responds_in_time = false;   // whether that is a user's function, which may jump
  std::vector<int> carries_own{};  // the equations for which what is carried in has the node's own unknown
  bool leaves_behind = false;      // whether what leaves carries nothing
  bool withdraws =
      false;  // whether the parameter is a withdrawal that is asked for, and the Response delivers it
  bool drains = false;     // whether its Response takes something out at any state
  bool own_nodes = false;  // whether it needs the state on its faces, and not just that next to them
  bool may_idle = false;   // whether to warn if it stays 0
  /// Of the first equation. The parameter is then the demand.
  std::optional<Problem::Limits> limits{};
  /// The parameter is then the density, and RootShares scales the Response.
  std::optional<Problem::Sharing> sharing{};
  std::optional<Field> pressure_at_times{};  // of a well that WellControls holds
  int metered = no_index;  // the equation whose rate a withdrawal is, if it is not that of all together

  [[nodiscard]] bool has(Role role) const {
    return std::find(roles.begin(), roles.end(), role) != roles.end();
  }
  [[nodiscard]] std::string label() const {
    return text(place == Place::faces   ? "Boundary "
                : place == Place::cells ? "Source "
                                        : "Well ",
                quote(name));
  }
};

/// What a Response may ask of its node.
template <int N>
struct ResponseInput {
  Site site;
  const double* unknowns;
  const NodeContext& context;
  NodeState<Dual<double, N>> first;  // the first equation's storage and the first flux, without gravity

  [[nodiscard]] Duals<N> variables() const {
    Duals<N> all = seeded<N>(unknowns);
    for (int j = 0; j < N; ++j) {
      const Dual<> own = site.law.variable(j, unknowns[j], context);
      all[j] = all[j].chain(own.value, own.derivative[0]);
    }
    return all;
  }
};

/// The part of a condition's inflow that depends on the state, per equation and measure, from its values.
template <int N>
using Response = std::function<Duals<N>(const ResponseInput<N>&, std::span<const double>)>;

/// All of a problem that does not depend on the number of unknowns.
struct GeneralProblem {
  struct Material {
    std::string name;
    std::shared_ptr<const AnyLaw> law;
    Field porosity;
    std::vector<Varying<Tensor>> tensors;
    /// What a volume of it stores besides in the first equation, per unit of the first flux's potential
    /// above a threshold.
    Field elasticity{};
    Field elastic_above{};
    Field longitudinal_dispersivity{};
    Field transverse_dispersivity{};
    /// Per equation, the storage at which its quantity stops moving. Where none is listed it is 0.
    std::vector<double> residual_storage{};
  };

  struct Flux : FluxKind {
    Point weight{};  // the gradient of its potential at rest; or if it is buoyant, gravity
    /// Whether its potential is its own, and so may mean nothing where its mobility vanishes. See
    /// AbsentPhase.
    bool may_be_absent = true;
    bool beside_follower = false;  // whether its equation has a flux that follows another

    [[nodiscard]] bool has_tensor() const { return follows < 0 && dispersed_by < 0; }
    /// Whether it depends on its own potential and mobility alone.
    [[nodiscard]] bool simple() const { return has_tensor() && !buoyant && !beside_follower; }
    [[nodiscard]] bool upstream() const { return dispersed_by < 0 && mean != Mean::series; }
  };

  /// A node outside the mesh, which the first tensor links to some of its cells.
  using AttachedNode = Problem::Well;

  /// Where a node starts.
  struct InitialSite : Site {
    Point position;
    bool centred;  // whether the scheme's mobilities are
    /// A field's value here; or if it jumps here, its mean over the node's pores.
    FunctionRef<double(const Field&)> mean;
  };

  AnyMesh mesh;
  std::vector<std::string> quantities;  // one for each equation
  std::vector<Flux> fluxes{};
  std::vector<Material> materials{};
  std::vector<Index> cell_materials{};
  std::vector<double> apertures{};
  std::vector<AttachedNode> attached{};
  std::vector<GivenCondition> conditions{};
  std::function<void(const InitialSite&, double*)> initial{};
  std::vector<Problem::Output> outputs{};
  /// What the outputs see of a node with these unknowns, but for its position and porosity.
  std::function<Problem::Sample(const Site&, const double*, const NodeContext&)> sample{};
  /// Optional, if they are not the law's: the variables of a sample, one for each equation. A state that goes
  /// to other laws or nodes keeps them.
  std::function<double(const Problem::Sample&, int)> variable{};
  /// Optional, if the state is in a node's history: makes that history say that the unknowns are these
  /// variables.
  std::function<void(const double*, std::span<double>)> assume{};
  /// The first equation as a flow that may carry a solute; or null.
  std::shared_ptr<const Problem> flow{};

  /// Whether the equations count one thing, as phases share a volume, and so are judged together.
  bool commensurate = true;
  /// Whether the storage is a fraction of the pores. Else its scale is found as the run goes.
  bool fractions = true;
  /// Whether it may have large flows that are neither given nor held: by convection, a reaction or a
  /// response.
  bool has_hidden_flows = false;
  bool attached_have_laws = true;
  bool has_one_fluid = false;  // whether it is coupled, and yet its wells have the controls of a FlowModel
  /// Whether the scheme's operator for a given flow takes the place of its fluxes through a tensor.
  bool has_operator = false;
  int elliptic = 0;                           // the unknown that is the pressure of several phases
  std::vector<double> constant_densities{};   // see TermArrays; or empty
  std::string reaction_account = "reaction";  // in the balances; or empty
  std::string attached_output = "pressure";   // what an attached node reports
  double least_potential = -HUGE_VAL;         // see Problem, also for the rest
  bool axisymmetric = false;
  std::vector<Problem::Section> sections{};
  std::vector<std::string> warnings{};
  std::vector<std::string> velocities{"velocity"};  // the names of the first equations' fluxes per area
  std::string flux_per_velocity{};                  // see Problem

  /// For messages. That of a dispersive flux is no_index.
  [[nodiscard]] std::string tensor_name(int tensor) const {
    const auto has = [&](const Flux& flux) {
      return tensor == no_index ? flux.dispersed_by >= 0 : flux.has_tensor() && flux.tensor == tensor;
    };
    const auto found = std::ranges::find_if(fluxes, has);
    return text(tensor == no_index ? "the dispersion" : text("tensor ", tensor),
                found == fluxes.end() ? "" : " of " + quote(quantities[found->equation]));
  }
  [[nodiscard]] int width() const { return count(quantities); }
  [[nodiscard]] double aperture(Index cell) const { return apertures.empty() ? 1 : apertures[cell]; }
};

template <int N>
struct CoupledProblem : GeneralProblem {
  static constexpr int unknowns = N;

  std::vector<Response<N>> responses{};  // per condition
  int concentration_flux = no_index;     // whose potential should not fall under 0
  bool switches = false;                 // whether its unknowns differ from its variables
  /// Whether the first unknown has no initial value of its own, and is solved for at time 0.
  bool starts_in_equilibrium = false;

  void add(GivenCondition condition, Response<N> response = nullptr) {
    condition.responds = static_cast<bool>(response);
    conditions.push_back(std::move(condition));
    responses.push_back(std::move(response));
  }

  [[nodiscard]] const CoupledProblem& problem() const { return *this; }
};

/// A problem with the mesh, the materials, the wells' nodes and the outputs of a front, and nothing else yet.
GeneralProblem ground_of(const Problem& front, std::vector<std::string> quantities);

/// Each boundary, well and source of a front, in this order, as a condition on the first of `width`
/// equations.
std::vector<GivenCondition> conditions_of(const Problem& front, int width);

/// Makes a condition that of a Leakage. Its values are then the head, and as the last two the bed and the
/// leakance.
void make_leaky(GivenCondition& condition, const Problem::Leak& leak);

/// The heads outside and inside such a condition, neither of them under its bed.
template <class Scalar>
std::pair<double, Scalar> leaky_heads(const Problem::Leak& leak, const Scalar& pressure, const Point& x,
                                      std::span<const double> values) {
  const double bed = values[values.size() - 2];
  return {std::max(values[0], bed), max(pressure / leak.weight + leak.up.dot(x), bed)};
}

/// The general form of a Problem.
CoupledProblem<1> general_form(Problem problem);

template <class Scalar>
Problem::Sample sample_of(const NodeState<Scalar>& state, double unknown) {
  return {{state.storage.value, state.potential.value, state.mobility.value}, {}, 0, unknown};
}

/// What Law::state gives for the first flux, as a Sample.
template <int N>
Problem::Sample first_sample(const Site& site, const double* u, const NodeContext& context) {
  const auto state = static_cast<const Law<N>&>(site.law).state(0, u, context);
  return sample_of(state, u[0]);
}

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/models/impl/general_problem_impl.hpp"
#endif
