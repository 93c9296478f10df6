#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/models/darcy.hpp"
#include "permea/models/global_pressure.hpp"
#include "permea/models/phases/two_phase_problem.hpp"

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
  explicit TwoPhase(AnyMesh mesh);

  void set_fluids(const Fluid& wetting, const Fluid& nonwetting);

  void set_formulation(Formulation formulation) { formulation_ = formulation; }

  /// Everywhere. Where rocks overlap, the later one holds.
  void set_rock(Rock rock, SaturationLaws laws);

  /// In a region of the mesh.
  void set_rock(const detail::Name auto& region, Rock rock, SaturationLaws laws) {
    set_rock(Cells{.region = detail::not_empty(region)}, std::move(rock), std::move(laws));
  }

  void set_rock(const Cells& cells, Rock rock, SaturationLaws laws);

  void set_initial(const PhasePressure& pressure, const Composition& composition);

  using FlowModel::set_boundary;

  void set_boundary(Faces faces, const PhasePressure& pressure, const Composition& composition);
  /// A pressure of any kind alone keeps the initial composition on the boundary.
  template <std::convertible_to<PhasePressure> Given>
  void set_boundary(Faces faces, const Given& pressure) {
    set_boundary(std::move(faces), pressure, Saturation{});
    boundaries_[boundary_count() - 1].kind = Kind::initial;
  }
  void set_boundary(Faces faces, const Inflow& inflow, const Saturation& entering);
  void set_boundary(Faces faces, const PhaseRates& inflow);

  /// Inflows that depend on the state. The variables are the wetting pressure and saturation on the boundary.
  template <class First, class Second>
  void set_boundary(Faces faces, const Dependent<First>& wetting, const Dependent<Second>& nonwetting) {
    detail::PhaseData data{.dependent = {detail::rate_law<2>(wetting), detail::rate_law<2>(nonwetting)}};
    add_boundary(std::move(faces), Inflow{0}, std::move(data));
  }

  /// The same on a named boundary of the mesh.
  void set_boundary(const detail::Name auto& name, const auto& condition, const auto& composition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, condition, composition);
  }
  template <class Condition>
    requires(!std::same_as<Condition, Leakage>)
  void set_boundary(const detail::Name auto& name, const Condition& condition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, condition);
  }

  using FlowModel::add_source;

  void add_source(Cells cells, Field rate, const Saturation& entering);
  void add_source(Cells cells, const PhaseRates& rates);

  /// Sources that depend on the wetting pressure and saturation.
  template <class First, class Second>
  void add_source(Cells cells, const Dependent<First>& wetting, const Dependent<Second>& nonwetting) {
    add_source(std::move(cells), 0);
    sources_[source_count() - 1] = {
        .dependent = {detail::rate_law<2>(wetting), detail::rate_law<2>(nonwetting)}};
  }

  /// The same in a region of the mesh.
  template <class First, class Second>
  void add_source(const detail::Name auto& region, const Dependent<First>& wetting,
                  const Dependent<Second>& nonwetting) {
    add_source(Cells{.region = detail::not_empty(region)}, wetting, nonwetting);
  }
  void add_source(const detail::Name auto& region, Field rate, const Saturation& entering) {
    add_source(Cells{.region = detail::not_empty(region)}, std::move(rate), entering);
  }
  void add_source(const detail::Name auto& region, const PhaseRates& rates) {
    add_source(Cells{.region = detail::not_empty(region)}, rates);
  }

  using FlowModel::add_well;

  void add_well(Well well, const Saturation& entering);
  /// These rates replace its control. A producer gives that of one phase, takes the other as it comes, and
  /// needs a limit.
  void add_well(Well well, const PhaseRates& rates);

  /// @private
  [[nodiscard]] detail::TwoPhaseProblem problem() const;

 private:
  using Kind = detail::PhaseData::Kind;
  using Data = std::map<std::size_t, detail::PhaseData>;  // by the number of a condition

  struct NamedRock {
    std::string name;
    Rock rock;
    SaturationLaws laws;
  };

  static std::pair<BoundaryCondition, detail::PhaseData> split(const PhasePressure& pressure,
                                                               const Composition& composition);

  static detail::PhaseData data_of(const Data& data, std::size_t number,
                                   const detail::PhaseData& otherwise = {});

  void add_boundary(Faces faces, const BoundaryCondition& condition, detail::PhaseData data);

  [[nodiscard]] bool compressible() const;

  [[nodiscard]] detail::SecondPhase second_phase() const;

  void set_outputs(Problem& problem) const;

  Fluid nonwetting_;
  Formulation formulation_ = Formulation::phase_pressure;
  std::vector<NamedRock> rocks_;
  std::optional<std::pair<BoundaryCondition, detail::PhaseData>> initial_;
  Data boundaries_;
  Data sources_;
  Data wells_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/two_phase_impl.hpp"
#endif
