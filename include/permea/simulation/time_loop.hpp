#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/containers/polymorphic.hpp"
#include "permea/coupling/feed.hpp"
#include "permea/mesh/clusters.hpp"
#include "permea/simulation/editing/node_states.hpp"
#include "permea/simulation/flow_record.hpp"
#include "permea/simulation/identity.hpp"
#include "permea/simulation/mesh_control.hpp"
#include "permea/simulation/release_1.hpp"
#include "permea/simulation/setup/common.hpp"
#include "permea/simulation/statistics.hpp"
#include "permea/simulation/watch.hpp"
#include "permea/stepping/extremes.hpp"
#include "permea/stepping/settling.hpp"
#include "permea/stepping/step_schedule.hpp"
#include "permea/stepping/time_error.hpp"

namespace permea::detail {

/// The state of a Simulation, and the steps that advance it. Its methods are those of Simulation.
class TimeLoop {
 public:
  PERMEA_SETUP TimeLoop(Setup&& setup, SolverOptions&& options)
      : options_(std::move(options)),
        system_(std::move(setup.system)),
        identity_(equations()),
        accepted_(equations().unknowns),
        time_error_(equations()),
        extremes_(equations()),
        watch_(equations(), std::move(setup.inspections)) {
    options_.warn = only_if(domain().team().leads(), options_.warn);
    if (domain().halo) options_.linear_solver = solver_for(domain().halo, options_.linear_solver);
    for (const std::string& warning : equations().warnings) options_.warn(warning);
    if (!domain().problem.has_operator) report_isolated(domain().problem.mesh, closed_cells(), options_.warn);
    starts_in_equilibrium_ = setup.starts_in_equilibrium;
    if (starts_in_equilibrium_ && options_.solves) find_first_pressure();
  }

  /// From now on the solute follows each step, with the water that the feed gives it.
  void carry(TimeLoop solute, Polymorphic<Feed> feed) {
    require(!meshes, "A simulation that follows fronts must get its solute in the function that makes it.");
    solutes_.push_back(std::move(solute));
    feed_ = std::move(feed);
  }

  PERMEA_SETUP void run(const Schedule& schedule, FunctionRef<void()> output, FunctionRef<void()> after_step,
                        FunctionRef<void()> after_solute_step) {
    double last_output = -HUGE_VAL;
    const auto show = [&] {
      if (std::exchange(schedule_.shown, true)) return;
      last_output = time_;
      output();
    };
    const auto end_schedule = [&] {
      schedule_.control.reset();
      for (TimeLoop& solute : solutes_) solute.schedule_.control.reset();
    };
    const Team team = domain().team();  // an observer may replace the domain
    try {
      team.together([&] {
        schedule_.begin(schedule, equations(), time_);
        for (TimeLoop& solute : solutes_) solute.schedule_.begin(schedule, solute.equations(), solute.time_);
        for (show(); time_ < schedule.end; show()) {
          const double stop = schedule_.control->next_output(time_);
          on_fitting_mesh([&] {
            advance(stop, stop,
                    [&](double end) { move_solute([&] { catch_up_solute(end, stop, after_solute_step); }); });
          });
          schedule_.shown = time_ < stop;
          after_step();
        }
      });
    } catch (const StepError&) {
      end_schedule();
      if (time_ > last_output) domain().team().together(output);
      throw;
    } catch (...) {
      end_schedule();
      throw;
    }
    end_schedule();
    system_->equations().report_idle_flows(options_.warn);
    system_->equations().report_shortfalls(options_.warn);
    for (TimeLoop& solute : solutes_) solute.system_->equations().report_idle_flows(options_.warn);
    watch_.after_run(equations(), options_);
  }

