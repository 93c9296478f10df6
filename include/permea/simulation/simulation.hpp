#pragma once

#include <concepts>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/clusters.hpp"
#include "permea/mesh/point_location.hpp"
#include "permea/mesh/quadrature.hpp"
#include "permea/simulation/assembler.hpp"
#include "permea/simulation/cell_fields.hpp"
#include "permea/simulation/checkpoint_parts.hpp"
#include "permea/simulation/course.hpp"
#include "permea/simulation/identity.hpp"
#include "permea/simulation/one_phase_system.hpp"
#include "permea/simulation/settling.hpp"
#include "permea/simulation/statistics.hpp"
#include "permea/simulation/time_error.hpp"
#include "permea/simulation/two_phase_system.hpp"
#include "permea/simulation/watch.hpp"

namespace permea {

namespace detail {

auto flow_system(const auto& model, const auto& scheme, const SolverOptions& options) {
  auto assembly = make_assembly(model, scheme);
  if constexpr (std::same_as<decltype(assembly), Assembly<1>>) {
    return OnePhaseSystem(std::move(assembly), options);
  } else {
    return TwoPhaseSystem<decltype(assembly)>(std::move(assembly), options);
  }
}

/// As an argument it lets Simulation find the functions of simulation/transport.hpp, which come after it.
struct ForSolute {};

/// Transport or what carried_by() returns, and a TransportScheme.
template <class M, class S>
concept SolutePair = requires(const M& model, const S& scheme, const SolverOptions& options) {
  step_system(ForSolute{}, model, scheme, options);
};

}  // namespace detail

class Simulation;

/// Called as `observer(simulation)` at each output time, and as `observer.after_step(simulation)` after each
/// step, whichever of the two it has.
template <class O>
concept Observer = std::invocable<O&, const Simulation&> ||
                   requires(O& observer, const Simulation& s) { observer.after_step(s); };

/// A model on a scheme, advanced from time 0 by implicit Euler steps. It copies what it needs of both.
///
///     Simulation simulation(model, Tpfa(mesh));
///     simulation.run({.end = units::day, .output_every = units::hour}, VtkSeries("slope"));
///
/// On a distributed mesh all ranks must call the same methods, but for value() and those that return what is
/// stored. Fields are those of the rank's piece, and all else is of the whole.
class Simulation {
 public:
  Simulation(const TransientModel auto& model, const FlowScheme auto& scheme, SolverOptions options = {})
      : Simulation(System(detail::flow_system(model, scheme, options)), std::move(options)) {}

  /// Of a solute, on a TransportScheme. The model is a Transport, or what carried_by() returns.
  template <class M, class S>
    requires detail::SolutePair<M, S>
  Simulation(const M& model, const S& scheme, SolverOptions options = {})
      : Simulation(System(step_system(detail::ForSolute{}, model, scheme, options)), std::move(options)) {}

  /// Lets this flow carry a solute, which then follows each of its steps, with as many of its own as it
  /// needs. Its field and its balance join the flow's. Call this before the first step.
  template <class M, class S>
    requires detail::SolutePair<M, S>
  void carry(const M& solute, const S& scheme) {
    detail::require(time_ == 0 && passengers_.empty() && domain().problem.quantity != "solute",
                    "A flow can carry one solute, from time 0.");
    auto boarding = board(solute, equations());
    SolverOptions options = options_;
    if (domain().halo) options.linear_solver = IterativeSolver();  // which stands for a KSP of its own
    passengers_.emplace_back(boarding.model, scheme, std::move(options));
    feed_.emplace(std::move(boarding.feed));
  }

  /// Advances to `schedule.end`, cutting and retrying steps that fail. If that does not help, the observers
  /// see the last good state and StepError is thrown. A later call goes on from where this one ended.
  template <Observer... Observers>
  void run(const Schedule& schedule, Observers&&... observers) {
    const auto output = [&] { (notify_output(observers), ...); };
    run_between_outputs(schedule, output, [&] { (notify_step(observers), ...); });
  }

  /// One step of exactly this length, for a time loop of your own. Throws StepError if Newton fails.
  void step(double length) {
    domain().team().together([&] {
      try {
        solve_step(time_ + length, length, options_.predict);
      } catch (const NewtonError& error) {
        throw failure(detail::text("with a step of ", detail::duration(length), ". ", error.what()));
      }
      accept_step(time_ + length);
    });
    for (Simulation& solute : passengers_) solute.step(length);
  }

