#pragma once

#include <array>
#include <concepts>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/core/tensor.hpp"
#include "permea/mesh/well_path.hpp"
#include "permea/models/node_law.hpp"

namespace permea {

/// What a model hands to a simulation: the equation of NodeState on a mesh, with its data.
struct Problem {
  struct Material {
    std::string name;
    NodeLaw law;
    Field porosity = 1;
    Varying<Tensor> permeability = 1;
    /// What a volume of it stores besides, per unit of potential above `elastic_above`.
    /// @private
    Field elasticity{};
    /// @private
    Field elastic_above{};
    /// Per phase, the storage at which it stops moving.
    /// @private
    std::array<double, 2> residual_storage{};
    /// If the law departs from a published one: that one's mobility at a potential in a cell, or 0 where both
    /// agree.
    /// @private
    std::function<double(double, Index)> published_mobility{};
    /// Whether the mobility may have an infinite slope in the potential, where the storage becomes full.
    /// @private
    bool has_wet_end = false;
  };

  /// Of an inflow that gives way where the potential would pass them.
  /// @private
  struct Limits {
    double highest = 0;  ///< what would raise it further runs off
    Field demand{};      ///< per area and second: a withdrawal, as far as the potential stays above `lowest`
    double lowest = -std::numeric_limits<double>::infinity();
    double pond = 0;  ///< what stands on the boundary, per area and unit of potential above 0
  };

  /// Of a Leakage, whose head is then the value of its condition. The head inside is
  /// pressure / weight + up . x.
  /// @private
  struct Leak {
    Field leakance;
    std::optional<Field> bed;
    double weight;
    Point up;
  };

  /// Of roots that grow or compensate. The rate of their source is then per area of the ground.
  /// @private
  struct Sharing {
    Field density;
    double ground;
    double critical_stress;
  };

  /// A face belongs to one boundary at most. The other faces are closed. All are on the outside of the mesh,
  /// but a network of fractures may be held on inner faces too.
  struct Boundary {
    std::string name;
    std::vector<Index> faces;
    bool held = false;  ///< whether `value` is the potential; else it is the inflow per area
    Field value;
    Field transfer{};  ///< the inflow falls by this much per unit of potential
    /// @private
    std::optional<Limits> limits{};
    /// @private
    bool drains = false;  ///< whether what leaves is what the weight alone drives
    /// @private
    detail::RateLaw<1> dependent{};  ///< a further inflow
    /// @private
    std::optional<Leak> leak{};
    /// If the rates of its limits are per area of its projection along a direction.
    /// @private
    std::optional<Point> projected_along{};
  };

  /// A factor on a rate, from the state of a node in a cell.
  /// @private
  using Response = std::function<Dual<>(const NodeLaw::State&, Index)>;

  struct Source {
    std::string name;
    std::vector<Index> cells;
    Field rate;  ///< per volume
    /// @private
    Response response{};
    /// @private
    bool held = false;  ///< whether `rate` is the potential instead, at which these cells are kept
    /// @private
    detail::RateLaw<1> dependent{};  ///< a further rate
    /// @private
    std::optional<Leak> leak{};
    /// @private
    std::optional<Sharing> sharing{};
  };

  struct Well {
    std::string name;
    Point datum;  ///< where its potential is taken
    std::vector<Perforation> perforations;
    bool held = false;  ///< whether `value` is the potential; else it is the rate
    Field value;
    /// @private
    bool leads = true;  ///< on a distributed mesh: whether this rank owns its first cell
    /// @privatesection
    detail::Bore bore{};
    std::optional<Field> limit{};  ///< on the potential, beside a rate
    std::optional<Field> open{};
    int one_way = 0;  ///< the sign of the only rate that its perforations pass; or 0

    /// Whether its rate or its potential may give way to another control.
    [[nodiscard]] bool switches() const { return limit || open || (one_way != 0 && !held); }
  };

  /// What passes from some cells to the others is booked under a name.
  /// @private
  struct Section {
    std::string name;
    std::vector<Index> cells;
  };

  /// What the solvers may assume of the mobility.
  enum class Mobility : std::uint8_t {
    degenerate,  ///< it may vanish. It is taken upstream, and storage is a fraction of the pore volume
    bounded,     ///< it stays positive. Each side of a flux has its own, in series
    constant     ///< so the model is linear
  };

