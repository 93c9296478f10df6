#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/materials/rock.hpp"
#include "permea/models/flow_model.hpp"

namespace permea {

/// Slightly compressible flow (Arraras and Portero, equation 1):
///
///     d(porosity rho)/dt - div(rho / viscosity K (grad p - rho gravity)) = source,
///     rho = density exp(compressibility (p - reference_pressure)).
///
/// There is no gravity unless it is set. The conserved quantity is "mass", so inflows, sources and wells are
/// in kg.
class Compressible : public FlowModel {
 public:
  explicit Compressible(AnyMesh mesh);

  /// Everywhere. Where rocks overlap, the later one holds.
  void set_rock(Rock rock);

  /// In a region of the mesh.
  void set_rock(const detail::Name auto& region, Rock rock) {
    set_rock(Cells{.region = detail::not_empty(region)}, std::move(rock));
  }

  void set_rock(const Cells& cells, Rock rock);

  void set_initial(const InitialCondition& condition);

  [[nodiscard]] Problem problem() const;

 private:
  std::vector<std::pair<std::string, Rock>> rocks_;
  std::optional<detail::GivenValue> initial_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/compressible_impl.hpp"
#endif
