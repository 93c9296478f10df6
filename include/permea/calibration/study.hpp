#pragma once

#include <algorithm>
#include <functional>
#include <initializer_list>
#include <limits>
#include <span>
#include <string>
#include <vector>

#include "permea/simulation/simulation.hpp"

namespace permea {

/// A number, or one for each cell, that a model is made from.
struct Parameter {
  std::string name{};
  double value = 0;
  /// A fit keeps within these. With a lower bound of 0 or more it varies the logarithm, as suits a
  /// permeability.
  double lower = -std::numeric_limits<double>::infinity();
  double upper = std::numeric_limits<double>::infinity();
  /// Unless this is empty, it takes the place of `value`. Each of them may act only in and around its own
  /// cell.
  std::vector<double> cells{};
  /// By how much it must change to change the equations markedly. By default that is its magnitude, which
  /// does not suit a level in map coordinates, or a pressure that happens to be near 0.
  double scale = 0;
};

/// Parameters by their names. Each accessor throws InputError if there is none of that name and kind.
class Parameters {
 public:
  Parameters() = default;
  Parameters(std::initializer_list<Parameter> given) : all(given) {}

  [[nodiscard]] double operator[](const std::string& name) const { return named(name, false).value; }
  [[nodiscard]] const std::vector<double>& cells(const std::string& name) const {
    return named(name, true).cells;
  }
  [[nodiscard]] Field field(const std::string& name) const { return Field::per_cell(cells(name)); }

  std::vector<Parameter> all;

 private:
  [[nodiscard]] const Parameter& named(const std::string& name, bool per_cell) const {
    const auto found = std::ranges::find(all, name, &Parameter::name);
    if (found == all.end()) throw InputError("There is no parameter " + detail::quote(name) + ".");
    if (found->cells.empty() == per_cell)
      throw InputError("The parameter " + detail::quote(name) +
                       (per_cell ? " has no values per cell." : " has values per cell."));
    return *found;
  }
};

/// A run as a function of its parameters.
///
///     const auto make = [&](const Parameters& p, const SolverOptions& options) {
///       model.set_soil({.porosity = 0.4, .permeability = p.field("k"), .retention = Gardner{p["alpha"]}});
///       return Simulation(model, Tpfa(mesh), options);
///     };
///     const Study study{make, {{"alpha", 2}, {.name = "k", .cells = permeabilities}}, {.end = units::day}};
///     const Gradient drainage = gradient(study, Reading::total("bottom"));
struct Study {
  /// Returns a simulation at time 0, with these options. It may be steady, and may carry a solute. It is
  /// called several times for each parameter, and must depend on nothing else that changes.
  std::function<Simulation(const Parameters&, const SolverOptions&)> make{};
  Parameters parameters{};
  /// Without an end, the results are those of the steady state that `make` returns.
  Schedule schedule{};
  SolverOptions solver{};
  /// About how many bytes a gradient() keeps of the run. It computes the rest again, from checkpoints.
  double memory = 4e8;
};

namespace detail {

/// Those of its cells, or else its one value.
inline std::span<double> values_of(Parameter& own) {
  return own.cells.empty() ? std::span(&own.value, 1) : std::span(own.cells);
}

}  // namespace detail
}  // namespace permea
