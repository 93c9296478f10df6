#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/models/flow_model.hpp"

namespace permea {

/// A porous material that one fluid fills.
struct Rock {
  Field porosity{};                ///< in [0, 1]
  Varying<Tensor> permeability{};  ///< m2
};

namespace detail {

/// Under gravity the potential is Hubbert's, the integral of reference density / density over the pressure.
/// The flux is the same, and a fluid at rest has a uniform potential, so it stays at rest on any mesh.
struct CompressiblePhysics {
  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& pressure) const {
    const Scalar strain = fluid.compressibility * (pressure - fluid.reference_pressure);
    const Scalar density = fluid.density * exp(strain);
    if (!hubbert) return {.storage = density, .potential = pressure, .mobility = density / fluid.viscosity};
    return {.storage = density,
            .potential = fluid.reference_pressure - expm1(-strain) / fluid.compressibility,
            .mobility = density * density / (fluid.density * fluid.viscosity)};
  }
  [[nodiscard]] static double unknown(double pressure) { return pressure; }

  /// One update changes the density by a factor of e at most.
  [[nodiscard]] double limit(double from, double to) const {
    return fluid.compressibility == 0
               ? to
               : std::clamp(to, from - 1 / fluid.compressibility, from + 1 / fluid.compressibility);
  }

  Fluid fluid;
  bool hubbert;
};

}  // namespace detail

/// Slightly compressible flow (Arraras and Portero, equation 1):
///
///     porosity d(rho)/dt - div(rho / viscosity K (grad p - rho gravity)) = source,
///     rho = density exp(compressibility (p - reference_pressure)).
///
/// There is no gravity unless it is set. The conserved quantity is "mass", so inflows, sources and wells are
/// in kg.
class Compressible : public FlowModel {
 public:
  explicit Compressible(AnyMesh mesh) : FlowModel(std::move(mesh)) {}

  /// Everywhere. Where rocks overlap, the later one holds.
  void set_rock(Rock rock) { set_rock(Cells{}, std::move(rock)); }

  /// In a region of the mesh.
  void set_rock(const detail::Name auto& region, Rock rock) {
    set_rock(Cells{.region = detail::not_empty(region)}, std::move(rock));
  }

  void set_rock(const Cells& cells, Rock rock) {
    detail::in_context("Rock", [&] { validate_rock(rock.porosity, rock.permeability); });
    rocks_.emplace_back(assign_material(cells), std::move(rock));
  }

  void set_initial(InitialCondition condition) {
    detail::require(!std::holds_alternative<Saturation>(condition),
                    "One fluid fills the rock: give a pressure, not a saturation.");
    initial_ = std::move(condition);
  }

  [[nodiscard]] Problem problem() const {
    const detail::CompressiblePhysics physics{fluid(), fluid().compressibility > 0 && gravity() != Point()};
    std::vector<Problem::Material> materials;
    materials.reserve(rocks_.size());
    for (const auto& [name, rock] : rocks_)
      materials.push_back({name, physics, rock.porosity, rock.permeability});
    Problem problem = flow_problem("mass", std::move(materials), true);
    if (!initial_) throw InputError("The model has no initial state.");
    problem.initial = [given = value(*initial_)](Index /*material*/, const Point& x) { return given(x); };
    problem.outputs.push_back(
        {"density", "kg/m3", [](const Problem::Sample& at) { return at.state.storage; }});
    problem.mobility = Problem::Mobility::bounded;
    problem.least_potential = -units::atmosphere;
    const auto held = [](const auto& condition) { return condition.held; };
    detail::require(fluid().compressibility > 0 ||
                        std::any_of(problem.boundaries.begin(), problem.boundaries.end(), held) ||
                        std::any_of(problem.wells.begin(), problem.wells.end(), held),
                    "Nothing fixes the pressure of an incompressible fluid in a closed domain. Give it a "
                    "compressibility, or use Darcy's model.");
    return problem;
  }

 private:
  std::vector<std::pair<std::string, Rock>> rocks_;
  std::optional<InitialCondition> initial_;
};

}  // namespace permea
