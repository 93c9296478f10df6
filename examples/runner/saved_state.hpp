#pragma once

#include <cmath>
#include <limits>
#include <permea/core/checkpoint.hpp>
#include <permea/core/error.hpp>
#include <string>
#include <utility>
#include <vector>

namespace runner {

/// Moves the command's own state into a Checkpoint or out of one, so that a class lists its members once for
/// both. The names are part of the format.
class SavedState {
 public:
  static SavedState saving(permea::Checkpoint& to) { return {&to, to, "command/"}; }
  static SavedState loading(const permea::Checkpoint& from) { return {nullptr, from, "command/"}; }

  [[nodiscard]] SavedState within(const std::string& part) const {
    return {to_, from_, prefix_ + part + "/"};
  }

  void check(bool condition, const std::string& name) const {
    permea::support::require(condition, "The checkpoint does not fit this simulation: its ", prefix_, name,
                             " is missing or wrong.");
  }

  void list(const std::string& name, std::vector<double>& values) const {
    move(name, values, &permea::Checkpoint::arrays);
  }

  void string(const std::string& name, std::string& content) const {
    move(name, content, &permea::Checkpoint::texts);
  }

  template <class... Numbers>
  void numbers(const std::string& name, Numbers&... all) const {
    std::vector<double> values{static_cast<double>(all)...};
    list(name, values);
    check(values.size() == sizeof...(all), name);
    auto next = values.begin();
    ((check(std::abs(*next) < static_cast<double>(std::numeric_limits<Numbers>::max()), name),
      all = static_cast<Numbers>(*next++)),
     ...);
  }

 private:
  SavedState(permea::Checkpoint* to, const permea::Checkpoint& from, std::string prefix)
      : to_(to), from_(from), prefix_(std::move(prefix)) {}

  template <class Value, class Map>
  void move(const std::string& name, Value& value, Map permea::Checkpoint::*map) const {
    if (to_ != nullptr) {
      (to_->*map)[prefix_ + name] = value;
    } else {
      check((from_.*map).contains(prefix_ + name), name);
      value = (from_.*map).at(prefix_ + name);
    }
  }

  permea::Checkpoint* to_;
  const permea::Checkpoint& from_;
  std::string prefix_;
};

}  // namespace runner
