#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "permea/materials/fluid.hpp"
#include "permea/models/conditions.hpp"
#include "permea/models/problem.hpp"
#include "permea/models/selection.hpp"
#include "permea/models/well.hpp"

namespace permea {

/// What the flow models share: the fluid, gravity, boundaries, sources and wells, given in any order.
class FlowModel {
 public:
  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] const Fluid& fluid() const { return fluid_; }
  [[nodiscard]] const Point& gravity() const { return gravity_; }

  void set_fluid(const Fluid& fluid) {
    fluid.validate();
    fluid_ = fluid;
  }

  /// m/s2
  void set_gravity(const Point& gravity) {
    detail::require(gravity.is_finite() && gravity == gravity.truncated(mesh_.world_dimension()),
                    "The gravity ", detail::coordinates(gravity, 3), " is not a finite vector with ",
                    mesh_.world_dimension(), " coordinates.");
    gravity_ = gravity;
  }

  /// m: the width of fractures, everywhere. Amounts and rates are then those of the fluid between their
  /// walls, and where no permeability is given it is aperture^2 / 12, the cubic law. Where apertures overlap,
  /// the later one holds.
  void set_aperture(const Field& aperture) { set_aperture(Cells{}, aperture); }

  /// In a region of the mesh.
  void set_aperture(const detail::Name auto& region, const Field& aperture) {
    set_aperture(Cells{.region = detail::not_empty(region)}, aperture);
  }

  void set_aperture(const Cells& cells, const Field& aperture) {
    detail::require(mesh_.dimension() < 3, "Only a mesh of 1 or 2 dimensions has an aperture.");
    detail::require_fit(mesh_, aperture);
    apertures_.resize(mesh_.cell_count());
    for (const Index cell : detail::selected(mesh_, cells)) {
      const double width = apertures_[cell] = aperture.in_cell(cell, mesh_.cell_centre(cell));
      if (width > 0 && std::isfinite(width)) continue;
      throw InputError(detail::text("In ", mesh_.describe_cell(cell),
                                    ", the aperture must be positive and finite, but is ", width, "."));
    }
  }

