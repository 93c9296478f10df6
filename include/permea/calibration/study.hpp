#pragma once

#include <functional>
#include <initializer_list>
#include <limits>
#include <span>
#include <string>
#include <vector>

#include "permea/calibration/reading.hpp"
#include "permea/core/dual.hpp"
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

  [[nodiscard]] double operator[](const std::string& name) const;
  [[nodiscard]] const std::vector<double>& cells(const std::string& name) const;
  [[nodiscard]] Field field(const std::string& name) const { return Field::per_cell(cells(name)); }

  std::vector<Parameter> all;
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

/// A result, and its derivative in each parameter.
struct Gradient {
  double value = 0;
  Parameters derivatives{};
};

/// Some results, and their derivatives.
struct Sensitivities {
  std::vector<double> values{};
  Eigen::MatrixXd derivatives{};  ///< with a row for each reading, and a column for each parameter
};

/// Runs it.
std::vector<double> take_readings(const Study& study, const std::vector<Reading>& readings);

/// By the discrete adjoint: one run, and one backward through its steps. These functions throw InputError for
/// what cannot be differentiated, and SolveError if a run fails.
Gradient gradient(const Study& study, const Reading& reading);

/// Of any function of some readings. That is called once for each of them.
Gradient gradient(const Study& study, const std::vector<Reading>& readings,
                  const std::function<Dual<>(const std::vector<Dual<>>&)>& result);

/// Of the misfit: half the sum of the squares of (reading - value) / deviation.
Gradient gradient(const Study& study, const std::vector<Observation>& observations);

/// By forward sensitivities, which cost a linear solve for each parameter and step, and keep no state. No
/// parameter may have values per cell.
Sensitivities sensitivities(const Study& study, const std::vector<Reading>& readings);

namespace detail {

inline std::span<double> values_of(Parameter& own) {
  return own.cells.empty() ? std::span(&own.value, 1) : std::span(own.cells);
}

/// Returns a result of the readings, and sets its derivative in each.
using Weigher = FunctionRef<double(const std::vector<double>&, std::vector<double>&)>;
Gradient adjoint_gradient(const Study& study, const std::vector<Reading>& readings, Weigher result);
double misfit(const std::vector<Observation>& observations, const std::vector<double>& values,
              std::vector<double>& weights);
/// These three throw InputError for what makes no sense.
std::vector<Reading> readings_of(const std::vector<Observation>& observations);
void check_parameters(const Parameters& parameters);
AnyMesh mesh_of(const Study& study);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/calibration/impl/study_impl.hpp"
#endif
