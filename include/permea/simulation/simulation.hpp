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
#include "permea/nonlinear/step_control.hpp"
#include "permea/simulation/assembler.hpp"
#include "permea/simulation/one_phase_system.hpp"
#include "permea/simulation/settling.hpp"
#include "permea/simulation/statistics.hpp"
#include "permea/simulation/two_phase_system.hpp"
#include "permea/simulation/watch.hpp"

namespace permea {

namespace detail {

/// Some numbers by which to know a simulation again.
inline std::vector<double> identity_of(const Equations& e) {
  std::vector<double> identity{1.0 * e.domain.problem.mesh.cell_count(), 1.0 * e.size(),
                               1.0 * count(e.graph->columns), total(e.domain.pore_volume)};
  identity.push_back(
      sum_terms(e.node_count(), [&](Index node) { return (1 + node % 7) * e.domain.position(node).norm(); }));
  for (const Balance& balance : e.balances)
    identity.insert(identity.end(), {balance.initial, 1.0 * count(balance.exchanges)});
  return identity;
}

auto flow_system(const auto& model, const auto& scheme, const SolverOptions& options) {
  auto assembly = make_assembly(model, scheme);
  if constexpr (std::same_as<decltype(assembly), Assembly<1>>) {
    return OnePhaseSystem(std::move(assembly), options);
  } else {
    return TwoPhaseSystem<decltype(assembly)>(std::move(assembly), options);
  }
}

}  // namespace detail

/// Transport and a TransportScheme, with simulation/transport.hpp.
template <class M, class S>
concept SolutePair = requires(const M& model, const S& scheme, const SolverOptions& options) {
  step_system(model, scheme, options);
};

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
class Simulation {
 public:
  Simulation(const TransientModel auto& model, const Scheme auto& scheme, SolverOptions options = {})
      : Simulation(System(detail::flow_system(model, scheme, options)), std::move(options)) {}

  template <class M, class S>
    requires SolutePair<M, S>
  Simulation(const M& model, const S& scheme, SolverOptions options = {})
      : Simulation(System(step_system(model, scheme, options)), std::move(options)) {}

  /// Lets this flow carry a solute, which then follows each of its steps, with as many of its own as it
  /// needs. Its field and its balance join the flow's. Call this before the first step.
  template <class M, class S>
    requires SolutePair<M, S>
  void carry(const M& solute, const S& scheme) {
    detail::require(time_ == 0 && passengers_.empty() && domain().problem.quantity != "solute",
                    "A flow can carry one solute, from time 0.");
    auto boarding = board(solute, equations());
    passengers_.emplace_back(boarding.model, scheme, options_);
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
    try {
      solve_step(time_ + length, length, options_.predict);
    } catch (const NewtonError& error) {
      throw failure(detail::text("with a step of ", detail::duration(length), ". ", error.what()));
    }
    accept_step(time_ + length);
    for (Simulation& solute : passengers_) solute.step(length);
  }

  /// Goes to the steady state for the data at time 0, by ever longer steps, and makes that the initial state.
  /// The balance then has rates alone. Throws StepError if there is none to be found.
  void settle() {
    detail::require(time_ == 0 && passengers_.empty(),
                    "A simulation settles at time 0, before it carries a solute.");
    detail::settle(
        system_->equations(),
        [&](double step) {
          const int iterations = solve_step(0, step, false).iterations;
          accept_step(step);
          time_ = 0;
          return iterations;
        },
        [&](const std::string& circumstances) { throw failure(circumstances); });
    initial_storage_ = equations().storage;
    storage_rate_.setZero();
    last_step_ = 0;
  }

  /// The whole state, at any time: also from an observer, in the middle of a run.
  [[nodiscard]] Checkpoint checkpoint() const {
    Checkpoint saved;
    const_cast<Simulation*>(this)->archive(
        detail::Archive::saving(saved, "simulation/"));  // saving changes nothing
    return saved;
  }

