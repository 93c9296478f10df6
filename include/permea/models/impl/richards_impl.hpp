#pragma once

#include <cmath>
#include <memory>
#include <numbers>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "permea/models/richards.hpp"
#include "permea/models/setup/roots.hpp"

namespace permea {

namespace detail {

PERMEA_SETUP PERMEA_INLINE std::pair<Retention, RelativePermeability> laws_in(const Soil& soil,
                                                                              const Fluid& fluid,
                                                                              const AnyMesh& mesh,
                                                                              Index cell) {
  try {
    const Retention retention =
        (cell == no_index ? soil.retention : soil.retention.in_cell(cell)).for_density(fluid.density);
    const RelativePermeability& given = soil.relative_permeability;
    require(retention && (given || retention.relative_permeability()),
            "the soil needs a retention law and a relative permeability.");
    return {retention, !given             ? retention.relative_permeability()
                       : cell == no_index ? given
                                          : given.in_cell(cell)};
  } catch (const InputError& error) {
    throw InputError(cell == no_index ? error.what()
                                      : text("In ", mesh.describe_cell(cell), ": ", error.what()));
  }
}

/// What it takes to turn an initial condition in a soil into an unknown.
struct SoilStart {
  NodeLaw law;
  Retention retention;
  double residual_saturation;

  [[nodiscard]] double saturation_at(double content, double porosity) const {
    constexpr double round_off = 1e-12;
    require(content > residual_saturation * porosity && content <= porosity * (1 + round_off),
            "the water content must lie above the residual ", residual_saturation * porosity,
            " and at most at the porosity, ", porosity, ", but is ", content, ".");
    return std::min(content / porosity, 1.0);
  }