  PERMEA_SETUP void step(double length) {
    const Team team = domain().team();
    on_fitting_mesh([&] {
      team.together([&] {
        try {
          solve_step(time_ + length, {length}, options_.predict);
        } catch (const NewtonError& error) {
          throw failure(text("with a step of ", duration(length), ". ", error.what()));
        }
        move_solute([&] { solutes_[0].step(length); });
        accept_step(time_ + length);
      });
    });
  }

  PERMEA_SETUP void settle() {
    require(time_ == 0 && solutes_.empty(), "A simulation settles at time 0, before it carries a solute.");
    require(flows_.totals().empty(), "A simulation settles before it keeps totals of its fluxes.");
    if (!options_.solves) return;
    const auto take = [&](double step) {
      const int iterations = solve_step(0, {step}, false).iterations;
      system_->equations().report_shortfalls(
          [](const std::string& /*message*/) {});  // only the last state counts
      accept_step(step);
      time_ = 0;
      return iterations;
    };
    domain().team().together([&] {
      detail::settle(system_->equations(), system_->settling(), take,
                     [&](const std::string& circumstances) { throw failure(circumstances); });
    });
    system_->equations().report_shortfalls(options_.warn);
    watch_.after_settling(equations(), options_);
    time_error_ = TimeError(equations());
    last_step_ = 0;
  }

  PERMEA_SETUP void archive(const Archive& archive) {
    if (meshes) with_control([&](MeshControl& control) { control.archive(*this, archive.within("mesh")); });
    identity_.archive(archive, !solutes_.empty());
    const Archive nodes = domain().by_node(archive);
    Statistics& work = statistics_;
    archive.numbers("time", time_, last_step_);
    archive.numbers("work", work.steps, work.rejected_steps, work.newton_iterations, work.linear_iterations,
                    work.most_newton_iterations);
    nodes.array("accepted", accepted_);
    extremes_.archive(archive);
    system_->archive(archive, nodes);
    if (Domain::is_of_release_1(archive)) adopt_release_1(*system_, accepted_, options_.warn);
    time_error_.archive(equations(), archive, nodes);
    watch_.archive(equations(), time_, archive, nodes);
    auto* const solver = options_.linear_solver.target<IterativeSolver>();
    const FluxNetwork& network = domain().network;
    const bool relinked = Domain::is_of_release_1(archive) &&
                          (!network.cell_centred || domain().team().any(!network.further_fans.empty()));
    if (solver != nullptr && !relinked && (!archive.loads() || archive.has("solver/choices")))
      solver->archive(archive.within("solver"), system_->jacobian());
    schedule_.archive(archive, time_);
    flows_.archive(equations(), archive.within("flows"));
    if (!feed_) return;
    feed_->archive(archive, solutes_[0].system_->equations());
    solutes_[0].archive(archive.within("solute"));
  }

  /// Makes these unknowns the state at a time; see DiscreteEquations::restate. A solute keeps its
  /// concentrations in the new water, and its ponds take after those of an `earlier` one.
  PERMEA_SETUP void set_state(const Vector& unknowns, double time, const TimeLoop* earlier = nullptr) {
    require_between_steps();
    system_->equations().restate(unknowns, time);
    accepted_ = equations().unknowns;
    if (std::exchange(time_, time) != time) watch_.findings.shift = {.time = time, .drift{}, .totals{}};
    restart(false);

    if (!feed_) return;
    TimeLoop& own = solutes_[0];
    const Vector concentrations = NodeStates(own.equations()).editable(own.accepted_);
    feed_->refill(equations(), own.system_->equations(), (earlier != nullptr ? *earlier : own).equations());
    own.set_state(concentrations, time);
  }

  PERMEA_SETUP void set_conditions(Conditions&& changed) {
    require_between_steps();
    system_->equations().conditions = std::move(changed);
    time_error_.take_conditions(equations());
    extremes_ = Extremes(equations());
    schedule_.change(equations(), time_, true);
    flows_.forget();
  }

  /// Becomes one that has taken its state, but keeps its own run and its record of the work.
  PERMEA_SETUP void become(TimeLoop&& next) {
    require_between_steps();
    next.take_run(*this);
    *this = std::move(next);
  }

