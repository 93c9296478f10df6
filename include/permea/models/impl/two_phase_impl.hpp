#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <utility>
#include <variant>
#include <vector>

#include "permea/models/phases/global_pressure_law.hpp"
#include "permea/models/two_phase.hpp"

namespace permea {

namespace detail {

inline bool varies(const SaturationLaws& laws) {
  return laws.retention.varies() || laws.relative_permeability.varies();
}

/// That of the next material.
template <class Formulated>
void add_law(SecondPhase& second, const Formulated& law,
             std::type_identity_t<std::function<Formulated(Index)>> of_cell) {
  second.physics.push_back(make_law(law, std::move(of_cell)));
  second.fluxes.assign(Formulated::fluxes.begin(), Formulated::fluxes.end());
  second.laws.of_material.push_back(std::make_shared<const Formulated>(law));
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE TwoPhase::TwoPhase(AnyMesh mesh) : FlowModel(std::move(mesh)) {}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::set_fluids(const Fluid& wetting, const Fluid& nonwetting) {
  nonwetting.validate();
  set_fluid(wetting);
  nonwetting_ = nonwetting;
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::set_rock(Rock rock, SaturationLaws laws) {
  set_rock(Cells{}, std::move(rock), std::move(laws));
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::set_rock(const Cells& cells, Rock rock, SaturationLaws laws) {
  detail::in_context("Rock", [&] {
    validate_rock(rock.porosity, rock.permeability, rock.compressibility);
    (void)detail::SaturationCurves(laws, fluid().density);
  });
  rocks_.push_back({assign_material(cells), std::move(rock), std::move(laws)});
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::set_initial(const PhasePressure& pressure,
                                                      const Composition& composition) {
  initial_ = split(pressure, composition);
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::set_boundary(Faces faces, const PhasePressure& pressure,
                                                       const Composition& composition) {
  const auto [condition, data] = split(pressure, composition);
  add_boundary(std::move(faces), condition, data);
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::set_boundary(Faces faces, const Inflow& inflow,
                                                       const Saturation& entering) {
  add_boundary(std::move(faces), inflow, {.value = entering.value});
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::set_boundary(Faces faces, const PhaseRates& inflow) {
  add_boundary(std::move(faces), Inflow{inflow.wetting}, {Kind::nonwetting_rate, inflow.nonwetting});
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::add_source(Cells cells, Field rate, const Saturation& entering) {
  add_source(std::move(cells), std::move(rate));
  sources_[source_count() - 1] = {.value = entering.value};
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::add_source(Cells cells, const PhaseRates& rates) {
  add_source(std::move(cells), rates.wetting);
  sources_[source_count() - 1] = {Kind::nonwetting_rate, rates.nonwetting};
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::add_well(Well well, const Saturation& entering) {
  add_well(std::move(well));
  wells_[well_count() - 1] = {.value = entering.value};
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::add_well(Well well, const PhaseRates& rates) {
  well.control = Rate{rates.wetting};
  add_well(std::move(well));
  wells_[well_count() - 1] = {Kind::nonwetting_rate, rates.nonwetting};
}

PERMEA_SETUP PERMEA_INLINE detail::TwoPhaseProblem TwoPhase::problem() const {
  std::vector<Problem::Material> materials;
  materials.reserve(rocks_.size());
  for (const auto& [name, rock, laws] : rocks_)
    materials.push_back({name,
                         detail::DarcyPhysics{fluid().viscosity},
                         rock.porosity,
                         rock.permeability,
                         0,
                         0,
                         {laws.residual_saturation, laws.residual_nonwetting_saturation}});
  detail::TwoPhaseProblem problem{flow_problem("wetting", std::move(materials), true), second_phase()};
  if (!initial_) throw InputError("The model has no initial state.");
  const auto& [pressure, data] = *initial_;
  detail::require_fit(mesh(), data.value);
  const Field& first = data.value;
  problem.second.start = {data.kind,
                          first.is_per_cell() ? Field::per_cell([first](Index cell, const Point& x) {
                            return first.in_cell(cell, x);
                          })
                                              : Field([first](const Point& x) { return first(x); }),
                          data.reference};
  problem.second.initial_pressure = value(pressure);
  for (const auto& boundary : problem.flow.boundaries) {
    detail::PhaseData given = data_of(boundaries_, problem.second.boundaries.size(),
                                      {boundary.held ? Kind::initial : Kind::saturation});
    if (given.kind == Kind::initial) given = {data.kind, problem.second.start.value, given.reference};
    problem.second.boundaries.push_back(std::move(given));
  }
  for (std::size_t i = 0; i < source_count(); ++i) problem.second.sources.push_back(data_of(sources_, i));
  for (std::size_t i = 0; i < well_count(); ++i) problem.second.wells.push_back(data_of(wells_, i));
  set_outputs(problem.flow);
  if (compressible()) problem.flow.least_potential = -units::atmosphere;
  return problem;
}

PERMEA_SETUP PERMEA_INLINE std::pair<BoundaryCondition, detail::PhaseData> TwoPhase::split(
    const PhasePressure& pressure, const Composition& composition) {
  using Reference = detail::PhaseData::Reference;
  detail::PhaseData data{
      std::holds_alternative<Saturation>(composition) ? Kind::saturation : Kind::capillary_pressure,
      std::visit([](const auto& given) { return given.value; }, composition)};
  const auto condition = [&]<class Given>(const Given& given) -> BoundaryCondition {
    if constexpr (std::convertible_to<Given, BoundaryCondition>) {
      return given;
    } else {
      data.reference = std::same_as<Given, GlobalPressure> ? Reference::global : Reference::nonwetting;
      return Pressure{given.value};
    }
  };
  BoundaryCondition first = std::visit(condition, pressure);
  return {std::move(first), data};
}

PERMEA_SETUP PERMEA_INLINE detail::PhaseData TwoPhase::data_of(const Data& data, std::size_t number,
                                                               const detail::PhaseData& otherwise) {
  return data.contains(number) ? data.at(number) : otherwise;
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::add_boundary(Faces faces, const BoundaryCondition& condition,
                                                       detail::PhaseData data) {
  FlowModel::set_boundary(std::move(faces), condition);
  boundaries_[boundary_count() - 1] = std::move(data);
}

PERMEA_SETUP PERMEA_INLINE bool TwoPhase::compressible() const {
  return fluid().compressibility + nonwetting_.compressibility > 0 ||
         std::any_of(rocks_.begin(), rocks_.end(),
                     [](const NamedRock& r) { return r.rock.compressibility > 0; });
}

PERMEA_SETUP PERMEA_INLINE detail::SecondPhase TwoPhase::second_phase() const {
  const auto capillary = [](const NamedRock& given) { return static_cast<bool>(given.laws.retention); };
  const std::array fluids{fluid(), nonwetting_};
  const bool weightless = gravity() == Point();
  detail::SecondPhase second{.weight = nonwetting_.density * gravity(),
                             .capillary = std::all_of(rocks_.begin(), rocks_.end(), capillary)};
  second.one_potential = weightless && std::ranges::none_of(rocks_, capillary);
  if (formulation_ == Formulation::global_pressure) {
    detail::require(rocks_.size() == 1 && !detail::varies(rocks_[0].laws) && weightless && !compressible(),
                    "The global-pressure formulation takes one material with one set of laws, whose porosity "
                    "and permeability may "
                    "vary, and neither gravity nor compressibility.");
    detail::add_law(second, detail::GlobalPressureLaw(rocks_[0].laws, fluids), nullptr);
    second.one_potential = true;
    return second;
  }
  const auto of_cell = std::make_shared<detail::PhaseLaws::List>();
  for (Index number = 0; number < detail::count(rocks_); ++number) {
    const NamedRock& given = rocks_[number];
    const auto law = [&](const SaturationLaws& laws) {
      return detail::PhasePressureLaw(detail::SaturationCurves(laws, fluid().density), fluids,
                                      given.rock.compressibility, !weightless);
    };
    std::function<detail::PhasePressureLaw(Index)> by_cell;
    if (detail::varies(given.laws)) {
      of_cell->resize(mesh().cell_count());
      for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
        if (material_of(cell) != number) continue;
        (*of_cell)[cell] = detail::in_context("In " + mesh().describe_cell(cell), [&] {
          SaturationLaws own = given.laws;
          own.retention = own.retention.in_cell(cell);
          own.relative_permeability = own.relative_permeability.in_cell(cell);
          return std::make_shared<const detail::PhasePressureLaw>(law(own));
        });
      }
      by_cell = [of_cell](Index cell) {
        return static_cast<const detail::PhasePressureLaw&>(*(*of_cell)[cell]);
      };
      second.laws.of_cell = of_cell;
    }
    detail::add_law(second, law(given.laws), by_cell);
  }
  return second;
}

PERMEA_SETUP PERMEA_INLINE void TwoPhase::set_outputs(Problem& problem) const {
  using Sample = Problem::Sample;
  problem.outputs = pressure_outputs(false);
  problem.outputs.insert(
      problem.outputs.end(),
      {{"saturation", "", [](const Sample& at) { return at.state.storage; }},
       {"water_content", "", [](const Sample& at) { return at.porosity * at.state.storage; }},
       {"capillary_pressure", "Pa", [](const Sample& at) { return at.capillary_pressure; }},
       {"nonwetting_pressure", "Pa",
        [](const Sample& at) { return at.state.potential + at.capillary_pressure; }}});
  if (formulation_ == Formulation::global_pressure)
    problem.outputs.push_back({"global_pressure", "Pa", [](const Sample& at) { return at.unknown; }});
}

}  // namespace permea
