#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/materials/soil.hpp"
#include "permea/models/flow_model.hpp"
#include "permea/models/roots.hpp"
#include "permea/nonlinear/primary_variables.hpp"

namespace permea {
namespace detail {

template <class Variable>
struct RichardsPhysics {
  static constexpr bool vectorized = Vectorized<Variable>;

  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& u) const {
    const auto [pressure, se] = variable.point(u);
    return {.storage = residual_saturation + (1 - residual_saturation) * se,
            .potential = pressure,
            .mobility = permeability(se) / viscosity};
  }
  [[nodiscard]] double unknown(double pressure) const { return variable.unknown(pressure); }
  [[nodiscard]] double limit(double from, double to) const { return variable.limit(from, to); }

  Variable variable;
  RelativePermeability permeability;
  double residual_saturation;
  double viscosity;
};

}  // namespace detail

/// Richards' equation for water in soil whose air stays at pressure 0 (Bassetto et al. 2021, equation 1.1):
///
///     porosity ds/dt - div(kr(s) / viscosity K (grad p - density gravity)) = source,   s = S(p).
///
/// Gravity is 9.81 m/s2 down the last coordinate, unless it is set. The conserved quantity is "water", in m3.
class Richards : public FlowModel {
 public:
  explicit Richards(AnyMesh mesh) : FlowModel(std::move(mesh)) {
    set_gravity(-units::gravity * vertical());
    set_primary_variable<VariableSwitch>();
  }

  /// Everywhere. Where soils overlap, the later one holds.
  void set_soil(Soil soil) { set_soil(Cells{}, std::move(soil)); }

  /// In a region of the mesh.
  void set_soil(const detail::Name auto& region, Soil soil) {
    set_soil(Cells{.region = detail::not_empty(region)}, std::move(soil));
  }

  void set_soil(const Cells& cells, Soil soil) {
    if (!soil.relative_permeability) soil.relative_permeability = soil.retention.relative_permeability();
    const std::string& name = cells.name.empty() ? cells.region : cells.name;
    detail::in_context(name.empty() ? "Soil" : "Soil " + detail::quote(name), [&] { validate(soil); });
    soils_.push_back({assign_material(cells), std::move(soil)});
  }

  using FlowModel::set_boundary;

  void set_boundary(Faces faces, const Atmosphere& weather) {
    detail::require(weather.minimum_head < 0 && std::isfinite(weather.minimum_head),
                    "The minimum_head must be negative, but is ", weather.minimum_head, " m.");
    detail::require(weather.maximum_ponding >= 0 && std::isfinite(weather.maximum_ponding),
                    "The maximum_ponding cannot be ", weather.maximum_ponding, " m.");
    set_boundary(std::move(faces), Inflow{weather.rain});
    surfaces_[boundary_count() - 1] = weather;
  }
  void set_boundary(Faces faces, Seepage /*condition*/) { set_boundary(std::move(faces), Atmosphere{}); }
  void set_boundary(Faces faces, FreeDrainage /*condition*/) {
    set_boundary(std::move(faces), Inflow{0});
    drains_.push_back(boundary_count() - 1);
  }

