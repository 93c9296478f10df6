#pragma once

#include <algorithm>
#include <optional>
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
    Events events{start, schedule.end + control->resolution(), control->adaptive()};
    e.add_events(events);
    events_ = e.domain.team().join(std::move(events.times));
    std::sort(events_.begin(), events_.end());
    shown = rest && rest->arrays.at("run")[1] != 0;
    if (rest) control->archive(Archive::loading(*rest, ""));
  }

  /// The first time after this one at which the data jump or turn.
  [[nodiscard]] double next_event(double time) const {
    const auto found = std::upper_bound(events_.begin(), events_.end(), time + control->resolution());
    return found == events_.end() ? HUGE_VAL : *found;
  }

  PERMEA_SETUP void archive(const Archive& archive) {
    archive.numbers("proposed step", proposed_step);
    if (archive.loads()) rest_.reset();
    if (archive.loads() && archive.has("run"))
      rest_ = Checkpoint{{{"run", {0, 0}}, {"control", {0, 0, 0, 0}}}, {}};
    if (rest_) {
      for (auto& [name, values] : rest_->arrays) archive.array(name, values);
    } else if (control && !archive.loads()) {
      double start = control->start();
      archive.numbers("run", start, shown);
      control->archive(archive);
    }
  }

  std::optional<StepControl> control;  // during a run
  bool shown = false;                  // whether the observers have seen the present state, or need not
  double proposed_step = 0;

 private:
  std::vector<double> events_;
  std::optional<Checkpoint> rest_;
};

}  // namespace permea::detail
