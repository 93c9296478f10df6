#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "permea/materials/fluid.hpp"
#include "permea/models/conditions.hpp"
#include "permea/models/problem.hpp"
#include "permea/models/selection.hpp"
#include "permea/models/setup/given_value.hpp"
#include "permea/models/well.hpp"

namespace permea {

/// What the flow models share: the fluid, gravity, boundaries, sources and wells, given in any order.
class FlowModel {
 public:
  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] const Fluid& fluid() const { return fluid_; }
  [[nodiscard]] const Point& gravity() const { return gravity_; }

  void set_fluid(const Fluid& fluid);

  /// m/s2
  void set_gravity(const Point& gravity);

  /// m: the width of fractures, everywhere. Amounts and rates are then those of the fluid between their
  /// walls, and where no permeability is given it is aperture^2 / 12, the cubic law. Where apertures overlap,
  /// the later one holds.
  void set_aperture(const Field& aperture);

  /// In a region of the mesh.
  void set_aperture(const detail::Name auto& region, const Field& aperture) {
    set_aperture(Cells{.region = detail::not_empty(region)}, aperture);
  }

  void set_aperture(const Cells& cells, const Field& aperture);

  /// Makes x the radius, on a mesh of 1 or 2 dimensions. Amounts and rates are then those of the whole ring,
  /// in 1D per unit of its height.
  void set_axisymmetric();

  /// On a named boundary of the mesh. Where conditions overlap the later one holds; the rest is closed.
  void set_boundary(const detail::Name auto& name, const BoundaryCondition& condition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, condition);
  }

  /// Conditions of one name are reported together in the balance.
  void set_boundary(Faces faces, const BoundaryCondition& condition);

  void set_boundary(const Faces& faces, const std::same_as<Leakage> auto& leakage) {
    add_leaky_boundary(faces, leakage);
  }
  void set_boundary(const detail::Name auto& name, const std::same_as<Leakage> auto& leakage) {
    add_leaky_boundary(Faces{.on = detail::not_empty(name)}, leakage);
  }

  /// An inflow per area that depends on the state. Its one variable is the pressure on the boundary.
  template <class Function>
  void set_boundary(Faces faces, const Dependent<Function>& inflow) {
    set_boundary(std::move(faces), Inflow{0});
    boundaries_.back().dependent = detail::rate_law<1>(inflow);
  }

  /// On a named boundary of the mesh.
  template <class Function>
  void set_boundary(const detail::Name auto& name, const Dependent<Function>& inflow) {
    set_boundary(Faces{.on = detail::not_empty(name)}, inflow);
  }

  /// A source that depends on the state. Its one variable is the pressure, in an Aquifer the head, and in
  /// Transport the concentration.
  template <class Function>
  void add_source(Cells cells, const Dependent<Function>& rate) {
    add_source(std::move(cells), 0);
    sources_.back().dependent = detail::rate_law<1>(rate);
  }

  /// In a region of the mesh.
  template <class Function>
  void add_source(const detail::Name auto& region, const Dependent<Function>& rate) {
    add_source(Cells{.region = detail::not_empty(region)}, rate);
  }

  /// `rate` is the conserved quantity per volume and second, taken at the end of each step. Sources add up.
  void add_source(Cells cells, Field rate);

  /// In a region of the mesh.
  void add_source(const detail::Name auto& region, Field rate) {
    add_source(Cells{.region = detail::not_empty(region)}, std::move(rate));
  }

  void add_source(const Cells& cells, const std::same_as<Leakage> auto& leakage) {
    add_leaky_source(cells, leakage);
  }
  void add_source(const detail::Name auto& region, const std::same_as<Leakage> auto& leakage) {
    add_leaky_source(Cells{.region = detail::not_empty(region)}, leakage);
  }

  void add_well(Well well);

  /// What passes from these cells to the others is then booked in Balance::sections, under their name.
  void add_section(Cells from);

  /// The pressure (Pa) that a condition prescribes, for the present fluid and gravity.
  /// @private
  [[nodiscard]] Field pressure(const BoundaryCondition& condition) const;

 protected:
  explicit FlowModel(AnyMesh mesh);

  /// Gives the cells to the next material, and returns its name.
  std::string assign_material(Cells cells);

  /// Values that vary are checked cell by cell, when a simulation is made.
  void validate_rock(const Field& porosity, const Varying<Tensor>& permeability,
                     double compressibility = 0) const;

  /// A problem that still needs its initial state. The pressure is its potential, or if `compressible` its
  /// unknown.
  [[nodiscard]] Problem flow_problem(std::string quantity, std::vector<Problem::Material> materials,
                                     bool compressible = false) const;

  [[nodiscard]] std::vector<Problem::Output> pressure_outputs(bool from_unknown) const;

  /// The value of a condition, with every form of the pressure turned into Pa. For Robin, the inflow at 0 Pa.
  [[nodiscard]] Field value(const detail::GivenValue& given) const;

  [[nodiscard]] Index material_of(Index cell) const { return cell_materials_[cell]; }
  [[nodiscard]] bool has_apertures() const { return !apertures_.empty(); }
  [[nodiscard]] std::size_t boundary_count() const { return boundaries_.size(); }
  [[nodiscard]] std::size_t source_count() const { return sources_.size(); }
  [[nodiscard]] std::size_t well_count() const { return wells_.size(); }
  [[nodiscard]] Point vertical() const { return Point::unit(mesh_.world_dimension() - 1); }

  /// 9.81 m/s2 down the last coordinate, unless that turns out to be a radius.
  void set_default_gravity();

  void add_leaky_boundary(Faces faces, const Leakage& leakage);
  void add_leaky_source(Cells cells, const Leakage& leakage);

  /// Keeps a held side of a network to its outer faces.
  void hold_only_outside() { holds_inside_ = false; }

 private:
  struct GivenBoundary {
    std::string name;
    std::vector<Index> faces;
    detail::GivenValue condition;
    detail::RateLaw<1> dependent{};
    std::optional<Problem::Leak> leak{};
  };

  /// Steps land on the jumps of `b`. Those of `a` are to be declared elsewhere.
  static Field product(const Field& a, const Field& b);

  static bool is_unset(const Varying<Tensor>& permeability);

  void complete_wells(Problem& problem) const;

  void apply_cubic_law(Problem& problem) const;

  void revolve(Problem& problem) const;

  static Problem::Leak leak_of(const Leakage& leakage);

  [[nodiscard]] Point head_axis() const { return gravity_ == Point() ? Point() : vertical(); }

  /// weight (level - up . x), for a fluid that is incompressible unless it is given.
  static Field affine(const Field& level, double weight, const Point& up, const Fluid& fluid = {});

  AnyMesh mesh_;
  Fluid fluid_;
  Point gravity_;
  std::vector<double> apertures_;  // 0 where there is none
  std::vector<Index> cell_materials_;
  Index material_count_ = 0;
  std::vector<GivenBoundary> boundaries_;
  std::vector<Problem::Source> sources_;
  std::vector<Well> wells_;
  std::vector<Problem::Section> sections_;
  bool holds_inside_ = true;
  bool has_default_gravity_ = false;
  // Only add_well() names this function, so that a program without wells does not compile it.
  void (FlowModel::*complete_wells_)(Problem&) const = nullptr;
  void (FlowModel::*revolve_)(Problem&) const = nullptr;  // likewise
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/flow_model_impl.hpp"
#endif
