#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "permea/models/flow_model.hpp"
#include "permea/models/setup/completion.hpp"
#include "permea/models/setup/held_sides.hpp"

namespace permea {

PERMEA_SETUP PERMEA_INLINE void FlowModel::set_fluid(const Fluid& fluid) {
  fluid.validate();
  fluid_ = fluid;
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::set_gravity(const Point& gravity) {
  detail::require(gravity.is_finite() && gravity == gravity.truncated(mesh_.world_dimension()),
                  "The gravity ", detail::coordinates(gravity, 3), " is not a finite vector with ",
                  mesh_.world_dimension(), " coordinates.");
  gravity_ = gravity;
  has_default_gravity_ = false;
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::set_default_gravity() {
  gravity_ = -units::gravity * vertical();
  has_default_gravity_ = true;
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::set_axisymmetric() {
  constexpr double round_off = 1e-12;
  detail::require(mesh_.dimension() < 3 && mesh_.dimension() == mesh_.world_dimension(),
                  "An axisymmetric mesh has 1 or 2 dimensions, and as many coordinates.");
  const detail::Bounds bounds = detail::local_bounds(mesh_);
  const double least = mesh_.origin().x() + bounds.lower.x();
  detail::require(least >= -round_off * bounds.extent().x(),
                  "In an axisymmetric mesh x is the radius, but it reaches ", least, ".");
  if (has_default_gravity_ && mesh_.dimension() == 1) gravity_ = {};
  revolve_ = &FlowModel::revolve;
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::revolve(Problem& problem) const {
  constexpr double axis_share = 1e-9;  // of the radius of its cell, under which a face lies on the axis
  detail::require(apertures_.empty(), "An axisymmetric mesh cannot have apertures.");
  detail::require(gravity_.x() == 0, "In an axisymmetric mesh, gravity cannot have a part along the radius.");
  detail::require(wells_.empty(),
                  "In an axisymmetric mesh, a well is a boundary: start the mesh at its radius.");
  problem.axisymmetric = true;
  for (Index cell = 0; cell < mesh_.cell_count(); ++cell)
    problem.apertures.push_back(detail::circumference(mesh_.cell_centre(cell)));
  for (Problem::Boundary& boundary : problem.boundaries) {
    const bool touches = mesh_.team().any(
        std::erase_if(boundary.faces, [&](Index face) {
          return mesh_.face_centre(face).x() < axis_share * mesh_.cell_centre(mesh_.face_cells(face)[0]).x();
        }) > 0);
    detail::require(mesh_.team().any(!boundary.faces.empty()) || !touches, "Boundary ",
                    detail::quote(boundary.name),
                    " lies on the axis, where it has no area. Start the mesh at the radius of the well.");
  }
}

PERMEA_SETUP PERMEA_INLINE Problem::Leak FlowModel::leak_of(const Leakage& leakage) {
  detail::require(!leakage.leakance.is_constant() || leakage.leakance({}) >= 0,
                  "A leakance cannot be negative.");
  return {leakage.leakance, leakage.bed, 1, {}};
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::add_leaky_boundary(Faces faces, const Leakage& leakage) {
  Problem::Leak leak = leak_of(leakage);
  set_boundary(std::move(faces), Inflow{leakage.head});
  boundaries_.back().leak = std::move(leak);
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::add_leaky_source(Cells cells, const Leakage& leakage) {
  Problem::Leak leak = leak_of(leakage);
  detail::require_fit(mesh_, leakage.leakance);
  detail::require_fit(mesh_, leakage.bed.value_or(0));
  add_source(std::move(cells), leakage.head);
  sources_.back().leak = std::move(leak);
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::add_section(Cells from) {
  if (from.name.empty())
    from.name = from.region.empty() ? detail::text("section ", sections_.size() + 1) : from.region;
  for (const Problem::Section& other : sections_)
    detail::require(other.name != from.name, "There is another section named ", detail::quote(from.name),
                    ".");
  std::vector<Index> cells = detail::selected(mesh_, from);
  detail::require(mesh_.team().any(detail::count(cells) < mesh_.cell_count()), "Section ",
                  detail::quote(from.name),
                  " starts from all cells, so there are none for a flow to pass to.");
  sections_.push_back({from.name, std::move(cells)});
}

PERMEA_INLINE void FlowModel::set_aperture(const Cells& cells, const Field& aperture) {
  detail::require(mesh_.dimension() < 3, "Only a mesh of 1 or 2 dimensions has an aperture.");
  const std::vector<Index> own = detail::selected(mesh_, cells);
  const auto applies = [&](Index cell) { return std::binary_search(own.begin(), own.end(), cell); };
  detail::require_property(mesh_, applies, aperture, "aperture");
  apertures_.resize(mesh_.cell_count());
  for (const Index cell : own) {
    const double width = apertures_[cell] = aperture.in_cell(cell, mesh_.cell_centre(cell));
    if (width > 0 && std::isfinite(width)) continue;
    throw InputError(detail::text("In ", mesh_.describe_cell(cell),
                                  ", the aperture must be positive and finite, but is ", width, "."));
  }
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::set_boundary(Faces faces, const BoundaryCondition& condition) {
  if (faces.name.empty())
    faces.name = faces.on.empty() ? detail::text("boundary ", boundaries_.size() + 1) : faces.on;
  boundaries_.push_back({faces.name, detail::selected(mesh_, faces), condition});
  if (!boundaries_.back().condition.holds_pressure() || !holds_inside_) return;
  for (const Index face : detail::faces_inside_side(mesh_, faces)) boundaries_.back().faces.push_back(face);
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::add_source(Cells cells, Field rate) {
  if (cells.name.empty())
    cells.name = cells.region.empty() ? detail::text("source ", sources_.size() + 1) : cells.region;
  detail::require_fit(mesh_, rate);
  sources_.push_back({cells.name, detail::selected(mesh_, cells), std::move(rate)});
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::add_well(Well well) {
  if (well.name.empty()) well.name = detail::text("well ", wells_.size() + 1);
  for (const Well& other : wells_)
    detail::require(other.name != well.name, "There is another well named \"", well.name, "\".");
  detail::require(!well.limit || std::holds_alternative<Rate>(well.control), "Well ",
                  detail::quote(well.name),
                  " has a limit, which goes with a rate, and not with a pressure or a head.");
  wells_.push_back(std::move(well));
  complete_wells_ = &FlowModel::complete_wells;
}

PERMEA_SETUP PERMEA_INLINE Field FlowModel::pressure(const BoundaryCondition& condition) const {
  detail::require(!std::holds_alternative<Inflow>(condition) && !std::holds_alternative<Robin>(condition),
                  "it needs a pressure or a head, not an inflow.");
  return value(condition);
}

PERMEA_INLINE FlowModel::FlowModel(AnyMesh mesh)
    : mesh_(std::move(mesh)), cell_materials_(mesh_.cell_count(), no_index) {}

PERMEA_INLINE std::string FlowModel::assign_material(Cells cells) {
  if (cells.name.empty())
    cells.name = cells.region.empty() ? detail::text("material ", material_count_ + 1) : cells.region;
  for (const Index cell : detail::selected(mesh_, cells)) cell_materials_[cell] = material_count_;
  ++material_count_;
  return cells.name;
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::validate_rock(const Field& porosity,
                                                         const Varying<Tensor>& permeability,
                                                         double compressibility) const {
  detail::require(compressibility >= 0 && std::isfinite(compressibility),
                  "the compressibility must be finite and not negative, but is ", compressibility, ".");
  detail::require_fit(mesh_, porosity);
  detail::require_fit(mesh_, permeability);
  if (porosity.is_constant()) detail::require_porosity(porosity({}));
  const bool fractures = has_apertures() || mesh_.dimension() < mesh_.world_dimension();
  if (permeability.is_constant() && !(fractures && is_unset(permeability)))
    permeability({}).require_positive_definite(mesh_.world_dimension(), "the permeability");
}

PERMEA_SETUP PERMEA_INLINE Problem FlowModel::flow_problem(std::string quantity,
                                                           std::vector<Problem::Material> materials,
                                                           bool compressible) const {
  detail::require(compressible || fluid_.compressibility == 0,
                  "This model's fluid is incompressible. Use the compressible model.");
  const double missing =
      detail::sum_over_cells(mesh_, [&](Index cell) { return cell_materials_[cell] == no_index ? 1 : 0; });
  if (const auto bare = std::find(cell_materials_.begin(), cell_materials_.end(), no_index);
      bare != cell_materials_.end()) {
    throw InputError(detail::text(static_cast<std::int64_t>(missing), " cells have no material, such as ",
                                  mesh_.describe_cell(static_cast<Index>(bare - cell_materials_.begin())),
                                  "."));
  }
  Problem problem{.mesh = mesh_,
                  .quantity = std::move(quantity),
                  .materials = std::move(materials),
                  .cell_materials = cell_materials_,
                  .weight = fluid_.density * gravity_,
                  .sources = sources_,
                  .apertures = apertures_};
  apply_cubic_law(problem);
  std::vector<std::size_t> owner(mesh_.face_count());
  for (std::size_t i = 0; i < boundaries_.size(); ++i) {
    for (const Index face : boundaries_[i].faces) owner[face] = i;
  }
  for (std::size_t i = 0; i < boundaries_.size(); ++i) {
    const GivenBoundary& given = boundaries_[i];
    std::vector<Index> faces;
    for (const Index face : given.faces) {
      if (owner[face] == i) faces.push_back(face);
    }
    problem.boundaries.push_back({given.name, std::move(faces), given.condition.holds_pressure(),
                                  value(given.condition), given.condition.coefficient});
    problem.boundaries.back().dependent = given.dependent;
    problem.boundaries.back().leak = given.leak;
  }
  const auto complete = [&](std::optional<Problem::Leak>& leak) {
    if (!leak) return;
    leak->weight = fluid_.specific_weight();
    leak->up = head_axis();
  };
  for (Problem::Boundary& boundary : problem.boundaries) complete(boundary.leak);
  for (Problem::Source& source : problem.sources) complete(source.leak);
  problem.sections = sections_;
  if (revolve_ != nullptr) (this->*revolve_)(problem);
  if (complete_wells_ != nullptr) (this->*complete_wells_)(problem);
  problem.outputs = pressure_outputs(compressible);
  problem.variable_is_unknown = compressible;
  problem.density = fluid_.density;
  return problem;
}

PERMEA_SETUP PERMEA_INLINE std::vector<Problem::Output> FlowModel::pressure_outputs(bool from_unknown) const {
  const auto pressure = [from_unknown](const Problem::Sample& at) {
    return from_unknown ? at.unknown : at.state.potential;
  };
  const auto head = [pressure, weight = fluid_.specific_weight()](const Problem::Sample& at) {
    return pressure(at) / weight;
  };
  return {{"pressure", "Pa", pressure},
          {"pressure_head", "m", head},
          {"head", "m",
           [head, up = head_axis()](const Problem::Sample& at) { return head(at) + up.dot(at.position); }}};
}

PERMEA_SETUP PERMEA_INLINE Field FlowModel::value(const detail::GivenValue& given) const {
  using Kind = detail::GivenValue::Kind;
  detail::require_fit(mesh_, given.value);
  switch (given.kind) {
    case Kind::pressure_head:
      return affine(given.value, fluid_.specific_weight(), Point());
    case Kind::head:
      return affine(given.value, fluid_.specific_weight(), head_axis());
    case Kind::water_table:
      detail::require(gravity_ != Point(), "A water table needs gravity.");
      return affine(given.value, fluid_.density * gravity_.norm(), -gravity_.normalized(), fluid_);
    case Kind::robin:
      return product(given.coefficient, given.value);
    default:
      return given.value;
  }
}

PERMEA_SETUP PERMEA_INLINE Field FlowModel::product(const Field& a, const Field& b) {
  const Field both = [a, b](const Point& x, double time) { return a(x, time) * b(x, time); };
  if (!a.depends_on_time() || !b.depends_on_time()) return both.timed_as(a.depends_on_time() ? a : b);
  return both.timed_as(b).jumping_at({b.jumps().begin(), b.jumps().end()},
                                     a.is_stepwise() && b.is_stepwise());
}

PERMEA_INLINE bool FlowModel::is_unset(const Varying<Tensor>& permeability) {
  if (!permeability.is_constant()) return false;
  const detail::Matrix3 matrix = permeability({}).matrix();
  return matrix[0] == Point() && matrix[1] == Point() && matrix[2] == Point();
}

PERMEA_SETUP PERMEA_INLINE void FlowModel::complete_wells(Problem& problem) const {
  const auto permeability = [&](Index cell) {
    return problem.materials[cell_materials_[cell]].permeability.in_cell(cell, mesh_.cell_centre(cell)) *
           problem.aperture(cell);
  };
  for (const Well& well : wells_) {
    const auto namesake = [&](const auto& other) { return other.name == well.name; };
    detail::require(std::none_of(boundaries_.begin(), boundaries_.end(), namesake) &&
                        std::none_of(sources_.begin(), sources_.end(), namesake),
                    "Well \"", well.name, "\" has the name of a boundary or a source.");
    auto [datum, perforations, leads, bore] =
        detail::in_context(detail::text("Well ", detail::quote(well.name)),
                           [&] { return detail::complete(mesh_, well, permeability); });
    problem.wells.push_back({well.name, datum, std::move(perforations),
                             !std::holds_alternative<Rate>(well.control), value(well.control), leads,
                             std::move(bore)});
    Problem::Well& added = problem.wells.back();
    if (well.limit) added.limit = value(*well.limit);
    if (!well.open.is_constant() || well.open({}) == 0) added.open = well.open;
    added.one_way = well.one_way == OneWay::off ? 0 : well.one_way == OneWay::injection ? 1 : -1;
  }
}

PERMEA_INLINE void FlowModel::apply_cubic_law(Problem& problem) const {
  if (apertures_.empty()) return;
  if (const auto bare = std::find(apertures_.begin(), apertures_.end(), 0); bare != apertures_.end()) {
    throw InputError(detail::text("Some cells have an aperture and others do not, such as ",
                                  mesh_.describe_cell(static_cast<Index>(bare - apertures_.begin())), "."));
  }
  const auto cubic = Varying<Tensor>::per_cell(
      [widths = std::make_shared<const std::vector<double>>(apertures_)](Index cell, const Point& /*x*/) {
        return Tensor((*widths)[cell] * (*widths)[cell] / 12);
      });
  for (Problem::Material& material : problem.materials) {
    if (is_unset(material.permeability)) material.permeability = cubic;
  }
}

PERMEA_SETUP PERMEA_INLINE Field FlowModel::affine(const Field& level, double weight, const Point& up,
                                                   const Fluid& fluid) {
  const auto pressure = [=](Index cell, const Point& x, double time) {
    return fluid.at_rest(weight * (level.in_cell(cell, x, time) - up.dot(x)));
  };
  if (level.is_per_cell()) return Field::per_cell(pressure).timed_as(level);
  return Field([pressure](const Point& x, double time) { return pressure(0, x, time); }).timed_as(level);
}

PERMEA_INLINE void FlowModel::set_aperture(const Field& aperture) { set_aperture(Cells{}, aperture); }

}  // namespace permea
