#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <initializer_list>
#include <limits>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "permea/core/checkpoint.hpp"
#include "permea/core/error.hpp"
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
  [[nodiscard]] bool has(std::string_view name) const;
  [[nodiscard]] Archive within(std::string_view part) const;

  /// For arrays with equally many values for each item, which load on any partition. An item is known by its
  /// cell, as Checkpoint numbers it, and its turn among that cell's. At the cut of a piece that may not
  /// tell ghosts apart, so those of the `halo` get their owners' values. The first item of each of the
  /// `stand_ins` was not saved, and gets the values of the second.
  [[nodiscard]] Archive over(std::string_view kind, const std::vector<double>& cells, const Halo& halo = {},
                             std::span<const std::pair<Index, Index>> stand_ins = {}) const;

  void check(bool condition, std::string_view name) const;

  /// Of any size.
  void list(std::string_view name, std::vector<double>& values) const;

  void string(const std::string& name, std::string& content) const;

  /// Refers to a number of any type, an integer or a flag too.
  class Number {
   public:
    template <class Value>
      requires std::is_arithmetic_v<Value>
    Number(Value& number)
        : value(static_cast<double>(number)),
          most(std::floating_point<Value> ? HUGE_VAL
                                          : static_cast<double>(std::numeric_limits<Value>::max())),
          address_(&number),
          set_([](void* address, double to) { *static_cast<Value*>(address) = static_cast<Value>(to); }) {}

    void set(double to) const { set_(address_, to); }

    double value;
    double most;  // that its type holds

   private:
    void* address_;
    void (*set_)(void*, double);
  };

  using Visit = FunctionRef<void(const Number&)>;

  /// `each(visit)` calls `visit(number)` for the same numbers in both directions.
  void walk(std::string_view name, FunctionRef<void(Visit)> each) const;

  template <class... Numbers>
  void numbers(std::string_view name, Numbers&... all) const {
    walk_over(name, {Number(all)...});
  }

  /// It is empty, or has this size.
  template <class Array>
  void array(std::string_view name, Array& values, std::size_t size) const {
    if (loads() && has(name)) values.resize(saved(name).empty() ? 0 : size);
    array(name, values);
  }

  /// It keeps its size.
  template <class Array>
  void array(std::string_view name, Array& values) const {
    walk_over(name, values.data(), values.size());
  }

 private:
  struct Items {
    std::vector<Index> sources;  // per item, its place among those saved, or no_index
    std::size_t saved;
    Halo halo;
  };

  Archive(Checkpoint* to, const Checkpoint& from, std::string prefix)
      : to_(to), from_(from), prefix_(std::move(prefix)) {}

  [[nodiscard]] const std::vector<double>& saved(std::string_view name) const;

  void walk_over(std::string_view name, std::initializer_list<Number> all) const;

  template <class Value>
  [[gnu::noinline]] void walk_over(std::string_view name, Value* values, std::size_t size) const {
    walk(name, [&](Visit visit) {
      for (std::size_t i = 0; i < size; ++i) visit(values[i]);
    });
  }

  [[nodiscard]] Items match(const std::vector<double>& cells, const std::vector<double>& saved,
                            const Halo& halo, std::string_view kind,
                            std::span<const std::pair<Index, Index>> stand_ins) const;

  /// Saves the values, or replaces them and returns true.
  bool transfer(std::string_view name, std::vector<double>& values) const;

  Checkpoint* to_;
  const Checkpoint& from_;
  std::string prefix_;
  std::shared_ptr<const Items> items_;
};

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/core/impl/archive_impl.hpp"
#endif
