#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "permea/materials/solute.hpp"
#include "permea/models/darcy.hpp"

namespace permea {

/// kg per m3 of water. On a boundary it is held there.
struct Concentration {
  Field value;
};

/// Robin's condition: water that enters brings this concentration, and water that leaves takes its own.
struct InflowConcentration {
  Field value;
  bool evaporates = false;  ///< whether the water that leaves takes nothing instead
};

/// An Inflow is of solute, in kg/(m2 s), whatever the water does.
using SoluteCondition = std::variant<Concentration, InflowConcentration, Outflow, Inflow>;

namespace detail {

/// What Transport hands to a simulation.
struct TransportProblem {
  struct WaterSource {
    std::string name;
    std::vector<Index> cells;
    Field rate;
  };

  Problem problem;  // with the held concentrations and the given rates of solute; its porosity is 1
  std::vector<SoluteMaterial> materials;
  std::vector<SoluteCondition> conditions;  // per boundary
  std::vector<WaterSource> water_sources;
  std::map<std::string, Field> entering;  // the concentration in the water of a source, a well or a boundary
  std::optional<Varying<Point>> velocity;
  Field initial;
  std::set<std::string> evaporating;  // the flow's names whose water leaves without any
  bool whole_thickness;

  /// Its own sections, and those of a flow that carries it.
  [[nodiscard]] std::vector<Problem::Section> sections_in(const Problem& flow) const;
  /// Takes the geometry and the sections of that flow.
  void follow(const Problem& flow);

  [[nodiscard]] const SoluteMaterial& material(Index cell) const {
    return materials[problem.cell_materials[cell]];
  }
  /// Of a cell. Throws InputError unless it is finite and not negative.
  [[nodiscard]] double property(Index cell, Field SoluteMaterial::*member, const char* name) const;
  /// Likewise, unless it lies in (0, 1]. With a storage of the user's own it may be 0.
  [[nodiscard]] double porosity(Index cell) const;
};

}  // namespace detail

/// A solute in moving water (Vohralik 2004, equations 1.1 and 1.79):
///
///     d beta(c)/dt - div(S grad c) + div(c v) + F(c) = source,
///     beta = water content c + bulk_density w(c),    F = decay beta,    S = dispersion(v) + diffusion.
///
/// beta may have an infinite slope at 0, and is odd. The conserved quantity is "solute", in kg. The water's
/// Darcy velocity v is given by set_velocity(), by carried_by() from a steady flow, or by
/// Simulation::carry().
///
///     Transport solute(mesh);
///     solute.set_material({.porosity = 0.3, .longitudinal_dispersivity = 0.2});
///     solute.set_velocity(Point(3e-6, 0));
///     solute.set_boundary("xmin", Concentration{1});
///     solute.set_boundary("xmax", Outflow{});
///     Simulation simulation(solute, CombinedCell(mesh));
class Transport : private FlowModel {
 public:
  explicit Transport(AnyMesh mesh);

  using FlowModel::mesh;
  /// A computed flow brings its own.
  using FlowModel::add_section;
  using FlowModel::set_aperture;
  using FlowModel::set_axisymmetric;

  /// m/s
  void set_velocity(Varying<Point> velocity);

  /// Everywhere. Where materials overlap, the later one holds.
  void set_material(SoluteMaterial material);

  /// In a region of the mesh.
  void set_material(const detail::Name auto& region, SoluteMaterial material) {
    set_material(Cells{.region = detail::not_empty(region)}, std::move(material));
  }

  void set_material(const Cells& cells, SoluteMaterial material);

  /// By default 0.
  void set_initial(Concentration initial);

  /// With a given velocity, faces without a condition are closed to the solute. With a computed flow, the
  /// water that leaves through them takes its solute along.
  void set_boundary(Faces faces, SoluteCondition condition);

  /// On a named boundary of the mesh.
  void set_boundary(const detail::Name auto& name, SoluteCondition condition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, std::move(condition));
  }

  /// An inflow of solute that depends on the concentration on the boundary, in kg/(m2 s).
  template <class Function>
  void set_boundary(Faces faces, const Dependent<Function>& inflow) {
    FlowModel::set_boundary(std::move(faces), inflow);
    conditions_.emplace_back(Inflow{0});
  }

  /// On a named boundary of the mesh.
  template <class Function>
  void set_boundary(const detail::Name auto& name, const Dependent<Function>& inflow) {
    set_boundary(Faces{.on = detail::not_empty(name)}, inflow);
  }

  /// Of solute alone, in kg/(m3 s).
  using FlowModel::add_source;

  /// Keeps cells at a concentration.
  void hold(Cells cells, Concentration concentration);

  /// In a region of the mesh.
  void hold(const detail::Name auto& region, Concentration concentration) {
    hold(Cells{.region = detail::not_empty(region)}, std::move(concentration));
  }

  /// Water (1/s) that enters with this concentration, or leaves with its own: the divergence of a given
  /// velocity.
  void add_water_source(Cells cells, Field rate, Concentration entering);

  /// In a region of the mesh, whose name it takes.
  void add_water_source(const detail::Name auto& region, Field rate, Concentration entering) {
    const std::string name = detail::not_empty(region);
    add_water_source(Cells{name, name}, std::move(rate), std::move(entering));
  }

  /// The concentration in the water that the flow's boundary, source or well of this name brings. By default
  /// 0.
  void set_entering(const std::string& name, Concentration concentration);

  /// The water that the flow's roots, source or boundary of this name take leaves its solute behind.
  void set_evaporating(const std::string& name);

  /// In an Aquifer the solute lives in the saturated thickness. With this, the solid and the water that does
  /// not drain hold it from the bottom to the top, as in Vohralik (2004).
  void set_whole_thickness() { whole_thickness_ = true; }

  /// @private
  [[nodiscard]] detail::TransportProblem problem() const;

 private:
  std::vector<Problem::Material> names_;
  std::vector<SoluteMaterial> materials_;
  std::vector<SoluteCondition> conditions_;
  std::vector<std::size_t> held_;  // among the sources
  std::vector<detail::TransportProblem::WaterSource> water_sources_;
  std::map<std::string, Field> entering_;
  std::optional<Varying<Point>> velocity_;
  Field initial_;
  std::set<std::string> evaporating_;
  bool whole_thickness_ = false;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/transport_impl.hpp"
#endif
