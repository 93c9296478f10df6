#pragma once

#include <array>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "permea/models/flow_model.hpp"
#include "permea/models/general_problem.hpp"

namespace permea {

/// The equation's variable is given.
struct Held {
  Field value;
};

/// For an equation with a flux that follows another: what enters with that one has this value of the
/// equation's variable, and what leaves has its own.
struct Carried {
  Field value;
};

/// The ground of a Coupled model.
struct CoupledMaterial {
  Field porosity = 1;
  /// One for each FluxKind::tensor. All but the first may be 0.
  std::vector<Varying<Tensor>> tensors{};
  Field longitudinal_dispersivity{};  ///< m, for a flux that is FluxKind::dispersed_by another
  Field transverse_dispersivity{};    ///< m
};

/// What a Coupled model calls its results. Each list has a name for each equation.
struct CoupledNames {
  std::vector<std::string> unknowns;    ///< the fields of the variables
  std::vector<std::string> quantities;  ///< the balances, and the fields of what a volume of ground holds
};

namespace detail {

/// Throws InputError unless there is one of each kind for each equation, and all differ.
void require_names(const CoupledNames& names, int width);

/// Those of the quantities' fluxes per area.
std::vector<std::string> flux_names(const CoupledNames& names);

/// What a condition says of one equation, but for a Dependent rate.
struct EquationCondition {
  Role role = Role::closed;
  Field value{};
  bool own = false;  // see GivenCondition::carries_own
};

/// The part of Coupled that does not depend on the physics.
class CoupledBase : protected FlowModel {
 protected:
  using Row = std::vector<EquationCondition>;

  CoupledBase(AnyMesh mesh, CoupledNames names, int width, std::span<const FluxKind> fluxes);

  void add_material(const Cells& cells, std::shared_ptr<const AnyLaw> law, CoupledMaterial material);
  void add_boundary(Faces faces, Row row);
  void add_cells(Cells cells, Row row);
  void add_attached(Well well, Row row);

  /// Its conditions are the boundaries, the wells and the sources, each in the order in which they were
  /// added. `densities` has the constant one of each flux.
  [[nodiscard]] GeneralProblem general_problem(const std::vector<double>& densities) const;
  [[nodiscard]] Index first_material() const;

  std::vector<Field> initial_;
  std::vector<Problem::Output> outputs_;

 private:
  void check(const Row& row) const;

  struct Material {
    std::string name;
    std::shared_ptr<const AnyLaw> law;
    CoupledMaterial ground;
  };

  CoupledNames names_;
  std::vector<FluxKind> fluxes_;
  std::vector<Material> materials_;
  std::array<std::vector<Row>, 3> rows_;
};

}  // namespace detail

/// A model of your own, with any number of unknowns: a Physics on a mesh, with its data. Include
/// simulation/coupled.hpp to run it. Each condition is a list, with an entry for each equation:
///
///     Coupled<Henry> model(mesh, {.unknowns = {"pressure", "salinity"}, .quantities = {"water", "salt"}});
///     model.set_material(Henry{}, {.porosity = 0.35, .tensors = {1e-9, 6.6e-6}});
///     model.set_boundary("xmin", {Inflow{6.6e-5}, Held{0}});
///     model.set_initial({0, 0});
///
/// There is no gravity unless it is set. A balance has an account "reaction", besides those of the
/// conditions.
template <class P>
class Coupled : private detail::CoupledBase {
  static_assert(detail::check_physics<P>());
  static constexpr int width = P::unknowns;

 public:
  /// For one equation: Held, an Inflow, a Dependent inflow, Carried, or an Outflow, which is carried with the
  /// node's own variables both ways. By default nothing passes. In a source an inflow is per volume, and in a
  /// well it is that of the whole well.
  class Condition {
   public:
    Condition() = default;
    Condition(const Held& given) : data_{detail::Role::held, given.value} {}
    Condition(const Inflow& given) : data_{detail::Role::rate, given.value} {}
    Condition(const Carried& given) : data_{detail::Role::carried, given.value} {}
    Condition(Outflow /*given*/) : data_{detail::Role::carried, 0, true} {}
    template <class Function>
    Condition(const Dependent<Function>& given)
        : data_{detail::Role::dependent}, rate_(detail::rate_law<width>(given)) {}

   private:
    friend Coupled;
    detail::EquationCondition data_;
    detail::RateLaw<width> rate_;
  };

  using Conditions = std::array<Condition, width>;

  Coupled(AnyMesh mesh, CoupledNames names)
      : CoupledBase(std::move(mesh), std::move(names), width, P::fluxes) {}

  using FlowModel::add_section;
  using FlowModel::mesh;
  using FlowModel::set_aperture;
  using FlowModel::set_axisymmetric;
  using FlowModel::set_gravity;