  /// On a named boundary of the mesh. Where conditions overlap the later one holds; the rest is closed.
  void set_boundary(const detail::Name auto& name, BoundaryCondition condition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, std::move(condition));
  }

  /// Conditions of one name are reported together in the balance.
  void set_boundary(Faces faces, BoundaryCondition condition) {
    if (faces.name.empty())
      faces.name = faces.on.empty() ? detail::text("boundary ", boundaries_.size() + 1) : faces.on;
    boundaries_.push_back({faces.name, detail::selected(mesh_, faces), std::move(condition)});
  }

  /// `rate` is the conserved quantity per volume and second, taken at the end of each step. Sources add up.
  void add_source(Cells cells, Field rate) {
    if (cells.name.empty())
      cells.name = cells.region.empty() ? detail::text("source ", sources_.size() + 1) : cells.region;
    detail::require_fit(mesh_, rate);
    sources_.push_back({cells.name, detail::selected(mesh_, cells), std::move(rate)});
  }

  /// In a region of the mesh.
  void add_source(const detail::Name auto& region, Field rate) {
    add_source(Cells{.region = detail::not_empty(region)}, std::move(rate));
  }

  void add_well(Well well) {
    if (well.name.empty()) well.name = detail::text("well ", wells_.size() + 1);
    for (const Well& other : wells_)
      detail::require(other.name != well.name, "There is another well named \"", well.name, "\".");
    wells_.push_back(std::move(well));
  }

  /// The pressure (Pa) that a condition prescribes, for the present fluid and gravity.
  /// @private
  [[nodiscard]] Field pressure(const BoundaryCondition& condition) const {
    detail::require(!std::holds_alternative<Inflow>(condition) && !std::holds_alternative<Robin>(condition),
                    "it needs a pressure or a head, not an inflow.");
    return value(condition);
  }

 protected:
  explicit FlowModel(AnyMesh mesh) : mesh_(std::move(mesh)), cell_materials_(mesh_.cell_count(), no_index) {}

  /// Gives the cells to the next material, and returns its name.
  std::string assign_material(Cells cells) {
    if (cells.name.empty())
      cells.name = cells.region.empty() ? detail::text("material ", material_count_ + 1) : cells.region;
    for (const Index cell : detail::selected(mesh_, cells)) cell_materials_[cell] = material_count_;
    ++material_count_;
    return cells.name;
  }

  /// Values that vary are checked cell by cell, when a simulation is made.
  void validate_rock(const Field& porosity, const Varying<Tensor>& permeability,
                     double compressibility = 0) const {
    detail::require(compressibility >= 0 && std::isfinite(compressibility),
                    "the compressibility must be finite and not negative, but is ", compressibility, ".");
    detail::require_fit(mesh_, porosity);
    detail::require_fit(mesh_, permeability);
    if (porosity.is_constant()) detail::require_porosity(porosity({}));
    const bool fractures = has_apertures() || mesh_.dimension() < mesh_.world_dimension();
    if (permeability.is_constant() && !(fractures && is_unset(permeability)))
      permeability({}).require_positive_definite(mesh_.world_dimension(), "the permeability");
  }

  /// A problem that still needs its initial state. The pressure is its potential, or if `compressible` its
  /// unknown.
  [[nodiscard]] Problem flow_problem(std::string quantity, std::vector<Problem::Material> materials,
                                     bool compressible = false) const {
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
      auto [name, faces, condition] = boundaries_[i];
      std::erase_if(faces, [&](Index face) { return owner[face] != i; });
      const Robin* const leak = std::get_if<Robin>(&condition);
      const bool held = leak == nullptr && !std::holds_alternative<Inflow>(condition);
      problem.boundaries.push_back(
          {name, std::move(faces), held, value(condition), leak == nullptr ? Field() : leak->coefficient});
    }
    const auto permeability = [&](Index cell) {
      return problem.materials[cell_materials_[cell]].permeability.in_cell(cell, mesh_.cell_centre(cell)) *
             problem.aperture(cell);
    };
    for (const Well& well : wells_) {
      const auto namesake = [&](const auto& other) { return other.name == well.name; };
      detail::require(std::none_of(boundaries_.begin(), boundaries_.end(), namesake) &&
                          std::none_of(sources_.begin(), sources_.end(), namesake),
                      "Well \"", well.name, "\" has the name of a boundary or a source.");
      auto [datum, perforations, leads] =
          detail::in_context(detail::text("Well ", detail::quote(well.name)),
                             [&] { return detail::complete(mesh_, well, permeability); });
      problem.wells.push_back({well.name, datum, std::move(perforations),
                               !std::holds_alternative<Rate>(well.control), value(well.control), leads});
    }
    problem.outputs = pressure_outputs(compressible);
    return problem;
  }

  [[nodiscard]] std::vector<Problem::Output> pressure_outputs(bool from_unknown) const {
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

  /// The value of a condition, with every form of the pressure turned into Pa. For Robin, the inflow at 0 Pa.
  template <class... Conditions>
  [[nodiscard]] Field value(const std::variant<Conditions...>& condition) const {
    return std::visit(
        [&]<class Kind>(const Kind& given) {
          if constexpr (std::same_as<Kind, PressureHead>)
            return affine(given.value, fluid_.specific_weight(), Point());
          if constexpr (std::same_as<Kind, Head>)
            return affine(given.value, fluid_.specific_weight(), head_axis());
          if constexpr (std::same_as<Kind, WaterTable>) {
            detail::require(gravity_ != Point(), "A water table needs gravity.");
            return affine(given.value, fluid_.density * gravity_.norm(), -gravity_.normalized(), fluid_);
          }
          if constexpr (std::same_as<Kind, Robin>) {
            return Field([given](const Point& x) { return given.coefficient(x) * given.pressure(x); });
          } else {
            return given.value;
          }
        },
        condition);
  }

  [[nodiscard]] bool has_apertures() const { return !apertures_.empty(); }
  [[nodiscard]] std::size_t boundary_count() const { return boundaries_.size(); }
  [[nodiscard]] std::size_t source_count() const { return sources_.size(); }
  [[nodiscard]] std::size_t well_count() const { return wells_.size(); }
  [[nodiscard]] Point vertical() const { return Point::unit(mesh_.world_dimension() - 1); }

 private:
  struct GivenBoundary {
    std::string name;
    std::vector<Index> faces;
    BoundaryCondition condition;
  };

  static bool is_unset(const Varying<Tensor>& permeability) {
    if (!permeability.is_constant()) return false;
    const detail::Matrix3 matrix = permeability({}).matrix();
    return matrix[0] == Point() && matrix[1] == Point() && matrix[2] == Point();
  }

  void apply_cubic_law(Problem& problem) const {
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

  [[nodiscard]] Point head_axis() const { return gravity_ == Point() ? Point() : vertical(); }

  /// weight (level - up . x), for a fluid that is incompressible unless it is given.
  static Field affine(const Field& level, double weight, const Point& up, const Fluid& fluid = {}) {
    const auto pressure = [=](const Point& x, double time) {
      return fluid.at_rest(weight * (level(x, time) - up.dot(x)));
    };
    return Field(pressure).timed_as(level);
  }

  AnyMesh mesh_;
  Fluid fluid_;
  Point gravity_;
  std::vector<double> apertures_;  // 0 where there is none
  std::vector<Index> cell_materials_;
  Index material_count_ = 0;
  std::vector<GivenBoundary> boundaries_;
  std::vector<Problem::Source> sources_;
  std::vector<Well> wells_;
};

}  // namespace permea
