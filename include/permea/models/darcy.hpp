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
  explicit Darcy(AnyMesh mesh) : FlowModel(std::move(mesh)) {}

  /// m2, everywhere. Where permeabilities overlap, the later one holds.
  void set_permeability(Varying<Tensor> permeability) { set_permeability(Cells{}, std::move(permeability)); }

  /// In a region of the mesh.
  void set_permeability(const detail::Name auto& region, Varying<Tensor> permeability) {
    set_permeability(Cells{.region = detail::not_empty(region)}, std::move(permeability));
  }

  void set_permeability(const Cells& cells, Varying<Tensor> permeability) {
    detail::in_context("Rock", [&] { validate_rock(1, permeability); });
    rocks_.emplace_back(assign_material(cells), std::move(permeability));
  }

  [[nodiscard]] Problem problem() const {
    if (has_apertures() && rocks_.empty()) {
      Darcy open = *this;
      open.set_permeability(0);
      return open.problem();
    }
    std::vector<Problem::Material> materials;
    materials.reserve(rocks_.size());
    for (const auto& [name, permeability] : rocks_)
      materials.push_back({name, detail::DarcyPhysics{fluid().viscosity}, 1, permeability});
    Problem problem = flow_problem("water", std::move(materials));
    problem.mobility = Problem::Mobility::constant;
    return problem;
  }

 private:
  std::vector<std::pair<std::string, Varying<Tensor>>> rocks_;
};

}  // namespace permea
