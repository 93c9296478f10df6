#pragma once

#include <concepts>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/types.hpp"

namespace permea {
namespace detail {

template <class Source, class Self, class Value>
concept VaryingSource =
    !std::same_as<Source, Self> && (std::convertible_to<Source, Value> || std::invocable<Source, Point> ||
                                    std::invocable<Source, Point, double>);

}  // namespace detail

/// Data that may vary in space and time: a constant, a callable of (Point), or one of (Point, time).
template <class Value>
class Varying {
 public:
  Varying() = default;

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

  [[nodiscard]] Value operator()(const Point& x, double time = 0) const {
    return function_ ? function_(x, time) : constant_;
  }

  [[nodiscard]] bool is_constant() const { return !function_; }
  [[nodiscard]] bool depends_on_time() const { return depends_on_time_; }

 private:
  Value constant_{};
  std::function<Value(const Point&, double)> function_;
  bool depends_on_time_ = false;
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
