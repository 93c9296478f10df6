#pragma once

#include <concepts>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/balance.hpp"
#include "permea/core/checkpoint.hpp"
#include "permea/core/containers/opaque.hpp"
#include "permea/gradient/discrete_function.hpp"
#include "permea/mesh/point_location.hpp"
#include "permea/nonlinear/schedule.hpp"
#include "permea/simulation/assembler.hpp"
#include "permea/simulation/face_fluxes.hpp"
#include "permea/simulation/statistics.hpp"
#include "permea/stepping/solver_options.hpp"
#include "permea/stepping/step_error.hpp"

namespace permea {

namespace detail {

class TimeLoop;
TimeLoop* copy_of(const TimeLoop& loop);
void destroy(TimeLoop* loop) noexcept;

struct Setup;
Opaque<TimeLoop> start_loop(Setup&& setup, SolverOptions&& options);

template <class P>
Opaque<TimeLoop> start(DiscreteFlow<P>&& flow, SolverOptions&& options);

/// With the default options, whose linear solver needs its block methods for two phases alone.
template <class P>
Opaque<TimeLoop> start(DiscreteFlow<P>&& flow);

/// As an argument it lets Simulation find the functions of simulation/transport.hpp, which come after it.
struct ForSolute {};

/// Transport or what carried_by() returns, and a TransportScheme.
template <class M, class S>
concept SolutePair = requires(const M& model, const S& scheme) {
  start(ForSolute{}, model, scheme, std::declval<SolverOptions>());
};

/// Likewise those of simulation/weak.hpp.
struct ForWeakForm {};

template <class F, class D>
concept WeakPair = requires(const F& form, const D& discretization) {
  start(ForWeakForm{}, form, discretization, std::declval<SolverOptions>());
};

}  // namespace detail

class Simulation;

/// Called as `observer(simulation)` at each output time, and as `observer.after_step(simulation)` after each
/// step, whichever of the two it has. If a carried solute takes several steps within one of its flow, an
/// observer's `after_solute_step(simulation)` is called after each but the last. The solute is then at
/// Simulation::solute_time(), and the flow is still at the start of its step, which it may yet take back.
template <class O>
concept Observer = std::invocable<O&, const Simulation&> ||
                   requires(O& observer, const Simulation& s) { observer.after_step(s); };

/// A model on a scheme, advanced from time 0 by implicit steps. It copies what it needs of both.
///
///     Simulation simulation(model, Tpfa(mesh));
///     simulation.run({.end = units::day, .output_every = units::hour}, VtkSeries("slope"));
///
/// On a distributed mesh all ranks must call the same methods, but for value() and those that return what is
/// stored. Fields are those of the rank's piece, and all else is of the whole.
class Simulation {
 public:
  Simulation(const TransientModel auto& model, const FlowScheme auto& scheme)
      : loop_(start(detail::discrete_flow(model, detail::as_scheme(scheme)))) {}

  Simulation(const TransientModel auto& model, const FlowScheme auto& scheme, SolverOptions options)
      : loop_(start(detail::discrete_flow(model, detail::as_scheme(scheme)), std::move(options))) {}

  /// Of a solute, on a TransportScheme. The model is a Transport, or what carried_by() returns.
  template <class M, class S>
    requires detail::SolutePair<M, S>
  Simulation(const M& model, const S& scheme, SolverOptions options = {})
      : loop_(start(detail::ForSolute{}, model, scheme, std::move(options))) {}

  /// Of a WeakForm, on any GradientDiscretization.
  template <class F, class D>
    requires detail::WeakPair<F, D>
  Simulation(const F& form, const D& discretization, SolverOptions options = {})
      : loop_(start(detail::ForWeakForm{}, form, discretization, std::move(options))) {}

  /// Lets this flow carry a solute, which then follows each of its steps, with as many of its own as it
  /// needs. Its field and its balance join the flow's. Call this before the first step.
  template <class M, class S>
    requires detail::SolutePair<M, S>
  void carry(const M& solute, const S& scheme) {
    attach(detail::ForSolute{}, *loop_, solute, scheme);
  }