  /// Everywhere. Where materials overlap, the later one holds.
  void set_material(const P& physics, CoupledMaterial material) {
    set_material(Cells{}, physics, std::move(material));
  }

  /// In a region of the mesh.
  void set_material(const detail::Name auto& region, const P& physics, CoupledMaterial material) {
    set_material(Cells{.region = detail::not_empty(region)}, physics, std::move(material));
  }

  void set_material(const Cells& cells, const P& physics, CoupledMaterial material) {
    if constexpr (requires { physics.validate(); }) physics.validate();
    add_material(cells, detail::make_law(physics), std::move(material));
    physics_.push_back(physics);
  }

  /// The variables.
  void set_initial(const std::array<Field, width>& values) { initial_.assign(values.begin(), values.end()); }

  /// Where conditions overlap the later one holds, for all equations. The rest of the boundary is closed.
  void set_boundary(Faces faces, const Conditions& conditions) {
    add_boundary(std::move(faces), row_of(conditions));
    given_[0].push_back(conditions);
  }

  /// On a named boundary of the mesh.
  void set_boundary(const detail::Name auto& name, const Conditions& conditions) {
    set_boundary(Faces{.on = detail::not_empty(name)}, conditions);
  }

  /// The fluxes through the first tensor pass its perforations. The conditions take the place of its control.
  void add_well(Well well, const Conditions& conditions) {
    add_attached(std::move(well), row_of(conditions));
    given_[1].push_back(conditions);
  }

  void add_source(Cells cells, const Conditions& conditions) {
    add_cells(std::move(cells), row_of(conditions));
    given_[2].push_back(conditions);
  }

  /// In a region of the mesh.
  void add_source(const detail::Name auto& region, const Conditions& conditions) {
    add_source(Cells{.region = detail::not_empty(region)}, conditions);
  }

  /// A further result, as a function of a node's variables.
  void add_field(std::string name,
                 std::function<double(const std::array<double, width>&, const NodeContext&)> value) {
    outputs_.push_back({std::move(name), "", [own = std::move(value)](const Problem::Sample& at) {
                          std::array<double, width> variables{};
                          std::copy_n(at.values.begin(), width, variables.begin());
                          return own(variables, at.context);
                        }});
  }

  /// @private
  [[nodiscard]] detail::CoupledProblem<width> problem() const {
    detail::CoupledProblem<width> problem{general_problem(densities())};
    if constexpr (detail::NamesPressure<P>) problem.elliptic = P::elliptic;
    problem.switches = detail::Switches<P>;
    problem.sample = sample;
    for (const std::vector<Conditions>& kind : given_) {
      for (const Conditions& conditions : kind) problem.responses.push_back(response_of(conditions));
    }
    return problem;
  }

 private:
  static Row row_of(const Conditions& conditions) {
    Row row;
    for (const Condition& one : conditions) row.push_back(one.data_);
    return row;
  }

  static detail::Response<width> response_of(const Conditions& conditions) {
    return [conditions](const detail::ResponseInput<width>& at, std::span<const double> /*values*/) {
      const detail::Duals<width> variables = at.variables();
      detail::Duals<width> rates;
      for (int e = 0; e < width; ++e)
        rates[e] = conditions[e].rate_ ? conditions[e].rate_(variables, at.context) : 0.0;
      return rates;
    };
  }

  static Problem::Sample sample(const detail::Site& site, const double* u, const NodeContext& context) {
    Problem::Sample at = detail::first_sample<width>(site, u, context);
    for (int j = 0; j < width; ++j) at.values.push_back(site.law.variable(j, u[j], context).value);
    for (const auto& stored : static_cast<const detail::Law<width>&>(site.law).storage(u, context))
      at.values.push_back(stored.value);
    return at;
  }

  /// Of each flux, in the first cell at the start.
  [[nodiscard]] std::vector<double> densities() const {
    const P& given = physics_[first_material()];
    const auto of_cell = detail::by_cell(given);
    const P physics = of_cell ? of_cell(0) : given;
    NodeContext context{.position = mesh().cell_centre(0)};
    std::array<double, width> u{};
    for (int j = 0; j < width; ++j) {
      u[j] = initial_[j].in_cell(0, context.position);
      if constexpr (detail::Switches<P>) u[j] = physics.unknown(j, u[j]);
    }
    std::vector<double> history;
    if constexpr (detail::Remembers<P>)
      std::ranges::copy(physics.first_history(u), std::back_inserter(history));
    context.history = history;
    std::vector<double> all;
    for (const auto& flux : detail::terms_of(physics, detail::seeded<width>(u.data()), context).fluxes)
      all.push_back(flux.density.value);
    return all;
  }

  std::vector<P> physics_;                        // per material
  std::array<std::vector<Conditions>, 3> given_;  // of the boundaries, the wells and the sources
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/coupled_impl.hpp"
#endif
