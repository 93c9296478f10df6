#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/materials/soil.hpp"
#include "permea/models/flow_model.hpp"
#include "permea/models/setup/wet_end.hpp"

namespace permea {
namespace detail {

struct SoilStart;

template <class Variable>
struct RichardsPhysics {
  static constexpr bool vectorized = Vectorized<Variable>;

  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& u) const {
    const CurvePoint<Scalar> at = wet_end.point(variable, u);
    const Scalar relative = branch(
        at.pressure > wet_end.above(), [&] { return wet_end.permeability(at.pressure, at.saturation); },
        [&] { return permeability(at.saturation); });
    return {.storage = residual_saturation + (1 - residual_saturation) * at.saturation,
            .potential = at.pressure,
            .mobility = relative / viscosity};
  }
  [[nodiscard]] double unknown(double pressure) const { return wet_end.unknown(variable, pressure); }
  [[nodiscard]] double limit(double from, double to) const { return wet_end.limit(variable, from, to); }

  Variable variable;
  RelativePermeability permeability;
  double residual_saturation;
  double viscosity;
  WetEnd wet_end;
};

/// Whether its laws differ from cell to cell.
inline bool varies(const Soil& soil) {
  return soil.retention.varies() || soil.relative_permeability.varies();
}

/// The laws of a soil in one cell, or for no_index those that it was given, for a fluid.
std::pair<Retention, RelativePermeability> laws_in(const Soil& soil, const Fluid& fluid, const AnyMesh& mesh,
                                                   Index cell);

template <class Variable>
NodeLaw richards_law(const Soil& soil, const Fluid& fluid, const AnyMesh& mesh) {
  const auto physics = [=](Index cell) {
    auto [retention, permeability] = laws_in(soil, fluid, mesh, cell);
    RichardsPhysics<Variable> own{
        Variable(retention), std::move(permeability), soil.residual_saturation, fluid.viscosity, {}};
    const auto mualem = retention.mualem();
    if (!mualem || mualem->smoothed_above < 1 || soil.relative_permeability) return own;
    own.wet_end = {*mualem, retention.steepest_pressure()};
    if constexpr (std::same_as<Variable, VariableSwitch<Retention>>)
      own.wet_end.stretch(own.variable.unknown(0), retention.steepest_slope());
    return own;
  };
  return {physics(no_index),
          varies(soil) ? std::function<RichardsPhysics<Variable>(Index)>(physics) : nullptr};
}

}  // namespace detail

/// Richards' equation for water in soil whose air stays at pressure 0 (Bassetto et al. 2021, equation 1.1):
///
///     porosity ds/dt - div(kr(s) / viscosity K (grad p - density gravity)) = source,   s = S(p).
///
/// Gravity is 9.81 m/s2 down the last coordinate, unless it is set. The conserved quantity is "water", in m3.
class Richards : public FlowModel {
 public:
  explicit Richards(AnyMesh mesh);

  /// Everywhere. Where soils overlap, the later one holds.
  void set_soil(Soil soil);

  /// In a region of the mesh.
  void set_soil(const detail::Name auto& region, Soil soil) {
    set_soil(Cells{.region = detail::not_empty(region)}, std::move(soil));
  }

  void set_soil(const Cells& cells, Soil soil);

  using FlowModel::set_boundary;

  void set_boundary(Faces faces, const Atmosphere& weather);
  void set_boundary(Faces faces, Seepage /*condition*/);
  void set_boundary(Faces faces, FreeDrainage /*condition*/);

  /// The same on a named boundary of the mesh.
  template <class Condition>
    requires std::same_as<Condition, Atmosphere> || std::same_as<Condition, Seepage> ||
             std::same_as<Condition, FreeDrainage>
  void set_boundary(const detail::Name auto& name, const Condition& condition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, condition);
  }

  /// They are a source in the balance.
  void add_roots(Cells cells, Roots roots);

  /// In a region of the mesh.
  void add_roots(const detail::Name auto& region, Roots roots) {
    add_roots(Cells{.region = detail::not_empty(region)}, std::move(roots));
  }

  /// A steady_simulation() needs none.
  void set_initial(const InitialCondition& condition);
  void set_initial(const std::same_as<WaterContent> auto& content) {
    set_initial(Saturation{content.value});
    starts_from_content_ = true;
  }

  /// Newton's unknown: VariableSwitch (the default), PressureOnly, SaturationOnly, or a template of your own.
  template <template <class> class Variable>
    requires PrimaryVariable<Variable<Retention>, Retention>
  void set_primary_variable() {
    make_law_ = detail::richards_law<Variable<Retention>>;
  }

  [[nodiscard]] Problem problem() const;

 private:
  struct NamedSoil {
    std::string name;
    Soil soil;
  };

  [[nodiscard]] Field per_pascal(const Field& per_metre) const;

  void complete_conditions(Problem& problem) const;

  /// Sees to the area that the rates refer to.
  void complete_slope(Problem& problem, std::size_t boundary, const Atmosphere& weather) const;

  void complete_start(Problem& problem,
                      const std::shared_ptr<const std::vector<detail::SoilStart>>& starts) const;

  void validate(const Soil& soil) const;

  std::vector<NamedSoil> soils_;
  std::vector<std::pair<std::size_t, Atmosphere>> surfaces_;  // with the number of the boundary
  std::vector<std::size_t> drains_;
  std::vector<std::pair<std::size_t, Roots>> roots_;  // with that of the source
  // Only add_roots() names this function, so that a program without roots does not compile it.
  void (*make_roots_)(Problem::Source&, const Roots&, const Problem&, const Point&, double) = nullptr;
  std::optional<detail::GivenValue> initial_;
  bool starts_from_content_ = false;
  NodeLaw (*make_law_)(const Soil&, const Fluid&, const AnyMesh&) = nullptr;
};

#ifdef PERMEA_COMPILED
/// @cond
extern template NodeLaw detail::richards_law<VariableSwitch<Retention>>(const Soil&, const Fluid&,
                                                                        const AnyMesh&);
extern template NodeLaw detail::richards_law<PressureOnly<Retention>>(const Soil&, const Fluid&,
                                                                      const AnyMesh&);
extern template NodeLaw detail::richards_law<SaturationOnly<Retention>>(const Soil&, const Fluid&,
                                                                        const AnyMesh&);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/richards_impl.hpp"
#endif
