#pragma once

#include <concepts>
#include <cstdint>
#include <map>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "permea/mesh/point_location.hpp"
#include "permea/mesh/quadrature.hpp"
#include "permea/nonlinear/step_control.hpp"
#include "permea/simulation/step_system.hpp"

namespace permea {

/// The work of a simulation so far, that of rejected steps included.
struct Statistics {
  std::int64_t steps = 0;  ///< accepted
  std::int64_t rejected_steps = 0;
  std::int64_t newton_iterations = 0;
  std::int64_t linear_iterations = 0;
  int most_newton_iterations = 0;  ///< in one step
};

/// No step could be taken. The simulation is left in its last good state.
class StepError : public SolveError {
 public:
  StepError(const std::string& message, double time, Index cell)
      : SolveError(message), time_(time), cell_(cell) {}

  /// Of the last good state.
  [[nodiscard]] double time() const { return time_; }
  /// The one furthest from convergence.
  [[nodiscard]] Index cell() const { return cell_; }

 private:
  double time_;
  Index cell_;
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
  Simulation(const Model auto& model, const Scheme auto& scheme, SolverOptions options = {})
      : options_(std::move(options)),
        system_(Assembler(model, scheme), options_),
        accepted_(equations().unknowns()),
        initial_storage_(equations().previous_storage_),
        storage_rate_(Vector::Zero(accepted_.size())) {
    for (const std::string& warning : domain().network.warnings) options_.warn(warning);
    for (Index node = 0; node < unknown_count(); ++node)
      least_potential_ = std::min(least_potential_, state(node).potential);
    least_potential_ = std::min(domain().problem.least_potential, 2 * least_potential_);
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
  }

  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] const AnyMesh& mesh() const { return domain().problem.mesh; }
  [[nodiscard]] Index unknown_count() const { return equations().size(); }
  [[nodiscard]] const Statistics& statistics() const { return statistics_; }
  [[nodiscard]] const Balance& balance() const { return equations().balance(); }

  [[nodiscard]] std::vector<std::string> field_names() const { return domain().problem.output_names(); }