  /// Advances to `schedule.end`, cutting and retrying steps that fail. If that does not help, the observers
  /// see the last good state and StepError is thrown. A later call goes on from where this one ended.
  template <Observer... Observers>
  void run(const Schedule& schedule, Observers&&... observers) {
    const auto output = [&] { (notify_output(observers), ...); };
    run_between_outputs(
        schedule, output, [&] { (notify_step(observers), ...); },
        [&] { (notify_solute_step(observers), ...); });
  }

  /// One step of implicit Euler, of exactly this length, for a time loop of your own. Throws StepError if
  /// Newton fails.
  void step(double length);

  /// Goes to the steady state for the data at time 0, by ever longer steps, and makes that the initial state.
  /// The balance then has rates alone. Throws StepError if there is none to be found.
  void settle();

  /// The whole state, at any time: also from an observer, in the middle of a run.
  [[nodiscard]] Checkpoint checkpoint() const;

  /// Takes the state of a simulation that was made in the same way. If that was in a run, run() goes on with
  /// it, and with the same schedule and number of threads ends bit for bit like it. One that has been read
  /// from a file may be of any number of ranks. Throws InputError if the mesh, the scheme, the pores or the
  /// initial amounts differ; other data it cannot compare.
  void restore(const Checkpoint& saved);

  /// Takes the time and the state of another simulation of the same quantities, and opens its accounts anew.
  /// On the same mesh and scheme every node keeps its variables. On others, what each cell stores is
  /// conserved; if the new mesh cannot hold that, there is a warning. Throws InputError if it reaches outside
  /// the old one.
  void start_from(const Simulation& other);

  /// Goes on as a `changed` one, which has just been made from a model with other parameters, conditions or
  /// wells. The state is taken as by start_from(), but the accounts go on, with what the change adds as
  /// Balance::adjustment. This and the setters may be called between two steps, also from an observer.
  ///
  ///     model.set_soil(compacted);
  ///     simulation.update(Simulation(model, Tpfa(mesh)));
  void update(Simulation changed);

  /// From now on, the rate of the boundaries, sources or wells of this name, in the unit that the model took.
  /// With the atmosphere it is the rain, and for the `equation` 1 the evaporation.
  void set_rate(const std::string& name, const Field& rate, int equation = 0);

  /// Likewise what they hold: a pressure in Pa however the model was given it, the head of an aquifer, a
  /// concentration, or the variable of an equation. That of the second of two phases is the composition.
  void set_held(const std::string& name, const Field& value, int equation = 0);

  /// Sets the state by one of its fields, wherever something is stored, and books the difference as
  /// Balance::adjustment. A node of several cells gets their mean. Throws InputError, and changes nothing, if
  /// no state has such a value. A carried solute keeps its concentration in water that is set.
  void set_field(const std::string& name, const Field& values);

  /// The same with the values of node_field().
  void set_node_field(const std::string& name, const std::vector<double>& values);

  /// From now on it adds up the fluxes of each step, for flux_totals().
  void keep_flux_totals();

  [[nodiscard]] double time() const;
  /// That of a carried solute. It differs from time() only in an observer's `after_solute_step`.
  [[nodiscard]] double solute_time() const;
  [[nodiscard]] const AnyMesh& mesh() const;
  [[nodiscard]] Index unknown_count() const;
  [[nodiscard]] const Statistics& statistics() const;
  /// That of the first phase; and those of all phases, and of a solute that they carry.
  [[nodiscard]] const Balance& balance() const;
  [[nodiscard]] std::vector<Balance> balances() const;
  /// The most that a combined scheme has had in any step. With none, the solute keeps the maximum principle.
  [[nodiscard]] Index negative_transmissibilities() const;
  /// The furthest that a saturation, of a soil or of two phases, has been outside [0, 1], at any node and
  /// step so far.
  [[nodiscard]] double bounds_violation() const;

  [[nodiscard]] std::vector<std::string> field_names() const;

  /// One value per cell. Throws InputError, which lists the model's fields, if it has none of this name.
  [[nodiscard]] std::vector<double> field(const std::string& name) const;

  /// All fields, and each cell's "material", counted from 0 in the order in which they were set.
  [[nodiscard]] std::vector<CellField> fields() const;