  /// The same on a named boundary of the mesh.
  template <class Condition>
    requires std::same_as<Condition, Atmosphere> || std::same_as<Condition, Seepage> ||
             std::same_as<Condition, FreeDrainage>
  void set_boundary(const detail::Name auto& name, const Condition& condition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, condition);
  }

  /// They are a source in the balance.
  void add_roots(Cells cells, Roots roots) {
    if (cells.name.empty()) cells.name = "roots";
    detail::validate(roots.stress);
    add_source(std::move(cells), 0);
    roots_.emplace(source_count() - 1, std::move(roots));
  }

  /// In a region of the mesh.
  void add_roots(const detail::Name auto& region, Roots roots) {
    add_roots(Cells{.region = detail::not_empty(region)}, std::move(roots));
  }

  /// A steady_simulation() needs none.
  void set_initial(InitialCondition condition) { initial_ = std::move(condition); }

  /// Newton's unknown: VariableSwitch (the default), PressureOnly, SaturationOnly, or a template of your own.
  template <template <class> class Variable>
    requires PrimaryVariable<Variable<Retention>, Retention>
  void set_primary_variable() {
    make_law_ = [](const Soil& soil, double viscosity) -> NodeLaw {
      return detail::RichardsPhysics<Variable<Retention>>{Variable<Retention>(soil.retention),
                                                          soil.relative_permeability,
                                                          soil.residual_saturation, viscosity};
    };
  }

  [[nodiscard]] Problem problem() const {
    std::vector<Problem::Material> laws;
    std::vector<Soil> soils;
    for (auto [name, soil] : soils_) {
      soil.retention = soil.retention.for_density(fluid().density);
      laws.push_back({name, make_law_(soil, fluid().viscosity), soil.porosity, soil.permeability,
                      per_pascal(soil.specific_storage), soil.retention.saturating_pressure()});
      soils.push_back(std::move(soil));
    }
    Problem problem = flow_problem("water", std::move(laws));
    complete_conditions(problem);
    problem.guess = [soils, materials = problem.materials](Index material, const Point& /*x*/) {
      return materials[material].law.unknown(soils[material].retention.pressure(0.95));
    };
    if (initial_) {
      problem.initial = [soils, materials = problem.materials, given = value(*initial_),
                         saturation = std::holds_alternative<Saturation>(*initial_)](Index material,
                                                                                     const Point& x) {
        const double start = given(x);
        detail::require(std::isfinite(start), "it is ", start, ", not a finite number.");
        return materials[material].law.unknown(saturation ? pressure_at(soils[material], start) : start);
      };
    }
    problem.outputs.push_back({"saturation", "", [](const Problem::Sample& at) { return at.state.storage; }});
    problem.outputs.push_back(
        {"water_content", "", [](const Problem::Sample& at) { return at.porosity * at.state.storage; }});
    problem.least_potential = -1e9;  // oven-dry soil
    return problem;
  }

 private:
  struct NamedSoil {
    std::string name;
    Soil soil;
  };

  [[nodiscard]] Field per_pascal(const Field& per_metre) const {
    const double weight = fluid().specific_weight();
    if (per_metre.is_constant()) return per_metre({}) / weight;
    return Field::per_cell([=](Index cell, const Point& x) { return per_metre.in_cell(cell, x) / weight; });
  }

  void complete_conditions(Problem& problem) const {
    const double weight = fluid().specific_weight();
    for (const auto& [number, weather] : surfaces_) {
      problem.boundaries[number].limits = {weight * weather.maximum_ponding, weather.evaporation,
                                           weight * weather.minimum_head,
                                           weather.maximum_ponding > 0 ? 1 / weight : 0};
    }
    detail::require(drains_.empty() || gravity() != Point(), "Free drainage needs gravity.");
    for (const std::size_t number : drains_) problem.boundaries[number].drains = true;
    for (const auto& [number, roots] : roots_)
      detail::make_roots(problem.sources[number], roots, problem, vertical(), weight);
  }

  void validate(const Soil& soil) const {
    validate_rock(soil.porosity, soil.permeability);
    detail::require_fit(mesh(), soil.specific_storage);
    detail::require(static_cast<bool>(soil.retention), "it has no retention law.");
    detail::require(static_cast<bool>(soil.relative_permeability),
                    "its retention law has no relative_permeability, so it needs one of its own.");
    detail::require(soil.residual_saturation >= 0 && soil.residual_saturation < 1,
                    "the residual saturation must lie in [0, 1), but is ", soil.residual_saturation, ".");
  }

  static double pressure_at(const Soil& soil, double saturation) {
    detail::require(saturation > soil.residual_saturation && saturation <= 1,
                    "the saturation must lie above the residual ", soil.residual_saturation,
                    " and at most at 1, but is ", saturation, ".");
    if (saturation == 1) return soil.retention.saturating_pressure();
    return soil.retention.pressure((saturation - soil.residual_saturation) / (1 - soil.residual_saturation));
  }

  std::vector<NamedSoil> soils_;
  std::map<std::size_t, Atmosphere> surfaces_;  // by the number of the boundary
  std::vector<std::size_t> drains_;
  std::map<std::size_t, Roots> roots_;  // by that of the source
  std::optional<InitialCondition> initial_;
  NodeLaw (*make_law_)(const Soil&, double) = nullptr;
};

}  // namespace permea
