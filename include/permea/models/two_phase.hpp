#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/models/darcy.hpp"
#include "permea/models/global_pressure.hpp"

namespace permea {

enum class Formulation : std::uint8_t {
  phase_pressure,  ///< each phase follows its own pressure
  /// That of GlobalPressureFunctions: for one set of laws, without gravity or compressibility.
  global_pressure
};

/// Two immiscible fluids, fully implicit. For the wetting phase and the non-wetting one,
///
///     d(porosity b s)/dt - div(b kr(s) / viscosity K (grad p - b density gravity)) = source,
///
/// where b = exp(compressibility (p - reference_pressure)), the saturations s sum to 1, and the pressures p
/// differ by the capillary pressure. There is no gravity unless it is set. The conserved quantities are
/// "wetting" and "nonwetting", in m3 at the reference pressure. What FlowModel calls the fluid is the wetting
/// one.
///
/// An Inflow, a source or a well's Rate is that of both phases together. What enters is the wetting phase, or
/// has the fractional flow of a given Saturation. What leaves has the fractional flow of where it is taken.
///
///     TwoPhase model(mesh);
///     model.set_fluids({.viscosity = 1e-3}, {.density = 850, .viscosity = 4e-3});
///     model.set_rock({.porosity = 0.2, .permeability = 1e-13}, {.relative_permeability = Corey{}});
///     model.set_initial(Pressure{1e7}, Saturation{0});
///     model.set_boundary("xmin", Inflow{1e-5});
///     model.set_boundary("xmax", Pressure{1e7});
class TwoPhase : public FlowModel {
 public:
  explicit TwoPhase(AnyMesh mesh) : FlowModel(std::move(mesh)) {}

  void set_fluids(const Fluid& wetting, const Fluid& nonwetting) {
    nonwetting.validate();
    set_fluid(wetting);
    nonwetting_ = nonwetting;
  }

  void set_formulation(Formulation formulation) { formulation_ = formulation; }

  /// Everywhere. Where rocks overlap, the later one holds.
  void set_rock(Rock rock, SaturationLaws laws) { set_rock(Cells{}, std::move(rock), std::move(laws)); }

  /// In a region of the mesh.
  void set_rock(const detail::Name auto& region, Rock rock, SaturationLaws laws) {
    set_rock(Cells{.region = detail::not_empty(region)}, std::move(rock), std::move(laws));
  }

  void set_rock(const Cells& cells, Rock rock, SaturationLaws laws) {
    detail::in_context("Rock", [&] {
      validate_rock(rock.porosity, rock.permeability, rock.compressibility);
      (void)detail::SaturationCurves(laws, fluid().density);
    });
    rocks_.push_back({assign_material(cells), std::move(rock), std::move(laws)});
  }

  void set_initial(const PhasePressure& pressure, const Composition& composition) {
    initial_ = split(pressure, composition);
  }

  using FlowModel::set_boundary;

  void set_boundary(Faces faces, const PhasePressure& pressure, const Composition& composition) {
    const auto [condition, data] = split(pressure, composition);
    add_boundary(std::move(faces), condition, data);
  }
  /// A pressure of any kind alone keeps the initial composition on the boundary.
  template <std::convertible_to<PhasePressure> Given>
  void set_boundary(Faces faces, const Given& pressure) {
    set_boundary(std::move(faces), pressure, Saturation{});
    boundaries_[boundary_count() - 1].kind = Kind::initial;
  }
  void set_boundary(Faces faces, const Inflow& inflow, const Saturation& entering) {
    add_boundary(std::move(faces), inflow, {.value = entering.value});
  }
  void set_boundary(Faces faces, const PhaseRates& inflow) {
    add_boundary(std::move(faces), Inflow{inflow.wetting}, {Kind::nonwetting_rate, inflow.nonwetting});
  }

