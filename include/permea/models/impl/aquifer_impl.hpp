#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <variant>
#include <vector>

#include "permea/models/aquifer.hpp"
#include "permea/nonlinear/primary_variables.hpp"

namespace permea {

namespace detail {

/// The unknown is the head above the bottom, the storage the water per area, and the mobility the saturated
/// thickness.
struct AquiferPhysics : AquiferColumn {
  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& u) const {
    const Scalar height = u - offset();
    const Scalar wet = min(height, thickness);
    return {.storage = retained + yield * wet + elasticity * thickness * (height - wet),
            .potential = bottom + height,
            .mobility = wet};
  }
  /// Under a dry cell there is no head.
  [[nodiscard]] double unknown(double head) const { return offset() + std::max(head - bottom, 0.0); }
  /// Of the unknown. A film that drains for ever is then lost in its round-off, and Newton does not chase it.
  [[nodiscard]] double offset() const { return 1e-3 * thickness; }

  /// An update stops just past the top, where the storage changes its slope, and dries a cell tenfold at
  /// most.
  [[nodiscard]] double limit(double from, double to) const {
    return std::max(stop_past(offset() + thickness, 1e-6 * thickness, from, to),
                    offset() + drying_limit * (from - offset()));
  }

  [[nodiscard]] AquiferPhysics at(Index cell) const { return {(*columns)[cell], nullptr, nullptr}; }

  /// That of a node in a cell. It has the layer of its own place, as seen from inside that cell.
  void place_node(AquiferColumn& column, Index cell, const Point& position, const Point& centre) const {
    constexpr double inset = 1e-9;
    const Point x = position + inset * (centre - position);
    const double there = layer->bottom.in_cell(cell, x);
    const double height = layer->top.in_cell(cell, x) - there;
    if (!(height > 0 && std::isfinite(height))) return;  // the node lies where the layer has wedged out
    column.bottom = there;
    column.thickness = height;
  }

  std::shared_ptr<const std::vector<AquiferColumn>> columns;  // per cell
  std::shared_ptr<const AquiferLayer> layer;
};

}  // namespace detail

PERMEA_INLINE Aquifer::Aquifer(AnyMesh mesh) : FlowModel(std::move(mesh)) {
  detail::require(this->mesh().world_dimension() < 3,
                  "An aquifer needs a horizontal mesh, with 1 or 2 coordinates.");
  set_fluid({.density = 1 / units::gravity});  // so that heads are pressures
}

PERMEA_SETUP PERMEA_INLINE void Aquifer::set_layer(const Cells& cells, AquiferLayer layer) {
  layers_.emplace_back(assign_material(cells), std::move(layer));
}

PERMEA_SETUP PERMEA_INLINE void Aquifer::set_boundary(Faces faces,
                                                      const std::variant<Head, Inflow>& condition) {
  std::visit([&](const auto& given) { FlowModel::set_boundary(std::move(faces), given); }, condition);
}

PERMEA_SETUP PERMEA_INLINE void Aquifer::add_well(Well well) {
  detail::require(!std::holds_alternative<Pressure>(well.control) &&
                      !(well.limit && std::holds_alternative<Pressure>(*well.limit)),
                  "A well in an aquifer takes a Rate or a Head.");
  FlowModel::add_well(std::move(well));
}

PERMEA_SETUP PERMEA_INLINE void Aquifer::set_axisymmetric() {
  detail::require(mesh().dimension() == 1,
                  "An aquifer is horizontal, so an axisymmetric one has the radius alone.");
  FlowModel::set_axisymmetric();
}