  /// Goes to the steady state for the data at time 0, by ever longer steps, and makes that the initial state.
  /// The balance then has rates alone. Throws StepError if there is none to be found.
  void settle() {
    detail::require(time_ == 0 && passengers_.empty(),
                    "A simulation settles at time 0, before it carries a solute.");
    const auto take = [&](double step) {
      const int iterations = solve_step(0, step, false).iterations;
      accept_step(step);
      time_ = 0;
      return iterations;
    };
    domain().team().together([&] {
      detail::settle(system_->equations(), take,
                     [&](const std::string& circumstances) { throw failure(circumstances); });
    });
    time_error_ = detail::TimeError(equations());
    last_step_ = 0;
  }

  /// The whole state, at any time: also from an observer, in the middle of a run.
  [[nodiscard]] Checkpoint checkpoint() const {
    Checkpoint saved;
    saved.spread.team = domain().team();
    saved.spread.box = detail::box_of(mesh());
    // Saving changes nothing.
    const_cast<Simulation*>(this)->archive(detail::Archive::saving(saved, "simulation/"));
    return saved;
  }

  /// Takes the state of a simulation that was made in the same way. If that was in a run, run() goes on with
  /// it, and with the same schedule and number of threads ends bit for bit like it. One that has been read
  /// from a file may be of any number of ranks. Throws InputError if the mesh, the scheme, the pores or the
  /// initial amounts differ; other data it cannot compare.
  void restore(const Checkpoint& saved) {
    domain().team().together([&] {
      const Checkpoint joined = detail::in_parts(saved) ? detail::joined_for(mesh(), saved) : Checkpoint();
      archive(detail::Archive::loading(detail::in_parts(saved) ? joined : saved, "simulation/"));
    });
  }

  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] const AnyMesh& mesh() const { return domain().problem.mesh; }
  [[nodiscard]] Index unknown_count() const {
    return static_cast<Index>(equations().phases * domain().global_size());
  }
  [[nodiscard]] const Statistics& statistics() const { return statistics_; }
  /// That of the first phase; and those of all phases, and of a solute that they carry.
  [[nodiscard]] const Balance& balance() const { return equations().balances[0]; }
  [[nodiscard]] std::vector<Balance> balances() const {
    std::vector<Balance> all = equations().balances;
    for (const Simulation& solute : passengers_) all.push_back(solute.balance());
    return all;
  }
  /// The most that a combined scheme has had in any step. With none, the solute keeps the maximum principle.
  [[nodiscard]] Index negative_transmissibilities() const {
    return (passengers_.empty() ? *this : passengers_[0]).equations().most_negative_links;
  }
  /// The furthest that a saturation of two phases has been outside [0, 1], at any node and step so far.
  [[nodiscard]] double bounds_violation() const { return watch_.bounds_violation; }

  [[nodiscard]] std::vector<std::string> field_names() const {
    std::vector<std::string> names = domain().problem.output_names();
    for (const Simulation& solute : passengers_) names.push_back(solute.field_names()[0]);
    return names;
  }

  /// One value per cell. Throws InputError, which lists the model's fields, if it has none of this name.
  [[nodiscard]] std::vector<double> field(const std::string& name) const {
    if (carries(name)) return passengers_[0].field(name);
    return std::move(detail::cell_fields(equations(), accepted_, {&domain().problem.output(name), 1})[0]);
  }

  /// All fields, and each cell's "material", counted from 0 in the order in which they were set.
  [[nodiscard]] std::vector<CellField> fields() const {
    auto values = detail::cell_fields(equations(), accepted_, domain().problem.outputs);
    auto next = values.begin();
    std::vector<CellField> all =
        domain().problem.fields([&](const std::string& /*name*/) { return std::move(*next++); });
    for (const Simulation& solute : passengers_) all.push_back(solute.fields()[0]);
    return all;
  }

  /// One value per node of the scheme, which says how they are numbered.
  [[nodiscard]] std::vector<double> node_field(const std::string& name) const {
    if (carries(name)) return passengers_[0].node_field(name);
    const Problem::Output& output = domain().problem.output(name);
    std::vector<double> values(domain().first_well);
    for (Index node = 0; node < domain().first_well; ++node)
      values[node] = output.value(sample(node, domain().network.nodes[node].cell));
    return values;
  }

  /// A field's value in one cell, which should not be a ghost.
  [[nodiscard]] double value(const std::string& name, Index cell) const {
    detail::require(0 <= cell && cell < mesh().cell_count(), "There is no cell ", cell, ".");
    return carries(name) ? passengers_[0].value(name, cell) : value(domain().problem.output(name), cell);
  }

