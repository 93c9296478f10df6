#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "permea/core/containers/function_ref.hpp"
#include "permea/core/field.hpp"

namespace permea::detail {

/// A time on which a step should land. That of a jump is the last one with the old value.
struct Event {
  double time;
  bool jump;
  bool declared = false;  // by the data, and not found by a search
};

/// Appends the times in (start, end) at which `signal` jumps or turns, found from 2^16 samples. Steps that
/// land on them cannot pass over a pulse or a cycle.
PERMEA_SETUP inline void find_events(FunctionRef<double(double)> signal, double start, double end,
                                     std::vector<Event>& events) {
  constexpr int intervals = 1 << 16;
  const auto time = [&](int i) { return std::lerp(start, end, static_cast<double>(i) / intervals); };
  std::vector<double> values(intervals + 1);
  for (int i = 0; i <= intervals; ++i) values[i] = signal(time(i));
  const auto rise = [&](int i) { return i < 0 || i >= intervals ? 0 : values[i + 1] - values[i]; };
  double direction = 0;
  for (int i = 0; i < intervals; ++i) {
    if (!(std::abs(rise(i)) > 1e-12 * std::abs(values[i]))) continue;
    if (std::abs(rise(i)) > 4 * std::min(std::abs(rise(i - 1)), std::abs(rise(i + 1)))) {
      double before = time(i);
      double after = time(i + 1);
      for (int halving = 0; halving < 60; ++halving) {
        const double middle = (before + after) / 2;
        (std::abs(signal(middle) - values[i]) < std::abs(rise(i)) / 2 ? before : after) = middle;
      }
      events.push_back({before, std::abs(signal(after) - signal(before)) > std::abs(rise(i)) / 4});
      direction = 0;
    } else {
      if (rise(i) * direction < 0) events.push_back({time(i), false});
      direction = std::copysign(1, rise(i));
    }
  }
}

/// The cell and the position of each point at which a field acts.
using Places = FunctionRef<std::pair<Index, Point>(std::size_t)>;

/// One number that stands for a field at `size` points. It sums 16 of them, with unequal weights, so that
/// data that are odd in space do not cancel.
inline double watched_sum(const Field& field, std::size_t size, Places place, double time) {
  const std::size_t points = std::min<std::size_t>(16, size);
  double sum = 0;
  for (std::size_t i = 0; i < points; ++i) {  // not all in one column of a grid
    const auto [cell, x] = place(points == size ? i : (i * size + i * 7 % 16 * size / 16) / points);
    sum += std::sqrt(1.0 + static_cast<double>(i)) * field.in_cell(cell, x, time);
  }
  return sum;
}

/// Collects the times in (start, end) on which the steps of a run must land.
struct Events {
  double start;
  double end;
  bool search;  // whether to look for those that data do not declare
  std::vector<Event> found{};

  PERMEA_SETUP void add(const Field& field, std::size_t size, Places place) {
    const auto signal = [&](double time) { return watched_sum(field, size, place, time); };
    const double moment = 1e-12 * std::max(std::abs(start), std::abs(end));
    for (const double time : field.jumps()) {
      if (time > start && time < end)
        found.push_back({time, !field.is_stepwise() || signal(time - moment) != signal(time + moment), true});
    }
    if (search && !field.is_stepwise() && size > 0) find_events(signal, start, end, found);
  }
};

}  // namespace permea::detail