  /// The same on a named boundary of the mesh.
  void set_boundary(const detail::Name auto& name, const auto& condition, const auto& composition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, condition, composition);
  }
  void set_boundary(const detail::Name auto& name, const auto& condition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, condition);
  }

  using FlowModel::add_source;

  void add_source(Cells cells, Field rate, const Saturation& entering) {
    add_source(std::move(cells), std::move(rate));
    sources_[source_count() - 1] = {.value = entering.value};
  }
  void add_source(Cells cells, const PhaseRates& rates) {
    add_source(std::move(cells), rates.wetting);
    sources_[source_count() - 1] = {Kind::nonwetting_rate, rates.nonwetting};
  }

  /// The same in a region of the mesh.
  void add_source(const detail::Name auto& region, Field rate, const Saturation& entering) {
    add_source(Cells{.region = detail::not_empty(region)}, std::move(rate), entering);
  }
  void add_source(const detail::Name auto& region, const PhaseRates& rates) {
    add_source(Cells{.region = detail::not_empty(region)}, rates);
  }

  using FlowModel::add_well;

  void add_well(Well well, const Saturation& entering) {
    add_well(std::move(well));
    wells_[well_count() - 1] = {.value = entering.value};
  }
  /// An injector, whose rates replace its control.
  void add_well(Well well, const PhaseRates& rates) {
    well.control = Rate{rates.wetting};
    add_well(std::move(well));
    wells_[well_count() - 1] = {Kind::nonwetting_rate, rates.nonwetting};
  }

  /// @private
  [[nodiscard]] detail::TwoPhaseProblem problem() const {
    std::vector<Problem::Material> materials;
    materials.reserve(rocks_.size());
    for (const auto& [name, rock, laws] : rocks_)
      materials.push_back({name, detail::DarcyPhysics{fluid().viscosity}, rock.porosity, rock.permeability});
    detail::TwoPhaseProblem problem{flow_problem("wetting", std::move(materials), true), second_phase()};
    if (!initial_) throw InputError("The model has no initial state.");
    const auto& [pressure, data] = *initial_;
    problem.second.start = {data.kind, [field = data.value](const Point& x) { return field(x); },
                            data.reference};
    problem.second.initial = [laws = problem.second.laws, given = value(pressure), data = data](
                                 Index material, const Point& x, double second) {
      detail::require(std::isfinite(second), "it is not finite.");
      return laws[material]->unknowns(given(x), second, data);
    };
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

 private:
  using Kind = detail::PhaseData::Kind;
  using Data = std::map<std::size_t, detail::PhaseData>;  // by the number of a condition

  struct NamedRock {
    std::string name;
    Rock rock;
    SaturationLaws laws;
  };

  static std::pair<BoundaryCondition, detail::PhaseData> split(const PhasePressure& pressure,
                                                               const Composition& composition) {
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

  static detail::PhaseData data_of(const Data& data, std::size_t number,
                                   const detail::PhaseData& otherwise = {}) {
    return data.contains(number) ? data.at(number) : otherwise;
  }

  void add_boundary(Faces faces, BoundaryCondition condition, detail::PhaseData data) {
    FlowModel::set_boundary(std::move(faces), std::move(condition));
    boundaries_[boundary_count() - 1] = std::move(data);
  }

  [[nodiscard]] bool compressible() const {
    return fluid().compressibility + nonwetting_.compressibility > 0 ||
           std::any_of(rocks_.begin(), rocks_.end(),
                       [](const NamedRock& r) { return r.rock.compressibility > 0; });
  }

  [[nodiscard]] detail::SecondPhase second_phase() const {
    const auto capillary = [](const NamedRock& given) { return static_cast<bool>(given.laws.retention); };
    const std::array fluids{fluid(), nonwetting_};
    const bool weightless = gravity() == Point();
    detail::SecondPhase second{.weight = nonwetting_.density * gravity(),
                               .capillary = std::all_of(rocks_.begin(), rocks_.end(), capillary),
                               .suction = std::any_of(rocks_.begin(), rocks_.end(), capillary)};
    second.one_potential = weightless && !second.suction;
    if (formulation_ == Formulation::global_pressure) {
      detail::require(
          rocks_.size() == 1 && weightless && !compressible(),
          "The global-pressure formulation takes one material, whose porosity and permeability may "
          "vary, and neither gravity nor compressibility.");
      second.laws.push_back(std::make_shared<detail::GlobalPressureLaw>(rocks_[0].laws, fluids));
      second.suction = false;
      second.one_potential = second.boundary_mobility = true;
      return second;
    }
    for (const auto& [name, rock, laws] : rocks_) {
      second.laws.push_back(std::make_shared<detail::PhasePressureLaw>(
          detail::SaturationCurves(laws, fluid().density), fluids, rock.compressibility, !weightless));
    }
    return second;
  }

  void set_outputs(Problem& problem) const {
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

  Fluid nonwetting_;
  Formulation formulation_ = Formulation::phase_pressure;
  std::vector<NamedRock> rocks_;
  std::optional<std::pair<BoundaryCondition, detail::PhaseData>> initial_;
  Data boundaries_;
  Data sources_;
  Data wells_;
};

}  // namespace permea