  [[nodiscard]] double pressure_at(double saturation) const {
    require(saturation > residual_saturation && saturation <= 1,
            "the saturation must lie above the residual ", residual_saturation, " and at most at 1, but is ",
            saturation, ".");
    if (saturation == 1) return retention.saturating_pressure();
    return retention.pressure((saturation - residual_saturation) / (1 - residual_saturation));
  }
};

/// See Problem::Material::has_wet_end.
PERMEA_SETUP inline bool has_wet_end(const Soil& soil, const Fluid& fluid) {
  const auto mualem = soil.retention.for_density(fluid.density).mualem();
  return mualem && mualem->smoothed_above >= 1 && (mualem->n < 2 || soil.retention.varies()) &&
         !soil.relative_permeability;
}

/// See Problem::Material::published_mobility.
PERMEA_SETUP inline std::function<double(double, Index)> published_mobility(const Soil& soil,
                                                                            const Fluid& fluid) {
  const Retention given = soil.retention.for_density(fluid.density);
  const auto smoothed = [](const auto& mualem) { return mualem && mualem->smoothed_above < 1; };
  if (soil.relative_permeability || !smoothed(given.mualem())) return nullptr;
  return [given, smoothed, fluid](double pressure, Index cell) {
    const Retention own = given.in_cell(cell).for_density(fluid.density);
    const auto mualem = own.mualem();
    const double se = own.saturation(pressure);
    if (!mualem || !smoothed(mualem) || se <= mualem->smoothed_above) return 0.0;
    return WetEnd(*mualem, -HUGE_VAL).permeability(Dual<>(pressure), Dual<>(se)).value / fluid.viscosity;
  };
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE Richards::Richards(AnyMesh mesh) : FlowModel(std::move(mesh)) {
  set_default_gravity();
  set_primary_variable<VariableSwitch>();
}

PERMEA_SETUP PERMEA_INLINE void Richards::set_soil(Soil soil) { set_soil(Cells{}, std::move(soil)); }

PERMEA_SETUP PERMEA_INLINE void Richards::set_soil(const Cells& cells, Soil soil) {
  const std::string& name = cells.name.empty() ? cells.region : cells.name;
  detail::in_context(name.empty() ? "Soil" : "Soil " + detail::quote(name), [&] { validate(soil); });
  soils_.push_back({assign_material(cells), std::move(soil)});
}

PERMEA_SETUP PERMEA_INLINE void Richards::set_boundary(Faces faces, const Atmosphere& weather) {
  detail::require(weather.minimum_head < 0 && std::isfinite(weather.minimum_head),
                  "The minimum_head must be negative, but is ", weather.minimum_head, " m.");
  detail::require(weather.maximum_ponding >= 0 && std::isfinite(weather.maximum_ponding),
                  "The maximum_ponding cannot be ", weather.maximum_ponding, " m.");
  set_boundary(std::move(faces), Inflow{weather.rain});
  surfaces_.emplace_back(boundary_count() - 1, weather);
}

PERMEA_SETUP PERMEA_INLINE void Richards::set_boundary(Faces faces, Seepage /*condition*/) {
  set_boundary(std::move(faces), Atmosphere{});
}

PERMEA_SETUP PERMEA_INLINE void Richards::set_boundary(Faces faces, FreeDrainage /*condition*/) {
  set_boundary(std::move(faces), Inflow{0});
  drains_.push_back(boundary_count() - 1);
}

PERMEA_SETUP PERMEA_INLINE void Richards::add_roots(Cells cells, Roots roots) {
  if (cells.name.empty()) cells.name = "roots";
  detail::validate(roots);
  add_source(std::move(cells), 0);
  roots_.emplace_back(source_count() - 1, std::move(roots));
  make_roots_ = detail::make_roots;
}

PERMEA_SETUP PERMEA_INLINE Problem Richards::problem() const {
  std::vector<Problem::Material> laws;
  const auto starts = std::make_shared<std::vector<detail::SoilStart>>();
  for (const auto& [name, soil] : soils_) {
    const Retention retention = soil.retention.for_density(fluid().density);
    Field saturating = retention.saturating_pressure();
    if (retention.varies()) {
      saturating = Field::per_cell([retention, density = fluid().density](Index cell, const Point& /*x*/) {
        return retention.in_cell(cell).for_density(density).saturating_pressure();
      });
    }
    laws.push_back({name,
                    make_law_(soil, fluid(), mesh()),
                    soil.porosity,
                    soil.permeability,
                    per_pascal(soil.specific_storage),
                    saturating,
                    {soil.residual_saturation, 0},
                    detail::published_mobility(soil, fluid()),
                    detail::has_wet_end(soil, fluid())});
    starts->push_back({laws.back().law, retention, soil.residual_saturation});
  }
  Problem problem = flow_problem("water", std::move(laws));
  complete_conditions(problem);
  complete_start(problem, starts);
  problem.outputs.push_back({"saturation", "", [](const Problem::Sample& at) { return at.state.storage; }});
  problem.outputs.push_back(
      {"water_content", "", [](const Problem::Sample& at) { return at.porosity * at.state.storage; }});
  problem.soil = true;
  problem.least_potential = -1e9;  // oven-dry soil
  return problem;
}

PERMEA_SETUP PERMEA_INLINE void Richards::complete_start(
    Problem& problem, const std::shared_ptr<const std::vector<detail::SoilStart>>& starts) const {
  static constexpr double guessed = 0.95;  // the effective saturation from which a steady state is sought
  const bool saturation = initial_ && initial_->kind == detail::GivenValue::Kind::saturation;
  // Where the laws or the porosity vary, only a cell knows which unknown goes with a value.
  const bool by_cell = starts_from_content_ || std::ranges::any_of(soils_, [](const NamedSoil& one) {
                         return detail::varies(one.soil);
                       });
  problem.guess = [starts, by_cell](Index material, const Point& /*x*/) {
    const double pressure = (*starts)[material].retention.pressure(guessed);
    return by_cell ? pressure : (*starts)[material].law.unknown(pressure);
  };
  if (by_cell) {
    std::vector<double> porosities;
    for (Index cell = 0; cell < mesh().cell_count() && starts_from_content_; ++cell)
      porosities.push_back(soils_[material_of(cell)].soil.porosity.in_cell(cell, mesh().cell_centre(cell)));
    problem.initial_potential = [starts, saturation, materials = problem.cell_materials, porosities,
                                 density = fluid().density](Index cell, double value) {
      if (!saturation) return value;
      detail::SoilStart own = (*starts)[materials[cell]];
      own.retention = own.retention.in_cell(cell).for_density(density);
      return own.pressure_at(porosities.empty() ? value : own.saturation_at(value, porosities[cell]));
    };
  }
  if (!initial_) return;
  problem.set_initial(value(*initial_), [starts, saturation, by_cell](Index material, double start) {
    const detail::SoilStart& soil = (*starts)[material];
    detail::require(std::isfinite(start), "it is ", start, ", not a finite number.");
    return by_cell ? start : soil.law.unknown(saturation ? soil.pressure_at(start) : start);
  });
}

PERMEA_SETUP PERMEA_INLINE Field Richards::per_pascal(const Field& per_metre) const {
  const double weight = fluid().specific_weight();
  if (per_metre.is_constant()) return per_metre({}) / weight;
  const auto scaled = [=](Index cell, const Point& x, double time) {
    return per_metre.in_cell(cell, x, time) / weight;
  };
  return Field::per_cell(scaled).timed_as(per_metre);
}

PERMEA_SETUP PERMEA_INLINE void Richards::complete_conditions(Problem& problem) const {
  const double weight = fluid().specific_weight();
  for (const auto& [number, weather] : surfaces_) {
    problem.boundaries[number].limits = {weight * weather.maximum_ponding, weather.evaporation,
                                         weight * weather.minimum_head,
                                         weather.maximum_ponding > 0 ? 1 / weight : 0};
    complete_slope(problem, number, weather);
  }
  detail::require(drains_.empty() || gravity() != Point(), "Free drainage needs gravity.");
  for (const std::size_t number : drains_) problem.boundaries[number].drains = true;
  for (const auto& [number, roots] : roots_)
    make_roots_(problem.sources[number], roots, problem, vertical(), weight);
}

PERMEA_SETUP PERMEA_INLINE void Richards::complete_slope(Problem& problem, std::size_t boundary,
                                                         const Atmosphere& weather) const {
  constexpr double level_cosine = 0.99;  // down to which both areas count as the same
  Problem::Boundary& given = problem.boundaries[boundary];
  const Point up = -gravity().normalized();
  if (weather.per == RateArea::horizontal) {
    detail::require(up != Point(), "Boundary ", detail::quote(given.name),
                    " has rates per horizontal area, which needs gravity.");
    given.projected_along = up;
  }
  const auto none = [](const Field& rate) { return rate.is_constant() && rate({}) == 0; };
  if (weather.per || up == Point() || (none(weather.rain) && none(weather.evaporation))) return;
  double cosine = 1;
  for (const Index face : given.faces) cosine = std::min(cosine, mesh().face_geometry(face).normal.dot(up));
  cosine = mesh().team().min(cosine);
  if (cosine >= level_cosine) return;
  problem.warnings.push_back(
      detail::text("Boundary ", detail::quote(given.name), " has a slope of up to ",
                   std::lround(std::acos(std::max(cosine, -1.0)) * 180 / std::numbers::pi),
                   " degrees, and its rates are taken per area of that surface. A rain gauge measures per "
                   "horizontal area. "
                   "Say which is meant: per = \"horizontal\" or \"surface\" in a case file, and "
                   "Atmosphere::per in a program."));
}

PERMEA_SETUP PERMEA_INLINE void Richards::validate(const Soil& soil) const {
  validate_rock(soil.porosity, soil.permeability);
  detail::require_fit(mesh(), soil.specific_storage);
  detail::require(static_cast<bool>(soil.retention), "it has no retention law.");
  detail::require(soil.relative_permeability || soil.retention.relative_permeability(),
                  "its retention law has no relative_permeability, so it needs one of its own.");
  detail::require(soil.residual_saturation >= 0 && soil.residual_saturation < 1,
                  "the residual saturation must lie in [0, 1), but is ", soil.residual_saturation, ".");
}

PERMEA_SETUP PERMEA_INLINE void Richards::set_initial(const InitialCondition& condition) {
  initial_.emplace(condition);
  starts_from_content_ = false;
}

#ifdef PERMEA_COMPILED
template NodeLaw detail::richards_law<VariableSwitch<Retention>>(const Soil&, const Fluid&, const AnyMesh&);
template NodeLaw detail::richards_law<PressureOnly<Retention>>(const Soil&, const Fluid&, const AnyMesh&);
template NodeLaw detail::richards_law<SaturationOnly<Retention>>(const Soil&, const Fluid&, const AnyMesh&);
#endif

}  // namespace permea
