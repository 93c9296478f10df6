#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/archive.hpp"

namespace permea::detail {

PERMEA_INLINE bool Archive::has(std::string_view name) const {
  return from_.arrays.contains(text(prefix_, name));
}

PERMEA_SETUP PERMEA_INLINE Archive Archive::within(std::string_view part) const {
  return {to_, from_, text(prefix_, part, "/")};
}

PERMEA_SETUP PERMEA_INLINE Archive Archive::over(std::string_view kind, const std::vector<double>& cells,
                                                 const Halo& halo,
                                                 std::span<const std::pair<Index, Index>> stand_ins) const {
  Archive spread(to_, from_, text(prefix_, kind, "@"));
  std::vector<double> theirs = cells;
  spread.list("", theirs);
  if (loads() && (halo || theirs != cells))
    spread.items_ = std::make_shared<const Items>(match(cells, theirs, halo, kind, stand_ins));
  return spread;
}

PERMEA_INLINE void Archive::check(bool condition, std::string_view name) const {
  require(condition, "The checkpoint does not fit this simulation: its ", prefix_, name,
          " is missing or wrong.");
}

PERMEA_SETUP PERMEA_INLINE void Archive::list(std::string_view name, std::vector<double>& values) const {
  if (!loads()) return void(to_->arrays[text(prefix_, name)] = values);
  check(has(name), name);
  values = saved(name);
}

PERMEA_SETUP PERMEA_INLINE void Archive::string(const std::string& name, std::string& content) const {
  if (!loads()) return void(to_->texts[prefix_ + name] = content);
  check(from_.texts.contains(prefix_ + name), name);
  content = from_.texts.at(prefix_ + name);
}

PERMEA_INLINE void Archive::walk(std::string_view name, FunctionRef<void(Visit)> each) const {
  std::vector<double> values;
  each([&](const Number& number) { values.push_back(number.value); });
  if (!transfer(name, values)) return;
  const double* next = values.data();
  each([&](const Number& number) {
    check(std::isinf(number.most) || std::abs(*next) <= number.most * 0.999 + 0.001, name);
    number.set(*next++);
  });
}

PERMEA_INLINE const std::vector<double>& Archive::saved(std::string_view name) const {
  return from_.arrays.at(text(prefix_, name));
}

PERMEA_INLINE void Archive::walk_over(std::string_view name, std::initializer_list<Number> all) const {
  walk(name, [&](Visit visit) {
    for (const Number& number : all) visit(number);
  });
}

PERMEA_SETUP PERMEA_INLINE Archive::Items Archive::match(
    const std::vector<double>& cells, const std::vector<double>& saved, const Halo& halo,
    std::string_view kind, std::span<const std::pair<Index, Index>> stand_ins) const {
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
  for (const auto& [item, other] : stand_ins) items.sources[item] = 0;
  for (const auto& [cell, item] : sorted(cells)) {
    if (items.sources[item] != no_index) continue;
    while (next != theirs.end() && next->first < cell) ++next;
    if (next != theirs.end() && next->first == cell) items.sources[item] = next++->second;
    check(items.sources[item] != no_index || cells[item] < 0, kind);
  }
  for (const auto& [item, other] : stand_ins) items.sources[item] = items.sources[other];
  return items;
}

PERMEA_SETUP PERMEA_INLINE bool Archive::transfer(std::string_view name, std::vector<double>& values) const {
  if (!loads()) {
    to_->arrays[text(prefix_, name)] = std::move(values);
    return false;
  }
  if (items_ && items_->sources.empty()) return false;
  check(has(name), name);
  const std::vector<double>& given = saved(name);
  const std::size_t width = items_ ? values.size() / items_->sources.size() : 0;
  check(given.size() == (items_ ? width * items_->saved : values.size()), name);
  if (!items_) values = given;
  for (std::size_t i = 0; items_ && i < values.size(); ++i) {
    if (const Index source = items_->sources[i / width]; source != no_index)
      values[i] = given[source * width + i % width];
  }
  if (items_) items_->halo.exchange(values);
  return true;
}

}  // namespace permea::detail