  /// A field's value in the cell that holds a point.
  [[nodiscard]] double probe(const std::string& name, const Point& at) const {
    return detail::from_owner(mesh(), locate(mesh(), at), [&](Index cell) { return value(name, cell); });
  }

  /// For BdmVelocity. Empty unless the scheme is Mfmfe, and the mobility cannot vanish.
  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const { return equations().vertex_fluxes(); }

  /// At the datum of each well, by its name. In an aquifer they are heads.
  [[nodiscard]] std::map<std::string, double> well_pressures() const {
    std::map<std::string, double> pressures;
    for (Index node = domain().first_well; node < domain().size(); ++node) {
      const Problem::Output& output =
          domain().problem.output(domain().problem.aquifer() ? "head" : "pressure");
      pressures[domain().problem.wells[node - domain().first_well].name] =
          domain().halo.agreed(node, output.value(sample(node, domain().network.nodes[node].cell)));
    }
    return pressures;
  }

  /// The L2 distance of a field, which is constant in each cell, from `exact` at the present time.
  [[nodiscard]] double l2_error(const std::string& name, const Field& exact) const {
    const auto values = field(name);
    return std::sqrt(std::abs(detail::sum_over_cells(mesh(), [&](Index cell) {
      double sum = 0;
      detail::for_each_cell_point(mesh(), cell, 6, [&](const Point& x, double weight) {
        sum += weight * std::pow(values[cell] - exact(mesh().origin() + x, time_), 2);
      });
      return sum;
    })));
  }

  /// The root of the sum over the cells of measure times squared error, taken where the cell has its unknown.
  [[nodiscard]] double centre_error(const std::string& name, const Field& exact) const {
    if (carries(name)) return passengers_[0].centre_error(name, exact);
    const auto values = field(name);
    const auto at_node = [&](Index node) { return exact(domain().position(node), time_); };
    return std::sqrt(detail::sum_over_cells(mesh(), [&](Index cell) {
      return mesh().cell_measure(cell) * std::pow(values[cell] - domain().cell_value(cell, at_node), 2);
    }));
  }

 private:
  using System = detail::Polymorphic<detail::StepSystem>;

  Simulation(System system, SolverOptions&& options)
      : options_(std::move(options)),
        system_(std::move(system)),
        identity_(equations()),
        accepted_(equations().unknowns),
        time_error_(equations()),
        watch_(equations()) {
    options_.warn = detail::only_if(domain().team().leads(), options_.warn);
    if (domain().halo) options_.linear_solver = detail::solver_for(domain().halo, options_.linear_solver);
    for (const std::string& warning : domain().network.warnings) options_.warn(warning);
    if (domain().problem.quantity != "solute")
      detail::report_isolated(mesh(), system_->closed_cells(), options_.warn);
  }

  void archive(const detail::Archive& archive) {
    identity_.archive(archive, !passengers_.empty());
    const detail::Archive nodes = domain().by_node(archive);
    Statistics& work = statistics_;
    archive.numbers("time", time_, last_step_);
    archive.numbers("work", work.steps, work.rejected_steps, work.newton_iterations, work.linear_iterations,
                    work.most_newton_iterations);
    nodes.array("accepted", accepted_);
    time_error_.archive(nodes);
    system_->archive(archive, nodes);
    watch_.archive(archive);
    auto* const solver = options_.linear_solver.target<IterativeSolver>();
    if (solver != nullptr && (!archive.loads() || archive.has("solver/choices")))
      solver->archive(archive.within("solver"), equations().jacobian);
    course_.archive(archive);
    if (!feed_) return;
    (*feed_)->archive(archive, passengers_[0].system_->equations());
    passengers_[0].archive(archive.within("solute"));
  }

  [[nodiscard]] bool carries(const std::string& name) const {
    return !passengers_.empty() && name == passengers_[0].domain().problem.outputs[0].name;
  }

  template <class O>
  void notify_output(O& observer) const {
    if constexpr (std::invocable<O&, const Simulation&>) observer(*this);
  }

  template <class O>
  void notify_step(O& observer) const {
    if constexpr (requires { observer.after_step(*this); }) observer.after_step(*this);
  }

  [[nodiscard]] const detail::Equations& equations() const { return system_->equations(); }
  [[nodiscard]] const detail::Domain& domain() const { return equations().domain; }

  [[nodiscard]] Problem::Sample sample(Index node, Index cell) const {
    return detail::sample_in(equations(), accepted_, node, cell);
  }