  /// Goes on with the run of an earlier one, whose state it has taken to another mesh. Its next step is of
  /// first order, but is judged by what has gone before. Each node has a source among the earlier ones.
  PERMEA_SETUP void take_course(const TimeLoop& earlier, const std::vector<Index>& sources) {
    schedule_ = earlier.schedule_;
    statistics_ = earlier.statistics_;
    step_on_last_mesh_ = std::max(earlier.last_step_, earlier.step_on_last_mesh_);
    Checkpoint course;
    const_cast<TimeLoop&>(earlier).archive_course(Archive::saving(course, ""));  // saving changes nothing
    for (auto& [name, values] : course.arrays) {
      if (!name.starts_with("nodes/")) continue;
      const std::vector<double> old = std::exchange(values, {});
      const std::size_t width = old.size() / earlier.domain().size();
      for (const Index source : sources) {
        for (std::size_t i = 0; i < width; ++i) values.push_back(old[width * source + i]);
      }
    }
    archive_course(Archive::loading(course, ""));
  }

  /// A copy from which the present state can be taken. It lacks the linear solvers.
  [[nodiscard]] PERMEA_SETUP TimeLoop snapshot() {
    TimeLoop& last = solutes_.empty() ? *this : solutes_[0];
    AnyLinearSolver own = std::exchange(options_.linear_solver, nullptr);
    AnyLinearSolver other = std::exchange(last.options_.linear_solver, nullptr);
    TimeLoop copy = *this;
    last.options_.linear_solver = std::move(other);
    options_.linear_solver = std::move(own);
    return copy;
  }

  /// Counts the steps that a later copy has taken since as rejected.
  void reject_steps_of(const TimeLoop& later) {
    const std::int64_t accepted = std::exchange(statistics_, later.statistics_).steps;
    statistics_.rejected_steps += std::exchange(statistics_.steps, accepted) - accepted;
  }

  /// Keeps the next step to about so many of its solute's.
  void keep_near_solute(double steps) {
    if (running() && schedule_.control->adaptive() && !solutes_.empty() &&
        solutes_[0].schedule_.proposed_step > 0)
      schedule_.control->shorten(steps * solutes_[0].schedule_.proposed_step);
  }

  /// Totals need a step that knows nothing of the last.
  PERMEA_SETUP void keep_flux_totals() {
    require(!meshes, "Totals of the fluxes cannot be kept on a mesh that follows fronts.");
    require_between_steps();
    flows_.keep_totals(equations());
    schedule_.restart(time_);
    for (TimeLoop& own : solutes_) own.keep_flux_totals();
  }

  [[nodiscard]] bool running() const { return schedule_.control.has_value(); }
  [[nodiscard]] const FlowRecord& flows() const { return flows_; }
  [[nodiscard]] DiscreteEquations& editable_equations() { return system_->equations(); }
  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] const SolverOptions& options() const { return options_; }
  [[nodiscard]] const Statistics& statistics() const { return statistics_; }
  [[nodiscard]] double bounds_violation() const { return watch_.findings.bounds_violation; }
  [[nodiscard]] const AnyStepSystem& system() const { return *system_; }
  [[nodiscard]] const DiscreteEquations& equations() const { return system_->equations(); }
  [[nodiscard]] const Domain& domain() const { return equations().domain; }
  /// The unknowns of the last good state.
  [[nodiscard]] const Vector& accepted() const { return accepted_; }
  [[nodiscard]] bool starts_in_equilibrium() const { return starts_in_equilibrium_; }
  /// Only of a flow that carries a solute.
  [[nodiscard]] const Feed& feed() const { return *feed_; }
  /// The one that this flow carries, or null.
  [[nodiscard]] const TimeLoop* solute() const { return solutes_.empty() ? nullptr : solutes_.data(); }
  [[nodiscard]] TimeLoop* solute() { return solutes_.empty() ? nullptr : solutes_.data(); }