  /// One value per cell. Throws InputError, which lists the model's fields, if it has none of this name.
  [[nodiscard]] std::vector<double> field(const std::string& name) const {
    const Problem::Output& output = domain().problem.output(name);
    std::vector<double> values(mesh().cell_count());
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) values[cell] = value(output, cell);
    return values;
  }

  /// All fields, and each cell's "material", counted from 0 in the order in which they were set.
  [[nodiscard]] std::vector<CellField> fields() const {
    return domain().problem.fields([&](const std::string& name) { return field(name); });
  }

  /// A field's value in one cell.
  [[nodiscard]] double value(const std::string& name, Index cell) const {
    detail::require(0 <= cell && cell < mesh().cell_count(), "There is no cell ", cell, ".");
    return value(domain().problem.output(name), cell);
  }

  /// A field's value in the cell that holds a point.
  [[nodiscard]] double probe(const std::string& name, const Point& at) const {
    return value(name, locate(mesh(), at));
  }

  /// For BdmVelocity. Empty unless the scheme is Mfmfe.
  [[nodiscard]] std::vector<VertexFlux> vertex_fluxes() const { return equations().vertex_fluxes(); }

  /// At the datum of each well, by its name.
  [[nodiscard]] std::map<std::string, double> well_pressures() const {
    std::map<std::string, double> pressures;
    for (Index node = domain().first_well; node < unknown_count(); ++node) {
      pressures[domain().problem.wells[node - domain().first_well].name] =
          domain()
              .problem.output("pressure")
              .value({state(node), domain().position(node), 0, accepted_[node]});
    }
    return pressures;
  }

  /// The L2 distance of a field, which is constant in each cell, from `exact` at the present time.
  [[nodiscard]] double l2_error(const std::string& name, const Field& exact) const {
    const auto values = field(name);
    double sum = 0;
    for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
      detail::for_each_cell_point(mesh(), cell, 4, [&](const Point& x, double weight) {
        sum += weight * std::pow(values[cell] - exact(mesh().origin() + x, time_), 2);
      });
    }
    return std::sqrt(std::abs(sum));
  }

  /// The root of the sum over the cells of measure times squared error, taken where the cell has its unknown.
  [[nodiscard]] double centre_error(const std::string& name, const Field& exact) const {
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
  template <class O>
  void notify_output(O& observer) const {
    if constexpr (std::invocable<O&, const Simulation&>) observer(*this);
  }

  template <class O>
  void notify_step(O& observer) const {
    if constexpr (requires { observer.after_step(*this); }) observer.after_step(*this);
  }

  [[nodiscard]] const Assembler& equations() const { return system_.equations; }
  [[nodiscard]] const detail::Domain& domain() const { return equations().domain_; }

  [[nodiscard]] NodeState<double> state(Index node) const {
    const NodeLaw::State& s = equations().states_[node];
    return {s.storage.value, s.potential.value - domain().gravity_potential[node], s.mobility.value};
  }

  [[nodiscard]] double value(const Problem::Output& output, Index cell) const {
    return domain().cell_value(cell, [&](Index node) {
      return output.value({state(node), domain().position(node), domain().porosity(cell), accepted_[node]});
    });
  }

  void run_between_outputs(const Schedule& schedule, const std::function<void()>& output,
                           const std::function<void()>& after_step) {
    detail::StepControl control(schedule, time_, proposed_step_);
    const auto events = control.adaptive()
                            ? equations().forcing_.events(time_, schedule.end + control.resolution())
                            : std::vector<double>();
    output();
    while (time_ < schedule.end) {
      const double last_output = time_;
      try {
        for (const double stop = control.next_output(time_); time_ < stop; after_step())
          advance(control, stop, events);
      } catch (const StepError&) {
        if (time_ > last_output) output();
        throw;
      }
      output();
    }
    system_.equations.forcing_.report_idle_flows(options_.warn);
  }

  /// Takes one step towards `stop`, after as many tries as that needs.
  void advance(detail::StepControl& control, double stop, const std::vector<double>& events) {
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
    system_.equations.begin_step(data_time, step);
    const auto tally = [&](const NewtonReport& report) {
      statistics_.newton_iterations += report.iterations;
      statistics_.linear_iterations += report.linear_iterations;
      statistics_.most_newton_iterations = std::max(statistics_.most_newton_iterations, report.iterations);
      return report;
    };
    try {
      if (predict) system_.predict(std::min(step, 2 * last_step_));
      return tally(newton(system_, options_.linear_solver, options_.newton));
    } catch (const NewtonError& error) {
      tally(error.report());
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
    const Assembler& e = equations();
    const detail::Pair sums = detail::sum_pairs(e.size(), [&](Index node) {
      const double storage = e.states_[node].storage.value;
      return detail::Pair{domain().pore_volume[node] *
                              std::abs(storage - e.previous_storage_[node] - step * storage_rate_[node]),
                          domain().pore_volume[node] * std::abs(storage - initial_storage_[node])};
    });
    // While next to nothing has changed, a thousandth of what may change stands in: of the pore volume, or of
    // what the present rate would bring over the run. What the solver's tolerance leaves open is no error of
    // the step.
    const detail::Pair scales = detail::sum_pairs(e.size(), [&](Index node) {
      return detail::Pair{
          domain().pore_volume[node] * std::abs(e.states_[node].storage.value - e.previous_storage_[node]),
          e.round_off_[node] + 1e-3 * options_.tolerance * e.traffic_[node]};
    });
    const double prospect = std::min(scales.first * span / step,
                                     domain().upstream() ? detail::total(domain().pore_volume) : HUGE_VAL);
    const double error = sums.first / 2 - step * scales.second;
    return error > 0 ? error / std::max(sums.second, 1e-3 * prospect) : 0;
  }

  void accept_step(double end) {
    Assembler& e = system_.equations;
    last_step_ = end - time_;
    Index driest = no_index;
    for (Index node = 0; node < e.size(); ++node) {
      storage_rate_[node] = (e.states_[node].storage.value - e.previous_storage_[node]) * e.inverse_step_;
      if (state(node).potential < least_potential_ && e.held_[node] == 0) driest = node;
    }
    system_.remember_trend(accepted_);
    accepted_ = e.unknowns();
    e.end_step();
    time_ = end;
    ++statistics_.steps;
    if (driest != no_index && !overdrawn_ && !e.forcing_.describe_flows(-1).empty()) {
      overdrawn_ = true;
      options_.warn(detail::text("At t = ", detail::duration(time_), " the state is not physical in ",
                                 describe(driest, accepted_[driest]), ". ", overdraft()));
    }
  }

  void reject_step() {
    ++statistics_.rejected_steps;
    system_.equations.unknowns() = accepted_;
    system_.equations.evaluate();
  }

  [[nodiscard]] std::string describe(Index node, double unknown) const {
    const Index cell = domain().network.nodes[node].cell;
    const NodeLaw::State s = domain().material(node).law.state(unknown);
    const Problem::Sample at{{s.storage.value, s.potential.value, s.mobility.value},
                             domain().position(node),
                             domain().porosity(cell),
                             unknown};
    std::string words = domain().describe(cell);
    for (const auto& output : domain().problem.outputs) {
      words +=
          detail::text(", ", output.name, " ", output.value(at), output.unit.empty() ? "" : " ", output.unit);
    }
    return words;
  }

  [[nodiscard]] std::string overdraft() const {
    return equations().forcing_.describe_flows(-1) +
           " may withdraw more than the ground can deliver: prescribe a pressure there instead.";
  }

  [[nodiscard]] StepError failure(const std::string& circumstances) const {
    auto [node, unknown] = system_.worst_node();
    if (node == no_index) {  // no iterate was finite
      node = 0;
      const auto finite = [](const NodeLaw::State& s) {
        return std::isfinite(s.storage.value + s.potential.value + s.mobility.value);
      };
      while (node + 1 < unknown_count() && finite(equations().states_[node])) ++node;
      unknown = accepted_[node];
    }
    for (Index other = 0; other < unknown_count() && overdrawn_; ++other) {  // the cause, not a symptom
      if (state(other).potential <= state(node).potential)
        std::tie(node, unknown) = std::pair(other, accepted_[other]);
    }
    std::string message = detail::text("Newton did not converge at t = ", detail::duration(time_), ", ",
                                       circumstances, "\nLargest residual: ", describe(node, unknown), ".");
    const detail::Forcing& forcing = equations().forcing_;
    if (forcing.held().empty() && detail::total(forcing.inflow()) > 0) {
      message +=
          detail::text("\n", forcing.describe_flows(1),
                       " may bring more than the domain can hold: no boundary has a pressure to let it out.");
    } else if (!forcing.describe_flows(-1).empty()) {
      message += detail::text("\n", overdraft());
    }
    return {message, time_, domain().network.nodes[node].cell};
  }

  SolverOptions options_;
  detail::StepSystem system_;
  Vector accepted_;  // the unknowns of the last good state
  Vector initial_storage_;
  Vector storage_rate_;  // during the last step
  double time_ = 0;
  double last_step_ = 0;
  double proposed_step_ = 0;
  double least_potential_ = 0;
  bool overdrawn_ = false;  // whether a withdrawal has pulled the potential under its least value
  Statistics statistics_;
};

}  // namespace permea
