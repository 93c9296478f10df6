#pragma once

#include <string>
#include <utility>
#include <vector>

#include "permea/models/flow_model.hpp"

namespace permea {
namespace detail {

struct DarcyPhysics {
  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& pressure) const {
    return {.storage = 1.0, .potential = pressure, .mobility = 1 / viscosity};
  }
  [[nodiscard]] static double unknown(double pressure) { return pressure; }

  double viscosity;
};

}  // namespace detail

/// Steady saturated flow:  -div(K / viscosity (grad p - density gravity)) = source.
///
/// There is no gravity unless it is set. The conserved quantity is "water", in m3.
///
///     Darcy model(mesh);
///     model.set_permeability(100 * units::millidarcy);
///     model.set_boundary("xmin", Pressure{1e5});
///     const auto flow = solve_steady(model, Hmm(mesh));
class Darcy : public FlowModel {
 public:
  explicit Darcy(AnyMesh mesh);

  /// m2, everywhere. Where permeabilities overlap, the later one holds.
  void set_permeability(Varying<Tensor> permeability);

  /// In a region of the mesh.
  void set_permeability(const detail::Name auto& region, Varying<Tensor> permeability) {
    set_permeability(Cells{.region = detail::not_empty(region)}, std::move(permeability));
  }

  void set_permeability(const Cells& cells, Varying<Tensor> permeability);

  [[nodiscard]] Problem problem() const;

 private:
  std::vector<std::pair<std::string, Varying<Tensor>>> rocks_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/darcy_impl.hpp"
#endif