  void require_between_steps() const {
    require(solutes_.empty() || solutes_[0].time_ == time_,
            "A simulation cannot be changed while a solute is ahead of its flow.");
  }

  Polymorphic<MeshControl> meshes;  // if its mesh changes

 private:
  /// The control stands apart meanwhile, since it may put another loop in this one's place.
  PERMEA_SETUP void with_control(FunctionRef<void(MeshControl&)> action) {
    Polymorphic<MeshControl> control = std::exchange(meshes, {});
    try {
      action(*control);
    } catch (...) {
      meshes = std::move(control);
      throw;
    }
    meshes = std::move(control);
  }

  void on_fitting_mesh(FunctionRef<void()> take_step) {
    if (meshes) {
      with_control([&](MeshControl& control) { control.step(*this, take_step); });
    } else {
      take_step();
    }
  }

  PERMEA_SETUP void archive_course(const Archive& archive) {
    DiscreteEquations& e = system_->equations();
    time_error_.archive(e, archive, archive.within("nodes"));
    watch_.archive(e, time_, archive, archive.within("nodes"));
    system_->archive_trend(archive.within("nodes"));
    archive.numbers("extremes", e.undershoot, e.most_negative_links);
  }

  /// The next step knows nothing of the last, as at the start.
  PERMEA_SETUP void restart(bool new_data) {
    last_step_ = step_on_last_mesh_ = 0;
    time_error_ = TimeError(equations());
    extremes_ = Extremes(equations());
    schedule_.change(equations(), time_, new_data);
    flows_.forget();
  }

  PERMEA_SETUP void take_run(const TimeLoop& earlier) {
    schedule_ = earlier.schedule_;
    statistics_ = earlier.statistics_;
    watch_.findings = earlier.watch_.findings;
    watch_.findings.shift = {.time = time_, .reported = watch_.findings.shift.reported, .drift{}, .totals{}};
    if (!earlier.flows_.totals().empty()) {
      require(domain().problem.mesh.same_cells(earlier.domain().problem.mesh),
              "Totals of the fluxes cannot go on on another mesh.");
      flows_ = earlier.flows_;
    }
    restart(true);
    if (!solutes_.empty()) solutes_[0].take_run(earlier.solutes_[0]);
  }

  /// The cells of each part of the mesh in which no pressure is given.
  [[nodiscard]] JaggedArray<Index> closed_cells() const {
    const JaggedArray<Index>& parts = system_->closed_parts();
    std::vector<Index> of_node(domain().size(), no_index);
    for (Index part = 0; part < parts.size(); ++part) {
      for (const Index node : parts[part]) of_node[node] = part;
    }
    std::vector<Index> of_cell(domain().problem.mesh.cell_count(), no_index);
    for (const auto& share : domain().network.shares) of_cell[share.cell] = of_node[share.node];
    return group(parts.size(), [&](const auto& add) {
      for (Index cell = 0; cell < count(of_cell); ++cell) {
        if (of_cell[cell] != no_index) add(of_cell[cell], cell);
      }
    });
  }

  /// Solves the first equation, which stores nothing, with the other unknowns as they are.
  PERMEA_SETUP void find_first_pressure() {
    constexpr double endless = 1e20;  // s: a step in which the round-off of the storage does not count
    DiscreteEquations& e = system_->equations();
    std::vector<HeldEquation> others;
    for (Index i = 0; i < e.width * domain().first_attached; ++i) {
      if (i % e.width != 0 && e.held[i] == 0) others.push_back({i / e.width, i % e.width, e.unknowns[i]});
    }
    e.hold_for_now(others);
    domain().team().together([&] {
      try {
        solve_step(0, {endless}, false);
      } catch (const NewtonError& error) {
        throw failure(text("for the pressure at the start. ", error.what()));
      }
    });
    e.hold_for_now({});
    for (Index i = 0; i < e.size(); i += e.width) accepted_[i] = e.unknowns[i];
    e.roll_back(accepted_);
  }

