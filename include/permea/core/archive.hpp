#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/checkpoint.hpp"
#include "permea/core/halo.hpp"

namespace permea::detail {

/// Moves state into a Checkpoint or out of one, so that a class lists its members once for both. A name is
/// part of the format: a later version that needs more must do without it in older files, with has().
class Archive {
 public:
  static Archive saving(Checkpoint& to, std::string prefix) { return {&to, to, std::move(prefix)}; }
  static Archive loading(const Checkpoint& from, std::string prefix) {
    return {nullptr, from, std::move(prefix)};
  }

  [[nodiscard]] bool loads() const { return to_ == nullptr; }
  [[nodiscard]] bool has(const std::string& name) const { return from_.arrays.contains(prefix_ + name); }
  [[nodiscard]] Archive within(const std::string& part) const {
    return {to_, from_, text(prefix_, part, "/")};
  }

  /// For arrays with equally many values for each item, which load on any partition. An item is known by its
  /// cell, as Checkpoint numbers it, and its turn among that cell's. At the cut of a piece that may not
  /// tell ghosts apart, so those of the `halo` get their owners' values.
  [[nodiscard]] Archive over(const std::string& kind, const std::vector<double>& cells,
                             const Halo& halo = {}) const {
    Archive spread(to_, from_, text(prefix_, kind, "@"));
    std::vector<double> saved = cells;
    spread.list("", saved);
    if (loads() && (halo || saved != cells))
      spread.items_ = std::make_shared<const Items>(match(cells, saved, halo, kind));
    return spread;
  }

  void check(bool condition, const std::string& name) const {
    require(condition, "The checkpoint does not fit this simulation: its ", prefix_, name,
            " is missing or wrong.");
  }

  /// Of any size.
  void list(const std::string& name, std::vector<double>& values) const {
    if (!loads()) return void(to_->arrays[prefix_ + name] = values);
    check(has(name), name);
    values = from_.arrays.at(prefix_ + name);
  }

  void string(const std::string& name, std::string& content) const {
    if (!loads()) return void(to_->texts[prefix_ + name] = content);
    check(from_.texts.contains(prefix_ + name), name);
    content = from_.texts.at(prefix_ + name);
  }

  /// `each(visit)` calls `visit(number)` for the same numbers in both directions. They may be integers or
  /// flags.
  template <class Each>
  void walk(const std::string& name, const Each& each) const {
    std::vector<double> values;
    each([&](const auto& number) { push(values, static_cast<double>(number)); });
    if (!transfer(name, values)) return;
    const double* next = values.data();
    each([&]<class Number>(Number& number) {
      if constexpr (!std::floating_point<Number>)
        check_range(*next, static_cast<double>(std::numeric_limits<Number>::max()), name);
      number = static_cast<Number>(*next++);
    });
  }

  template <class... Numbers>
  void numbers(const std::string& name, Numbers&... all) const {
    walk(name, [&](const auto& visit) { (visit(all), ...); });
  }

  /// It is empty, or has this size.
  template <class Array>
  void array(const std::string& name, Array& values, std::size_t size) const {
    if (loads() && has(name)) values.resize(from_.arrays.at(prefix_ + name).empty() ? 0 : size);
    array(name, values);
  }

  /// It keeps its size.
  template <class Array>
  void array(const std::string& name, Array& values) const {
    walk(name, [&](const auto& visit) {
      for (auto& value : std::span(values.data(), values.size())) visit(value);
    });
  }

 private:
  struct Items {
    std::vector<Index> sources;  // per item, its place among those saved, or no_index
    std::size_t saved;
    Halo halo;
  };

  Archive(Checkpoint* to, const Checkpoint& from, std::string prefix)
      : to_(to), from_(from), prefix_(std::move(prefix)) {}

  [[gnu::noinline]] static void push(std::vector<double>& values, double value) { values.push_back(value); }

  [[gnu::noinline]] void check_range(double value, double most, const std::string& name) const {
    check(std::abs(value) <= most * 0.999 + 0.001, name);
  }

  [[nodiscard]] Items match(const std::vector<double>& cells, const std::vector<double>& saved,
                            const Halo& halo, const std::string& kind) const {
    const auto sorted = [&](const std::vector<double>& all) {
      std::vector<std::pair<double, Index>> order;
      order.reserve(all.size());
      for (const double cell : all)
        order.emplace_back(cell >= 0 ? cell : cell < 0 ? -1 - cell : -1, count(order));
      std::sort(order.begin(), order.end());
      return order;
    };
    const auto theirs = sorted(saved);
    Items items{std::vector<Index>(cells.size(), no_index), saved.size(), halo};
    auto next = theirs.begin();
    for (const auto& [cell, item] : sorted(cells)) {
      while (next != theirs.end() && next->first < cell) ++next;
      if (next != theirs.end() && next->first == cell) items.sources[item] = next++->second;
      check(items.sources[item] != no_index || cells[item] < 0, kind);
    }
    return items;
  }

  /// Saves the values, or replaces them and returns true.
  bool transfer(const std::string& name, std::vector<double>& values) const {
    if (!loads()) {
      to_->arrays[prefix_ + name] = std::move(values);
      return false;
    }
    if (items_ && items_->sources.empty()) return false;
    check(has(name), name);
    const std::vector<double>& saved = from_.arrays.at(prefix_ + name);
    const std::size_t width = items_ ? values.size() / items_->sources.size() : 0;
    check(saved.size() == (items_ ? width * items_->saved : values.size()), name);
    if (!items_) values = saved;
    for (std::size_t i = 0; items_ && i < values.size(); ++i) {
      if (const Index source = items_->sources[i / width]; source != no_index)
        values[i] = saved[source * width + i % width];
    }
    if (items_) items_->halo.exchange(values);
    return true;
  }

  Checkpoint* to_;
  const Checkpoint& from_;
  std::string prefix_;
  std::shared_ptr<const Items> items_;
};

}  // namespace permea::detail