  /// One value per node of the scheme, which says how they are numbered.
  [[nodiscard]] std::vector<double> node_field(const std::string& name) const;

  /// A field's value in one cell, which should not be a ghost.
  [[nodiscard]] double value(const std::string& name, Index cell) const;

  /// A field's value in the cell that holds a point. That of a weak form is taken at the point itself.
  [[nodiscard]] double probe(const std::string& name, const Point& at) const;

  /// What probe() gives along a line.
  [[nodiscard]] Profile profile(const std::string& name, const Point& from, const Point& to,
                                Index points = 101) const;

  /// m/s: the mean Darcy velocity of a phase in each cell. For a Coupled model or a weak form it is the flux
  /// of an equation's quantity per area.
  [[nodiscard]] std::vector<Point> velocity_field(int phase = 0) const;

  /// Those of all phases, with their names, as a VtkSeries writes them.
  [[nodiscard]] std::vector<CellField> velocities() const;

  /// What each cell stores of the quantity that has this number among the balances(). Some schemes keep a
  /// part of that at the cell's faces or vertices, which a field() does not show.
  [[nodiscard]] std::vector<double> amounts(int quantity = 0) const;

  /// The rates at the end of the last step, of such a quantity. Before the first step, and after a change or
  /// a failure, they are what the present state drives.
  [[nodiscard]] FaceFluxes fluxes(int quantity = 0) const;

  /// The amounts since keep_flux_totals(). A step of second order moves more or less than its length times
  /// the rates at its end, so only these balance the change of each cell in any run.
  [[nodiscard]] FaceFluxes flux_totals(int quantity = 0) const;

  /// A copy of the equations, with the residual and the exact Jacobian of the last step. If there is none
  /// since the start or the last change, begin one.
  [[nodiscard]] Assembler assembler() const;

  /// One of the unknown functions of a weak form.
  [[nodiscard]] DiscreteFunction function(const std::string& name) const;

  /// All of those, as a VtkSeries writes them. For other models it is empty.
  [[nodiscard]] LagrangePieces pieces() const;

  /// For BdmVelocity. Empty unless the scheme is Mfmfe, and the mobility cannot vanish.
  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const;

  /// At the datum of each well, by its name. In an aquifer they are heads.
  [[nodiscard]] std::map<std::string, double> well_pressures() const;

  /// The L2 distance of a field from `exact` at the present time. But for a weak form, it is constant in each
  /// cell.
  [[nodiscard]] double l2_error(const std::string& name, const Field& exact) const;

  /// The root of the sum over the cells of measure times squared error, taken where the cell has its unknown.
  [[nodiscard]] double centre_error(const std::string& name, const Field& exact) const;

  /// @private
  [[nodiscard]] const detail::TimeLoop& loop() const { return *loop_; }
  /// @private
  [[nodiscard]] detail::TimeLoop& editable_loop() { return *loop_; }

 private:
  template <class O>
  void notify_output(O& observer) const {
    if constexpr (std::invocable<O&, const Simulation&>) observer(*this);
  }

  template <class O>
  void notify_step(O& observer) const {
    if constexpr (requires { observer.after_step(*this); }) observer.after_step(*this);
  }

  template <class O>
  void notify_solute_step(O& observer) const {
    if constexpr (requires { observer.after_solute_step(*this); }) observer.after_solute_step(*this);
  }

  void run_between_outputs(const Schedule& schedule, detail::FunctionRef<void()> output,
                           detail::FunctionRef<void()> after_step,
                           detail::FunctionRef<void()> after_solute_step);

  /// That of the carried solute if the field is its own, and else this one's.
  [[nodiscard]] const detail::TimeLoop& owner_of(const std::string& field) const;

  [[nodiscard]] detail::TimeLoop& owner_of(const std::string& field);

  /// The loop and the equation of one of the balances.
  [[nodiscard]] std::pair<const detail::TimeLoop*, int> owner_of(int quantity) const;

  detail::Opaque<detail::TimeLoop> loop_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/simulation/impl/simulation_edits_impl.hpp"
#include "permea/simulation/impl/simulation_fluxes_impl.hpp"
#include "permea/simulation/impl/simulation_impl.hpp"
#endif