  /// All that a result may depend on.
  struct Sample {
    NodeState<double> state;
    Point position;
    double porosity;
    double unknown;
    /// @private
    double capillary_pressure = 0;  ///< between two phases
    /// @private
    std::vector<double> values{};  ///< of a Coupled model: its variables, and then its storages
    /// @private
    NodeContext context{};
  };

  struct Output {
    std::string name;
    std::string unit;
    std::function<double(const Sample&)> value;
  };

  AnyMesh mesh;
  std::string quantity{};  ///< the name of what is conserved
  std::vector<Material> materials{};
  std::vector<Index> cell_materials{};
  Point weight{};  ///< the gradient of the potential at rest
  std::vector<Boundary> boundaries{};
  std::vector<Source> sources{};
  std::vector<Well> wells{};
  /// The first unknown at a position in a material.
  std::function<double(Index, const Point&)> initial{};
  std::vector<Output> outputs{};
  /// No real material has a potential under this. A run that goes below it gets a warning.
  double least_potential = -std::numeric_limits<double>::infinity();

  Mobility mobility = Mobility::degenerate;

  /// Per cell, or empty: the width that turns its measure into a volume, and that of its faces into areas.
  std::vector<double> apertures{};

  /// A Problem is the plainest Model.
  [[nodiscard]] const Problem& problem() const { return *this; }

  /// @privatesection
  /// Optional: acts on every given withdrawal that has no response of its own.
  Response throttle{};
  /// For a solute that this flow carries: how much of the quantity is in 1 m3. Then per cell of an aquifer
  /// its whole thickness, its porosity, and the part of that which does not drain.
  double quantity_per_volume = 1;
  std::vector<double> thicknesses{};
  std::vector<double> porosities{};
  std::vector<double> retained{};
  /// Optional: the output by which the flux per area of the mesh's faces exceeds the Darcy velocity.
  std::string flux_per_velocity{};
  /// Optional: where the search for a steady state starts if there is no `initial`.
  std::function<double(Index, const Point&)> guess{};
  /// Optional: then `initial` and `guess` give no unknown, but a value which this turns into a cell's
  /// potential.
  std::function<double(Index, double)> initial_potential{};
  /// If the initial state is given per cell: its values, and what turns one in a material into the result of
  /// `initial`.
  Field initial_by_cell{};
  std::function<double(Index, double)> initial_from{};
  /// Whether conditions are given in the unknown, where that is not the potential.
  bool variable_is_unknown = false;
  /// Whether it is Richards' equation. Then `elastic_above` is the pressure from which a soil is saturated.
  bool soil = false;
  double density = 0;  ///< kg/m3, of the fluid whose weight this is
  /// Whether x is a radius. The apertures are then the circumferences at the cells' centroids.
  bool axisymmetric = false;
  std::vector<Section> sections{};
  std::vector<std::string> warnings{};  ///< for the start of a run

  [[nodiscard]] double aperture(Index cell) const { return apertures.empty() ? 1 : apertures[cell]; }
  /// Sets `initial` to `from(material, given value)`.
  void set_initial(const Field& given, const std::function<double(Index, double)>& from);
  /// Whether all its conditions are ones that a linear steady solve takes.
  [[nodiscard]] bool has_linear_conditions() const;
  /// Then the potential is the head.
  [[nodiscard]] bool aquifer() const { return !thicknesses.empty(); }

  /// Throws InputError unless each cell has a material, and all indices and lengths fit the mesh.
  void validate() const;
};

/// Physics with its data. It names no scheme.
template <class M>
concept Model = requires(const M& model) {
  { model.problem() } -> std::convertible_to<Problem>;
};

namespace detail {

void require_porosity(double porosity, double most = 1);

/// The width that turns the measure of a face into an area, from the aperture of its cell. On the axis it is
/// all but 0.
double face_width(const AnyMesh& mesh, Index face, double aperture, bool axisymmetric);

std::vector<std::string> names_of(const std::vector<Problem::Output>& outputs);

/// The law of each material, with each of its cells as the node of that number.
std::vector<NodeLaw> laws_by_cell(const Problem& problem);

/// Throws InputError, which lists the outputs, if there is none of this name.
const Problem::Output& output_named(const std::vector<Problem::Output>& outputs, const std::string& name);

/// Each output with its `values(name)`, and then the cells' "material".
std::vector<CellField> fields_of(const std::vector<Problem::Output>& outputs,
                                 const std::vector<Index>& cell_materials,
                                 FunctionRef<std::vector<double>(const std::string&)> values);

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/problem_impl.hpp"
#endif