PERMEA_INLINE Problem Aquifer::problem() const {
  const auto columns = std::make_shared<std::vector<detail::AquiferColumn>>();
  std::vector<Problem::Material> materials;
  materials.reserve(layers_.size());
  for (const auto& [name, layer] : layers_)
    materials.push_back({name,
                         detail::AquiferPhysics{{}, columns, std::make_shared<const AquiferLayer>(layer)}, 1,
                         layer.conductivity});
  Problem problem = flow_problem("water", std::move(materials));
  for (Index number = 0; number < detail::count(layers_); ++number) {
    const AquiferLayer& layer = layers_[number].second;
    const auto applies = [&](Index cell) { return problem.cell_materials[cell] == number; };
    for (const Field& field : {layer.bottom, layer.top, layer.specific_yield, layer.specific_storage,
                               layer.discharge, layer.porosity.value_or(0)})
      detail::require_property(mesh(), applies, field, "layer of the aquifer");
  }
  std::vector<double> leakage;
  Problem::Source discharge{"discharge", {}, {}};
  for (Index cell = 0; cell < mesh().cell_count(); ++cell) {
    const AquiferLayer& layer = layers_[problem.cell_materials[cell]].second;
    columns->push_back(column_in(layer, cell));
    problem.thicknesses.push_back(columns->back().thickness);
    problem.porosities.push_back(columns->back().porosity);
    problem.retained.push_back(columns->back().porosity - columns->back().yield);
    leakage.push_back(-layer.discharge.in_cell(cell, mesh().cell_centre(cell)));
    if (leakage.back() != 0) discharge.cells.push_back(cell);
  }
  discharge.rate = Field::per_cell(std::move(leakage));
  discharge.response = [columns](const NodeLaw::State& state, Index cell) {
    return max(state.potential - ((*columns)[cell].bottom + (*columns)[cell].thickness), 0.0);
  };
  if (mesh().team().any(!discharge.cells.empty())) problem.sources.push_back(std::move(discharge));
  problem.throttle = [columns](const NodeLaw::State& state, Index cell) {
    const Dual<> left = min(state.mobility / (0.01 * std::min((*columns)[cell].thickness, 10.0)), 1.0);
    return left * (2 - left);
  };
  if (initial_) problem.set_initial(*initial_, [](Index /*material*/, double head) { return head; });
  problem.initial_potential = [](Index /*cell*/, double head) { return head; };
  double highest = -HUGE_VAL;
  for (const detail::AquiferColumn& column : *columns)
    highest = std::max(highest, column.bottom + column.thickness);
  problem.guess = [highest = mesh().team().max(highest)](Index /*material*/, const Point& /*x*/) {
    return highest;
  };
  problem.flux_per_velocity = "saturated_thickness";
  problem.outputs = {
      {"head", "m", [](const Problem::Sample& at) { return at.state.potential; }},
      {"saturated_thickness", "m", [](const Problem::Sample& at) { return at.state.mobility; }}};
  return problem;
}

PERMEA_INLINE detail::AquiferColumn Aquifer::column_in(const AquiferLayer& layer, Index cell) const {
  const auto value = [&](const Field& field) { return field.in_cell(cell, mesh().cell_centre(cell)); };
  detail::AquiferColumn column{value(layer.bottom), value(layer.top) - value(layer.bottom),
                               value(layer.specific_yield), value(layer.specific_storage),
                               value(layer.porosity.value_or(layer.specific_yield))};
  const auto check = [&](bool condition, const char* rule) {
    if (!condition) throw InputError(detail::text("In ", mesh().describe_cell(cell), ", ", rule, "."));
  };
  check(column.thickness > 0 && std::isfinite(column.thickness), "the top must lie above the bottom");
  check(column.yield > 0 && column.yield <= column.porosity && column.porosity <= 1,
        "the specific yield must be positive, and at most the porosity, which is at most 1");
  check(column.elasticity >= 0 && value(layer.discharge) >= 0 && std::isfinite(column.elasticity),
        "the specific storage and the discharge cannot be negative");
  column.retained = (column.porosity - column.yield) * column.thickness;
  return column;
}

PERMEA_SETUP PERMEA_INLINE void Aquifer::set_layer(AquiferLayer layer) {
  set_layer(Cells{}, std::move(layer));
}

PERMEA_SETUP PERMEA_INLINE void Aquifer::set_initial(Head head) { initial_ = std::move(head.value); }

}  // namespace permea