  /// Takes the state of a simulation that was made in the same way. If that was in a run, run() goes on with
  /// it, and with the same schedule and number of threads ends bit for bit like it. Throws InputError if the
  /// mesh, the scheme, the pores or the initial amounts differ; other data it cannot compare.
  void restore(const Checkpoint& saved) { archive(detail::Archive::loading(saved, "simulation/")); }

  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] const AnyMesh& mesh() const { return domain().problem.mesh; }
  [[nodiscard]] Index unknown_count() const { return equations().size(); }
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
    const Problem::Output& output = domain().problem.output(name);
    std::vector<double> values(mesh().cell_count());
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) values[cell] = value(output, cell);
    return values;
  }

  /// All fields, and each cell's "material", counted from 0 in the order in which they were set.
  [[nodiscard]] std::vector<CellField> fields() const {
    std::vector<CellField> all =
        domain().problem.fields([&](const std::string& name) { return field(name); });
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

  /// A field's value in one cell.
  [[nodiscard]] double value(const std::string& name, Index cell) const {
    detail::require(0 <= cell && cell < mesh().cell_count(), "There is no cell ", cell, ".");
    return carries(name) ? passengers_[0].value(name, cell) : value(domain().problem.output(name), cell);
  }

  /// A field's value in the cell that holds a point.
  [[nodiscard]] double probe(const std::string& name, const Point& at) const {
    return value(name, locate(mesh(), at));
  }

  /// For BdmVelocity. Empty unless the scheme is Mfmfe, and the mobility cannot vanish.
  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const { return equations().vertex_fluxes(); }

  /// At the datum of each well, by its name. In an aquifer they are heads.
  [[nodiscard]] std::map<std::string, double> well_pressures() const {
    std::map<std::string, double> pressures;
    for (Index node = domain().first_well; node < domain().size(); ++node) {
      pressures[domain().problem.wells[node - domain().first_well].name] =
          domain()
              .problem.output(domain().problem.aquifer() ? "head" : "pressure")
              .value(sample(node, domain().network.nodes[node].cell));
    }
    return pressures;
  }

  /// The L2 distance of a field, which is constant in each cell, from `exact` at the present time.
  [[nodiscard]] double l2_error(const std::string& name, const Field& exact) const {
    const auto values = field(name);
    double sum = 0;
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
      detail::for_each_cell_point(mesh(), cell, 6, [&](const Point& x, double weight) {
        sum += weight * std::pow(values[cell] - exact(mesh().origin() + x, time_), 2);
      });
    }
    return std::sqrt(std::abs(sum));
  }

  /// The root of the sum over the cells of measure times squared error, taken where the cell has its unknown.
  [[nodiscard]] double centre_error(const std::string& name, const Field& exact) const {
    if (carries(name)) return passengers_[0].centre_error(name, exact);
    const auto values = field(name);
    double sum = 0;
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
      sum += mesh().cell_measure(cell) *
             std::pow(
                 values[cell] - domain().cell_value(
                                    cell, [&](Index node) { return exact(domain().position(node), time_); }),
                 2);
    }
    return std::sqrt(sum);
  }

 private:
  using System = detail::Polymorphic<detail::StepSystem>;

  /// The steps of one run.
  struct Course {
    detail::StepControl control;
    std::vector<double> events;
    bool shown = false;  // whether the observers have seen the present state, or need not
  };

  void begin_course(const Schedule& schedule) {
    const std::optional<Checkpoint> rest = std::exchange(rest_, std::nullopt);
    const double start = rest ? rest->arrays.at("run")[0] : time_;
    detail::require(!rest || schedule.end >= time_, "The run is to end at ", detail::duration(schedule.end),
                    ", but is at ", detail::duration(time_), " already.");
    const detail::StepControl control(schedule, start, proposed_step_);
    detail::Events events{start, schedule.end + control.resolution(), control.adaptive()};
    equations().add_events(events);
    std::sort(events.times.begin(), events.times.end());
    course_ = {control, std::move(events.times), rest && rest->arrays.at("run")[1] != 0};
    if (rest) course_->control.archive(detail::Archive::loading(*rest, ""));
    for (Simulation& solute : passengers_) solute.begin_course(schedule);
  }

  void end_course() {
    course_.reset();
    for (Simulation& solute : passengers_) solute.end_course();
  }

  void archive(const detail::Archive& archive) {
    std::vector<double> identity = identity_;
    archive.list("identity", identity);
    detail::require(
        std::ranges::equal(identity, identity_,
                           [](double a, double b) { return std::abs(a - b) <= 1e-9 * std::abs(b); }) &&
            (!archive.loads() || archive.has("solute/identity") != passengers_.empty()),
        "The checkpoint is of another simulation: its model, mesh, scheme or initial state differs.");
    Statistics& work = statistics_;
    archive.numbers("time", time_, last_step_, proposed_step_);
    archive.numbers("work", work.steps, work.rejected_steps, work.newton_iterations, work.linear_iterations,
                    work.most_newton_iterations);
    archive.array("accepted", accepted_);
    archive.array("initial storage", initial_storage_);
    archive.array("storage rate", storage_rate_);
    system_->archive(archive);
    watch_.archive(archive);
    auto* const solver = options_.linear_solver.target<IterativeSolver>();
    if (solver != nullptr && (!archive.loads() || archive.has("solver/choices")))
      solver->archive(archive.within("solver"), equations().jacobian);
    archive_course(archive);
    if (!feed_) return;
    (*feed_)->archive(archive, passengers_[0].system_->equations());
    passengers_[0].archive(archive.within("solute"));
  }

  void archive_course(const detail::Archive& archive) {
    if (archive.loads())
      rest_ = archive.has("run") ? std::optional(Checkpoint{{{"run", {0, 0}}, {"control", {0, 0, 0, 0}}}, {}})
                                 : std::nullopt;
    if (rest_) {
      for (auto& [name, values] : rest_->arrays) archive.array(name, values);
    } else if (course_ && !archive.loads()) {
      double start = course_->control.start();
      archive.numbers("run", start, course_->shown);
      course_->control.archive(archive);
    }
  }

  Simulation(System system, SolverOptions&& options)
      : options_(std::move(options)),
        system_(std::move(system)),
        identity_(detail::identity_of(equations())),
        accepted_(equations().unknowns),
        initial_storage_(equations().storage),
        storage_rate_(Vector::Zero(accepted_.size())),
        watch_(equations()) {
    for (const std::string& warning : domain().network.warnings) options_.warn(warning);
    if (domain().problem.quantity != "solute")
      detail::report_isolated(mesh(), system_->closed_cells(), options_.warn);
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
    return equations().sample(node, domain().unknowns_at(node, accepted_), cell);
  }

  [[nodiscard]] double value(const Problem::Output& output, Index cell) const {
    return domain().cell_value(cell, [&](Index node) { return output.value(sample(node, cell)); });
  }

  void run_between_outputs(const Schedule& schedule, const std::function<void()>& output,
                           const std::function<void()>& after_step) {
    begin_course(schedule);
    double last_output = -HUGE_VAL;
    const auto show = [&] {
      if (std::exchange(course_->shown, true)) return;
      last_output = time_;
      output();
    };
    try {
      for (show(); time_ < schedule.end; show()) {
        const double stop = course_->control.next_output(time_);
        advance(stop);
        while (!passengers_.empty() && passengers_[0].time_ < time_) passengers_[0].advance(time_);
        course_->shown = time_ < stop;
        after_step();
      }
    } catch (const StepError&) {
      end_course();
      if (time_ > last_output) output();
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
    detail::StepControl& control = course_->control;
    const std::vector<double>& events = course_->events;
    const auto found = std::upper_bound(events.begin(), events.end(), time_ + control.resolution());
    const double event = found == events.end() ? std::numeric_limits<double>::infinity() : *found;
    if (event < stop - control.resolution()) stop = event;
    for (bool predict = options_.predict;; predict = false) {
      const double end = control.next_time(time_, stop);
      try {  // a step that ends at a jump of the data takes the value before it
        const NewtonReport report =
            solve_step(end >= event - control.resolution() ? event : end, end - time_, predict);
        if (control.accept(end - time_, control.adaptive() ? time_error(end - time_, control.span()) : 0,
                           report.iterations)) {
          proposed_step_ = control.proposal();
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

  /// Implicit Euler's local error is half the step times the change in the rate of storage. Both it and the
  /// change since the start are integrated over the domain, so that ground at rest does not dilute them.
  [[nodiscard]] double time_error(double step, double span) const {
    const detail::Equations& e = equations();
    const auto volume = [&](Index i) {
      return e.held[e.node_of(i)] != 0 ? 0 : e.domain.pore_volume[e.node_of(i)];
    };
    const detail::Pair sums = detail::sum_pairs(e.size(), [&](Index i) {
      return detail::Pair{
          volume(i) * std::abs(e.storage[i] - e.previous_storage[i] - step * storage_rate_[i]),
          volume(i) * std::abs(e.storage[i] - initial_storage_[i])};
    });
    // While next to nothing has changed, a thousandth of what may change stands in: of the pore volume, or of
    // what the present rate would bring over the run. What the solver's tolerance leaves open is no error of
    // the step.
    const detail::Pair scales = detail::sum_pairs(e.size(), [&](Index i) {
      return detail::Pair{volume(i) * std::abs(e.storage[i] - e.previous_storage[i]),
                          e.round_off[i] + 1e-3 * options_.tolerance * e.traffic[i]};
    });
    const double prospect = std::min(scales.first * span / step,
                                     domain().upstream() ? detail::total(domain().pore_volume) : HUGE_VAL);
    const double error = sums.first / 2 - step * scales.second;
    return error > 0 ? error / std::max(sums.second, 1e-3 * prospect) : 0;
  }

  void accept_step(double end) {
    detail::Equations& e = system_->equations();
    last_step_ = end - time_;
    storage_rate_ = (e.storage - e.previous_storage) * e.inverse_step;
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
  std::optional<Course> course_;    // during a run
  std::optional<Checkpoint> rest_;  // of the run that was going on when a restored state was saved
  std::vector<double> identity_;
  Vector accepted_;  // the unknowns of the last good state
  Vector initial_storage_;
  Vector storage_rate_;  // during the last step
  double time_ = 0;
  double last_step_ = 0;
  double proposed_step_ = 0;
  detail::Watch watch_;
  Statistics statistics_;
};

/// A Simulation that has been settled. Richards and Aquifer need no initial state for it, unless they are
/// closed.
///
///     const Simulation dam = steady_state(model, Tpfa(mesh));
template <TransientModel M>
Simulation steady_state(const M& model, const Scheme auto& scheme, SolverOptions options = {}) {
  auto problem = model.problem();
  if constexpr (Model<M>) {
    const auto opens = [](const auto& one) { return one.held; };
    const bool open =
        std::ranges::any_of(problem.boundaries,
                            [&](const auto& one) { return opens(one) || one.limits || one.drains; }) ||
        std::ranges::any_of(problem.wells, opens) ||
        std::ranges::any_of(problem.sources, [](const auto& one) { return bool(one.response); });
    detail::require(
        problem.initial || open,
        "No boundary has a pressure, so a steady state depends on the initial one, which is missing.");
    if (!problem.initial) problem.initial = problem.guess;
  }
  Simulation simulation(problem, scheme, std::move(options));
  simulation.settle();
  return simulation;
}

}  // namespace permea
