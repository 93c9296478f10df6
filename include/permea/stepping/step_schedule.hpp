#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/nonlinear/step_control.hpp"

namespace permea::detail {

/// The steps of the run that is going on, or of the one that was when a restored state was saved.
class StepSchedule {
 public:
  PERMEA_SETUP void begin(const Schedule& schedule, const DiscreteEquations& e, double time) {
    const std::optional<Checkpoint> rest = std::exchange(rest_, std::nullopt);
    const double start = rest ? rest->arrays.at("run")[0] : time;
    require(!rest || schedule.end >= time, "The run is to end at ", duration(schedule.end), ", but is at ",
            duration(time), " already.");
    control.emplace(schedule, start, proposed_step);
    end_ = schedule.end;
    list_events(e, start,
                rest && rest->arrays.contains("events") ? rest->arrays.at("events") : std::vector<double>());
    if (control->adaptive() != e.last_formula().integrates) restart(time);
    shown = rest && rest->arrays.at("run")[1] != 0;
    if (rest) control->archive(Archive::loading(*rest, ""));
  }

  /// After the equations have been changed at this time, from which a new run would then start.
  PERMEA_SETUP void change(const DiscreteEquations& e, double time, bool of_data) {
    restart(time);
    if (!control) rest_.reset();
    if (control && of_data && time < end_) list_events(e, time, {});
  }

  /// The first time after this one at which the data jump or turn.
  [[nodiscard]] double next_event(double time) const {
    const auto found = after(time + control->resolution());
    return found == events_.end() ? HUGE_VAL : found->time;
  }

  /// The same, but for the rows of a series that repeat its value.
  [[nodiscard]] double next_change(double time) const {
    const auto found = std::find_if(after(time + control->resolution()), events_.end(), changes);
    return found == events_.end() ? HUGE_VAL : found->time;
  }

  /// The step from this time on knows nothing of the last.
  void restart(double time) { restart_time_ = last_change_ = time; }
  [[nodiscard]] bool restarts(double time) const { return time <= restart_time_; }
  /// The last time of a restart, or of a turn of the data.
  [[nodiscard]] double last_change() const { return last_change_; }

  /// After a step that has ended at this time.
  void arrive(double time) {
    const std::span reached(after(time - 2 * control->resolution()), after(time + control->resolution()));
    if (std::ranges::any_of(reached, changes)) last_change_ = time;
    if (std::ranges::any_of(reached, &Event::jump)) restart(time);
  }

  PERMEA_SETUP void archive(const Archive& archive, double time) {
    archive.numbers("proposed step", proposed_step);
    if (archive.loads()) restart(time);
    if (!archive.loads() || archive.has("restart")) archive.numbers("restart", restart_time_, last_change_);
    if (archive.loads()) rest_.reset();
    if (archive.loads() && archive.has("run"))
      rest_ = Checkpoint{{{"run", {0, 0}}, {"control", {0, 0, 0, 0}}}, {}};
    if (archive.loads() && rest_ && archive.has("ceiling")) rest_->arrays["ceiling"] = {0, 0};
    if (archive.loads() && rest_ && archive.has("events")) archive.list("events", rest_->arrays["events"]);
    if (rest_) {
      for (auto& [name, values] : rest_->arrays) archive.array(name, values);
    } else if (control && !archive.loads()) {
      double start = control->start();
      archive.numbers("run", start, shown);
      control->archive(archive);
      std::vector<double> found{end_};
      for (const Event& one : std::span(after(time), events_.cend())) {
        if (!one.declared) found.insert(found.end(), {one.time, one.jump ? 1.0 : 0.0});
      }
      archive.list("events", found);
    }
  }

  std::optional<StepControl> control;  // during a run
  bool shown = false;                  // whether the observers have seen the present state, or need not
  double proposed_step = 0;

 private:
  /// See take_found_events for those that are `known`.
  PERMEA_SETUP void list_events(const DiscreteEquations& e, double start, const std::vector<double>& known) {
    Events events{start, end_ + control->resolution(), control->adaptive() || control->second_order()};
    e.add_events(events);
    events_ = e.domain.team().join(std::move(events.found));
    take_found_events(known);
    if (!control->adaptive())
      std::erase_if(events_, [](const Event& one) { return !one.jump && !one.declared; });
    std::ranges::sort(events_, {}, &Event::time);
  }

  /// What a search finds in a Dependent rate depends on the state. So a run that is resumed to the same end
  /// keeps what it had found. The list has that end, and then the time and the kind of each event.
  PERMEA_SETUP void take_found_events(const std::vector<double>& list) {
    if (list.empty() || list[0] != end_) return;
    std::erase_if(events_, [](const Event& one) { return !one.declared; });
    for (std::size_t i = 1; i + 1 < list.size(); i += 2) events_.push_back({list[i], list[i + 1] != 0});
  }

  static bool changes(const Event& one) { return one.jump || !one.declared; }

  [[nodiscard]] std::vector<Event>::const_iterator after(double time) const {
    return std::ranges::upper_bound(events_, time, {}, &Event::time);
  }

  std::vector<Event> events_;
  double end_ = 0;
  double restart_time_ = 0;
  double last_change_ = 0;
  std::optional<Checkpoint> rest_;
};

}  // namespace permea::detail
