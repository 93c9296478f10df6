#pragma once

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "permea/calibration/derivatives/tallies.hpp"
#include "permea/calibration/reading.hpp"
#include "permea/simulation/simulation.hpp"
#include "permea/simulation/time_loop.hpp"

namespace permea::detail {

/// Whether a simulation that has made no step is in a steady state.
inline bool is_settled(const TimeLoop& loop) { return loop.equations().balances[0].least_flow > 0; }

/// The readings that are asked of a run: which tallies they rest on, and when.
class ReadingPlan {
 public:
  struct Request {
    Index reading;
    Index tally;
    double time;
    bool integrated;  // over time
    double sign = 1;
  };

  /// Throws InputError for a reading that this simulation does not have, or that cannot be differentiated.
  ReadingPlan(std::vector<Reading> readings, const Simulation& start, Schedule given)
      : schedule(std::move(given)), readings_(std::move(readings)) {
    constexpr double round_off = 1e-9;
    for (Index i = 0; i < count(readings_); ++i) {
      const Reading& reading = readings_[i];
      double time = reading.time.value_or(schedule.end);
      require(time >= 0 && time <= (1 + round_off) * schedule.end, "A reading at t = ", duration(time),
              " lies outside the run, which ends at ", duration(schedule.end), ".");
      time = std::min(time, schedule.end);
      (void)value_of(reading, start);
      const Tally tally = tally_of(reading, start);
      check(tally, start.loop(), time);
      const auto number = static_cast<Index>(std::ranges::find(tallies, tally) - tallies.begin());
      if (number == count(tallies)) tallies.push_back(tally);
      // What has run off and evaporated in a steady state are rates.
      const bool passes = (reading.kind == Kind::runoff || reading.kind == Kind::evaporation) && time > 0;
      requests_.push_back(
          {i, number, time, passes || reading.kind == Kind::total || reading.kind == Kind::section_total});
      if (reading.kind == Kind::change) requests_.push_back({i, number, 0, false, -1});
      if (time > 0) schedule.output_times.push_back(time);
    }
    std::ranges::stable_sort(requests_, {}, &Request::time);
    const auto& conditions = start.loop().equations().conditions.all();
    for (Index number = 0; number < count(conditions); ++number) {
      if (conditions[number].given->sharing)
        tallies.push_back({Tally::Kind::root_divisor, false, 0, conditions[number].given->name, number});
    }
  }

  [[nodiscard]] Index size() const { return count(readings_); }
  [[nodiscard]] const std::vector<Request>& requests() const { return requests_; }

  /// Those of a step between these times.
  [[nodiscard]] std::span<const Request> due(double start, double end) const {
    const double same = 2e-14 * schedule.end;  // see StepControl::resolution
    const auto after = [&](double time) {
      return std::ranges::upper_bound(requests_, time + same, {}, &Request::time);
    };
    return {after(start), after(end)};
  }

  /// Reads those into `values`, from a simulation at its end.
  void read(double start, const Simulation& simulation, std::vector<double>& values) const {
    values.resize(readings_.size());
    for (const Request& request : due(start, simulation.time())) {
      if (request.sign > 0) values[request.reading] = value_of(readings_[request.reading], simulation);
    }
  }

  Schedule schedule;  // which lands on them all
  std::vector<Tally> tallies;

 private:
  using Kind = Reading::Kind;

  static double value_of(const Reading& reading, const Simulation& simulation) {
    if (reading.kind == Kind::probe) return simulation.probe(reading.name, reading.point);
    if (reading.kind == Kind::value) return simulation.value(reading.name, reading.number);
    if (reading.kind == Kind::well_pressure) {
      const auto wells = simulation.well_pressures();
      require(wells.contains(reading.name), "There is no well ", quote(reading.name), ".");
      return wells.at(reading.name);
    }
    const std::vector<Balance> balances = simulation.balances();
    require(reading.number >= 0 && reading.number < count(balances), "There is no quantity of the number ",
            reading.number, ". The simulation has ", balances.size(), ".");
    const Balance& balance = balances[reading.number];
    if (reading.kind == Kind::stored) return balance.stored;
    if (reading.kind == Kind::change) return balance.change;
    const Exchange& account =
        reading.kind >= Kind::section_rate ? balance.section(reading.name) : balance.inflow(reading.name);
    switch (reading.kind) {
      case Kind::runoff:
        return account.runoff;
      case Kind::evaporation:
        return account.evaporation;
      case Kind::pond:
        return account.pond;
      case Kind::total:
      case Kind::section_total:
        return account.total;
      default:
        return account.rate;
    }
  }

  static Tally tally_of(const Reading& reading, const Simulation& simulation) {
    const TimeLoop& loop = simulation.loop();
    if (reading.kind == Kind::probe || reading.kind == Kind::value) {
      Tally tally{Tally::Kind::cell_value,
                  loop.solute() != nullptr && reading.name == loop.solute()->domain().problem.outputs[0].name,
                  0, reading.name,
                  reading.kind == Kind::value ? reading.number : locate(simulation.mesh(), reading.point)};
      if (reading.kind == Kind::probe && loop.equations().reconstruction() != nullptr)
        tally.point = reading.point;
      return tally;
    }
    if (reading.kind == Kind::well_pressure) {
      const auto& wells = loop.domain().problem.attached;
      const auto number =
          static_cast<Index>(std::ranges::find(wells, reading.name, &Problem::Well::name) - wells.begin());
      return {Tally::Kind::well_pressure, false, 0, reading.name, loop.domain().first_attached + number};
    }
    const bool of_solute = reading.number == loop.equations().width;
    const Tally::Kind kind = reading.kind <= Kind::change        ? Tally::Kind::stored
                             : reading.kind <= Kind::total       ? Tally::Kind::inflow
                             : reading.kind == Kind::runoff      ? Tally::Kind::runoff
                             : reading.kind == Kind::evaporation ? Tally::Kind::evaporation
                             : reading.kind == Kind::pond        ? Tally::Kind::pond
                                                                 : Tally::Kind::section;
    return {kind, of_solute, of_solute ? 0 : reading.number, reading.name};
  }

  static void check(const Tally& tally, const TimeLoop& loop, double time) {
    const bool of_form = loop.equations().reconstruction() != nullptr && tally.name == "source";
    require(tally.kind != Tally::Kind::inflow ||
                !(of_form || (tally.of_solute && tally.name == unsaturated_account)),
            "The account ", quote(tally.name),
            " cannot be differentiated. It is the change of what is stored, less all the others.");
    require(time > 0 || tally.kind > Tally::Kind::well_pressure || !loop.starts_in_equilibrium() ||
                is_settled(loop),
            "This model solves for its pressure at the start, so ", quote(tally.name),
            " cannot be differentiated at t = 0.");
  }

  std::vector<Reading> readings_;
  std::vector<Request> requests_;  // by their times
};

}  // namespace permea::detail