  [[nodiscard]] double value(const Problem::Output& output, Index cell) const {
    return domain().cell_value(cell, [&](Index node) { return output.value(sample(node, cell)); });
  }

  void run_between_outputs(const Schedule& schedule, const std::function<void()>& output,
                           const std::function<void()>& after_step) {
    double last_output = -HUGE_VAL;
    const auto show = [&] {
      if (std::exchange(course_.shown, true)) return;
      last_output = time_;
      output();
    };
    const auto end_course = [&] {
      course_.control.reset();
      for (Simulation& solute : passengers_) solute.course_.control.reset();
    };
    try {
      domain().team().together([&] {
        course_.begin(schedule, equations(), time_);
        for (Simulation& solute : passengers_)
          solute.course_.begin(schedule, solute.equations(), solute.time_);
        for (show(); time_ < schedule.end; show()) {
          const double stop = course_.control->next_output(time_);
          advance(stop);
          while (!passengers_.empty() && passengers_[0].time_ < time_) passengers_[0].advance(time_);
          course_.shown = time_ < stop;
          after_step();
        }
      });
    } catch (const StepError&) {
      end_course();
      if (time_ > last_output) domain().team().together(output);
      throw;
    } catch (...) {
      end_course();
      throw;
    }
    end_course();
    system_->equations().report_idle_flows(options_.warn);
    for (Simulation& solute : passengers_) solute.system_->equations().report_idle_flows(options_.warn);
    watch_.after_run(equations(), options_);
  }

  /// Takes one step towards `stop`, after as many tries as that needs.
  void advance(double stop) {
    detail::StepControl& control = *course_.control;
    const double event = course_.next_event(time_);
    if (event < stop - control.resolution()) stop = event;
    for (bool predict = options_.predict;; predict = false) {
      const double end = control.next_time(time_, stop);
      try {  // a step that ends at a jump of the data takes the value before it
        const NewtonReport report =
            solve_step(end >= event - control.resolution() ? event : end, end - time_, predict);
        const double error = control.adaptive()
                                 ? time_error_(equations(), end - time_, control.span(), options_.tolerance)
                                 : 0;
        if (control.accept(end - time_, error, report.iterations)) {
          course_.proposed_step = control.proposal();
          return accept_step(end);
        }
        reject_step();
      } catch (const NewtonError& error) {
        if (!control.cut(time_, end - time_))
          throw failure(
              detail::text("even with a step of ", detail::duration(end - time_), ". ", error.what()));
      }
    }
  }

  NewtonReport solve_step(double data_time, double step, bool predict) {
    system_->begin_step(data_time, step);
    const auto tally = [&](const NewtonReport& report) {
      statistics_.newton_iterations += report.iterations;
      statistics_.linear_iterations += report.linear_iterations;
      statistics_.most_newton_iterations = std::max(statistics_.most_newton_iterations, report.iterations);
      return report;
    };
    try {
      if (predict) system_->predict(std::min(step, 2 * last_step_));
      return tally(newton(*system_, options_.linear_solver, options_.newton));
    } catch (const NewtonError& error) {
      tally(error.report());
      system_->equations().caution.after_failure();
      reject_step();
      throw;
    } catch (...) {  // from a user's own law or solver
      reject_step();
      throw;
    }
  }

  void accept_step(double end) {
    detail::Equations& e = system_->equations();
    last_step_ = end - time_;
    time_error_.accept(e);
    system_->remember_trend(accepted_);
    accepted_ = e.unknowns;
    if (feed_) (*feed_)->hand_over(e, passengers_[0].system_->equations());
    e.end_step();
    time_ = end;
    ++statistics_.steps;
    watch_.after_step(e, time_, options_.warn);
  }

  void reject_step() {
    ++statistics_.rejected_steps;
    system_->equations().unknowns = accepted_;
    system_->equations().evaluate();
  }

  [[nodiscard]] StepError failure(const std::string& circumstances) const {
    return detail::diagnose(equations(), system_->convergence, time_, circumstances, watch_.overdrawn);
  }

  SolverOptions options_;
  System system_;
  std::vector<Simulation> passengers_;  // the solute, if there is one
  std::optional<detail::Polymorphic<detail::Feed>> feed_;
  detail::Course course_;
  detail::Identity identity_;
  Vector accepted_;  // the unknowns of the last good state
  detail::TimeError time_error_;
  double time_ = 0;
  double last_step_ = 0;
  detail::Watch watch_;
  Statistics statistics_;
};

}  // namespace permea