  /// Takes one step towards the time `stop`, after as many tries as that needs. It calls
  /// `before_ending(time)` when that is solved. The next result is wanted at the time `output`.
  ///
  /// A step that overshoots is tried at half its length, and then at first order. One that fails is tried at
  /// first order at once.
  PERMEA_SETUP void advance(double stop, double output, FunctionRef<void(double)> before_ending) {
    StepControl& control = *schedule_.control;
    const double event = schedule_.next_event(time_);
    if (event < stop - control.resolution()) stop = event;
    ErrorGoal goal = goal_until(output);
    bool second_order = control.second_order() && !goal.restarts && last_step_ > 0;
    for (bool predict = options_.predict && !(goal.restarts && control.adaptive()), halved = false;;) {
      const double end = control.next_time(time_, stop);
      const double step = end - time_;
      goal.full_memory = second_order ? TimeFormula::second_order_memory(step, last_step_) : 0;
      try {  // a step that ends at a jump of the data takes the value before it
        const NewtonReport report = solve_step(end >= event - control.resolution() ? event : end,
                                               {step, goal.full_memory, control.adaptive()}, predict);
        const auto [error, overshoots] = judge_step(goal);
        if (overshoots && error <= StepControl::rejected_error) {
          second_order = control.adaptive() && !std::exchange(halved, true);
          if (second_order) control.back_off(step);
        } else if (control.accept(step, error, report.iterations)) {
          before_ending(end);
          if (control.adaptive()) time_error_.accept(equations(), changes_);
          schedule_.proposed_step = control.proposal();
          schedule_.arrive(end);
          return accept_step(end);
        }
        reject_step();
        predict = predict && goal.full_memory > 0;
      } catch (const NewtonError& error) {
        predict = second_order = false;
        if ((control.adaptive() || equations().formula.memory == 0) && !control.cut(time_, step))
          throw failure(text("even with a step of ", duration(step), ". ", error.what()));
      }
    }
  }

  /// For the next step. If that follows a jump of the data, this also fits its length to the jump.
  PERMEA_SETUP ErrorGoal goal_until(double output) {
    constexpr double moment = 100;  // times the resolution of the clock
    StepControl& control = *schedule_.control;
    const ErrorGoal goal{.tolerance = control.tolerance(),
                         .solver_tolerance = options_.tolerance,
                         .horizon = std::min(schedule_.next_change(time_), output) - schedule_.last_change(),
                         .restarts = schedule_.restarts(time_)};
    if (!goal.restarts || !control.adaptive() || last_step_ == 0) return goal;
    time_error_.restart(equations(), goal.horizon);
    const double near = moment * control.resolution();
    control.shorten(time_error_.step_after(equations(), time_ - near, time_ + near, goal));
    return goal;
  }

  /// The error of a solved step over what is allowed, and whether it overshoots.
  std::pair<double, bool> judge_step(const ErrorGoal& goal) {
    const StepControl& control = *schedule_.control;
    if (control.adaptive() || control.second_order()) equations().find_changes(changes_);
    return {control.adaptive() ? time_error_(equations(), changes_, goal) : 0,
            control.second_order() &&
                extremes_.overshoots(equations(), changes_, system_->convergence().tolerance)};
  }

  /// Hands a solved step to the solute, if there is one, and calls `move`. If that fails the flow takes its
  /// step back, so that both stay at one time.
  PERMEA_SETUP void move_solute(FunctionRef<void()> move) {
    if (!feed_) return;
    const auto take_back = [&] {
      feed_->take_back();
      schedule_.restart(time_);
      reject_step();
    };
    try {
      feed_->hand_over(equations(), solutes_[0].system_->equations());
      move();
    } catch (const StepError& error) {
      take_back();
      throw StepError(
          text(error.what(), "\nThat was the solute. It is kept with its flow at t = ", duration(time_), "."),
          time_, error.cell());
    } catch (...) {
      take_back();
      throw;
    }
  }

