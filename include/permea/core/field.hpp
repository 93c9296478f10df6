#pragma once

#include <algorithm>
#include <concepts>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/error.hpp"

namespace permea {
namespace detail {

template <class Source, class Self, class Value>
concept VaryingSource =
    !std::same_as<Source, Self> && (std::convertible_to<Source, Value> || std::invocable<Source, Point> ||
                                    std::invocable<Source, Point, double>);

}  // namespace detail

/// Data that may vary in space and time: a constant, a callable of (Point) or of (Point, time), or a value
/// per cell. A simulation reads a callable of the position alone once, when it is made. To change such data
/// later, see Simulation::set_rate and Simulation::set_held.
template <class Value>
class Varying {
 public:
  Varying() = default;

  /// @privatesection
  // Every model copies and moves data in many places, and these would be a large part of its code.
  [[gnu::noinline]] Varying(const Varying&) = default;
  [[gnu::noinline]] Varying(Varying&&) noexcept = default;
  [[gnu::noinline]] Varying& operator=(const Varying&) = default;
  [[gnu::noinline]] Varying& operator=(Varying&&) noexcept = default;
  [[gnu::noinline]] ~Varying() = default;

  /// @publicsection

  template <detail::VaryingSource<Varying, Value> Source>
  Varying(Source source) {
    if constexpr (std::convertible_to<Source, Value>) {
      constant_ = source;
    } else if constexpr (std::invocable<Source, Point, double>) {
      function_ = std::move(source);
      depends_on_time_ = true;
    } else {
      function_ = [f = std::move(source)](const Point& x, double /*time*/) -> Value { return f(x); };
    }
  }

  /// From data of another kind, such as a Field for an isotropic tensor.
  template <std::convertible_to<Value> Other>
    requires(!std::same_as<Other, Value>)
  Varying(const Varying<Other>& other)
      : constant_(other.constant_),
        function_(other.function_),
        of_cell_(other.of_cell_),
        jumps_(other.jumps_),
        value_count_(other.value_count_),
        depends_on_time_(other.depends_on_time_),
        stepwise_(other.stepwise_) {}

  /// Data that depend on the cell, for materials, sources and initial states: `value(cell, x)`, with the time
  /// or without, or one value for each cell.
  static Varying per_cell(std::function<Value(Index, const Point&)> value) {
    Varying varying =
        per_cell([f = std::move(value)](Index cell, const Point& x, double /*time*/) { return f(cell, x); });
    varying.depends_on_time_ = false;
    return varying;
  }

  static Varying per_cell(std::function<Value(Index, const Point&, double)> value) {
    Varying varying;
    varying.of_cell_ = std::move(value);
    varying.depends_on_time_ = true;
    return varying;
  }

  static Varying per_cell(std::vector<Value> values) {
    const Index size = detail::count(values);
    Varying varying = per_cell([shared = std::make_shared<const std::vector<Value>>(std::move(values))](
                                   Index cell, const Point& /*x*/) {
      detail::require(0 <= cell && cell < detail::count(*shared), "There are values for ", shared->size(),
                      " cells, but the mesh has more.");
      return (*shared)[cell];
    });
    varying.value_count_ = size;
    return varying;
  }

  /// Each value holds from its time to the next, and the last for ever. At one of the times it is still the
  /// value before, which is that of the step that ends there. Steps land on them all. The first is 0 or
  /// earlier.
  static Varying series(std::vector<double> times, std::vector<Value> values) {
    detail::require(!times.empty() && times.size() == values.size(),
                    "A series needs a value for each of its times, and at least one.");
    detail::require(std::adjacent_find(times.begin(), times.end(), std::not_fn(std::less<>())) == times.end(),
                    "The times of a series must ascend.");
    detail::require(times[0] <= 0, "The series has no value before t = ", detail::duration(times[0]),
                    ", but a run starts at 0.");
    const auto jumps = std::make_shared<const std::vector<double>>(std::move(times));
    Varying varying = [jumps, shared = std::make_shared<const std::vector<Value>>(std::move(values))](
                          const Point& /*x*/, double time) {
      const auto next = time == 0 ? std::upper_bound(jumps->begin(), jumps->end(), time)
                                  : std::lower_bound(jumps->begin(), jumps->end(), time);
      return (*shared)[std::max<std::ptrdiff_t>(next - jumps->begin() - 1, 0)];
    };
    varying.jumps_ = jumps;
    varying.stepwise_ = true;
    return varying;
  }

  /// These data, which change in time only where the others do.
  /// @private
  template <class Other>
  [[nodiscard]] Varying timed_as(const Varying<Other>& other) const {
    Varying varying = *this;
    varying.jumps_ = other.jumps_;
    varying.depends_on_time_ = other.depends_on_time_;
    varying.stepwise_ = other.stepwise_;
    return varying;
  }

  /// These data, which jump at some ascending times, and if they are `stepwise` change at no other.
  /// @private
  [[nodiscard]] Varying jumping_at(std::vector<double> times, bool stepwise) const {
    Varying varying = *this;
    varying.jumps_ = std::make_shared<const std::vector<double>>(std::move(times));
    varying.stepwise_ = stepwise;
    return varying;
  }

  /// Whether they change in time only at their jumps().
  /// @private
  [[nodiscard]] bool is_stepwise() const { return stepwise_ || !depends_on_time_; }

  /// The times of a series; else empty.
  /// @private
  [[nodiscard]] std::span<const double> jumps() const { return jumps_ ? *jumps_ : std::span<const double>(); }

  [[nodiscard]] Value in_cell(Index cell, const Point& x, double time = 0) const {
    return of_cell_ ? of_cell_(cell, x, time) : (*this)(x, time);
  }

  [[nodiscard]] Value operator()(const Point& x, double time = 0) const {
    detail::require(!of_cell_,
                    "Values per cell can be given for materials, sources and initial states, but not here.");
    return function_ ? function_(x, time) : constant_;
  }

  [[nodiscard]] bool is_constant() const { return !function_ && !of_cell_; }
  /// @private
  [[nodiscard]] bool is_per_cell() const { return static_cast<bool>(of_cell_); }
  /// How many it was given, one for each cell; else 0.
  /// @private
  [[nodiscard]] Index value_count() const { return value_count_; }
  [[nodiscard]] bool depends_on_time() const { return depends_on_time_; }

 private:
  template <class>
  friend class Varying;

  Value constant_{};
  std::function<Value(const Point&, double)> function_;
  std::function<Value(Index, const Point&, double)> of_cell_;
  std::shared_ptr<const std::vector<double>> jumps_;
  Index value_count_ = 0;
  bool depends_on_time_ = false;
  bool stepwise_ = false;
};

/// A number that may vary in space and time.
using Field = Varying<double>;

/// A named result with one value per cell, or `components` values one after the other.
struct CellField {
  std::string name;
  std::vector<double> values;
  int components = 1;
};

}  // namespace permea
