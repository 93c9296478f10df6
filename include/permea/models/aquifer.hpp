#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "permea/models/flow_model.hpp"

namespace permea {

/// The bottom and the top are taken where the scheme has its unknowns, and the rest at the centre of a cell.
struct AquiferLayer {
  Field bottom{};                  ///< m
  Field top{};                     ///< m, above the bottom
  Varying<Tensor> conductivity{};  ///< m/s
  Field specific_yield{};          ///< in (0, 1]: the water that a falling table releases, per volume
  Field specific_storage{};        ///< 1/m, where the head is above the top
  Field discharge{};  ///< 1/s: the water that leaves through the top, per area and metre of head above it
  std::optional<Field> porosity{};  ///< by default the specific yield. A solute lives in all of it
};

namespace detail {

struct AquiferColumn {
  double bottom = 0;
  double thickness = 1;
  double yield = 1;
  double elasticity = 0;
  double porosity = 1;
  double retained = 0;  // the water that does not drain, per area
};

}  // namespace detail

/// Dupuit's aquifer (Vohralik 2004, equation 1.85), on a horizontal mesh of 1 or 2 dimensions. With the head
/// h and the saturated thickness b = min(h, top) - bottom,
///
///     storativity dh/dt - div(conductivity b grad h) + discharge max(h - top, 0) = recharge,
///
/// where the storativity is the specific yield under the top, and specific storage times thickness above it.
/// A cell may dry and wet again; a withdrawal fades out over the last 1% of its thickness, or 0.1 m if that
/// is less. The conserved quantity is "water", in m3.
class Aquifer : private FlowModel {
 public:
  explicit Aquifer(AnyMesh mesh);

  using FlowModel::add_section;
  using FlowModel::mesh;

  /// Makes x the radius, on a mesh of 1 dimension.
  void set_axisymmetric();

  /// Everywhere. Where layers overlap, the later one holds.
  void set_layer(AquiferLayer layer);

  /// In a region of the mesh.
  void set_layer(const detail::Name auto& region, AquiferLayer layer) {
    set_layer(Cells{.region = detail::not_empty(region)}, std::move(layer));
  }

  void set_layer(const Cells& cells, AquiferLayer layer);

  /// Where it is under the bottom, the aquifer is dry. A steady_simulation() needs none.
  void set_initial(Head head);

  /// An Inflow is per length of the boundary, in m2/s.
  void set_boundary(Faces faces, const std::variant<Head, Inflow>& condition);

  /// On a named boundary of the mesh.
  void set_boundary(const detail::Name auto& name, const std::variant<Head, Inflow>& condition) {
    set_boundary(Faces{.on = detail::not_empty(name)}, condition);
  }

  /// The area of the boundary has the mean of the saturated thicknesses on its two sides.
  void set_boundary(const Faces& faces, const std::same_as<Leakage> auto& leakage) {
    add_leaky_boundary(faces, leakage);
  }
  void set_boundary(const detail::Name auto& name, const std::same_as<Leakage> auto& leakage) {
    FlowModel::set_boundary(name, leakage);
  }

  /// An inflow that depends on the head on the boundary.
  template <class Function>
  void set_boundary(Faces faces, const Dependent<Function>& inflow) {
    FlowModel::set_boundary(std::move(faces), inflow);
  }

  /// On a named boundary of the mesh.
  template <class Function>
  void set_boundary(const detail::Name auto& name, const Dependent<Function>& inflow) {
    FlowModel::set_boundary(name, inflow);
  }

  /// Recharge, in m/s, or a Leakage through the top or the bottom.
  using FlowModel::add_source;

  /// With a Head, or a Rate in m3/s.
  void add_well(Well well);

  [[nodiscard]] Problem problem() const;

 private:
  [[nodiscard]] detail::AquiferColumn column_in(const AquiferLayer& layer, Index cell) const;

  std::vector<std::pair<std::string, AquiferLayer>> layers_;
  std::optional<Field> initial_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/aquifer_impl.hpp"
#endif