  /// Takes the solute to this time, or if that fails leaves it where it was. Only if it needs several steps
  /// is a copy kept for that, without the linear solver. It calls `after_step` between its steps.
  PERMEA_SETUP void catch_up_solute(double time, double output, FunctionRef<void()> after_step) {
    TimeLoop& solute = solutes_[0];
    if (schedule_.restarts(time_)) solute.schedule_.restart(time_);
    output = std::min(output, schedule_.next_change(time_));
    std::vector<TimeLoop> saved;
    const auto save = [&](double end) {
      if (end >= time || !saved.empty()) return;
      AnyLinearSolver solver = std::exchange(solute.options_.linear_solver, nullptr);
      saved.push_back(solute);
      solute.options_.linear_solver = std::move(solver);
    };
    try {
      while (solute.time_ < time) {
        solute.advance(time, output, save);
        if (solute.time_ < time) after_step();
      }
    } catch (...) {
      if (saved.empty()) throw;
      saved[0].options_.linear_solver = std::move(solute.options_.linear_solver);
      saved[0].reject_step();
      solutes_.swap(saved);
      throw;
    }
  }

  PERMEA_SETUP NewtonReport solve_step(double data_time, const TimeFormula& formula, bool predict) {
    flows_.forget();
    system_->begin_step(data_time, formula);
    const auto tally = [&](const NewtonReport& report) {
      statistics_.newton_iterations += report.iterations;
      statistics_.linear_iterations += report.linear_iterations;
      statistics_.most_newton_iterations = std::max(statistics_.most_newton_iterations, report.iterations);
      return report;
    };
    try {
      const int most_steps = formula.memory > 0 ? 3 : 2;  // over which the last one is extrapolated
      if (predict)
        system_->predict(std::min(formula.step, most_steps * std::max(last_step_, step_on_last_mesh_)));
      NewtonReport report = newton(*system_, options_.linear_solver, options_.newton);
      report.linear_iterations += system_->refine(options_.linear_solver);
      return tally(report);
    } catch (const NewtonError& error) {
      tally(error.report());
      reject_step();
      throw;
    } catch (...) {  // from a user's own law or solver
      reject_step();
      throw;
    }
  }

  void accept_step(double end) {
    DiscreteEquations& e = system_->equations();
    last_step_ = end - time_;
    step_on_last_mesh_ = 0;
    extremes_.accept();
    system_->remember_trend(accepted_);
    accepted_ = e.unknowns;
    e.end_step();
    time_ = end;
    ++statistics_.steps;
    flows_.after_step(e);
    watch_.after_step(e, time_, options_.warn);
  }

  void reject_step() {
    ++statistics_.rejected_steps;
    system_->equations().roll_back(accepted_);
  }

  [[nodiscard]] PERMEA_SETUP StepError failure(const std::string& circumstances) const {
    return diagnose(equations(), system_->convergence(), time_, circumstances, watch_.findings.overdrawn);
  }

  SolverOptions options_;
  Polymorphic<AnyStepSystem> system_;
  std::vector<TimeLoop> solutes_;  // the solute, if there is one
  Polymorphic<Feed> feed_;
  StepSchedule schedule_;
  Identity identity_;
  Vector accepted_;
  StorageChanges changes_;  // of the step that has been solved
  TimeError time_error_;
  Extremes extremes_;
  double time_ = 0;
  double last_step_ = 0;
  double step_on_last_mesh_ =
      0;  // in its place, for the prediction alone, until the first step on a new mesh
  Watch watch_;
  Statistics statistics_;
  FlowRecord flows_;
  bool starts_in_equilibrium_ = false;  // see CoupledProblem
};

}  // namespace permea::detail
