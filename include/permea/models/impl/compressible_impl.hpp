#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <variant>
#include <vector>

#include "permea/models/compressible.hpp"

namespace permea {

namespace detail {

/// Under gravity the potential is Hubbert's, the integral of reference density / density over the pressure.
/// The flux is the same, and a fluid at rest has a uniform potential, so it stays at rest on any mesh.
struct CompressiblePhysics {
  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& pressure) const {
    const Scalar strain = fluid.compressibility * (pressure - fluid.reference_pressure);
    const Scalar density = fluid.density * exp(strain);
    const Scalar storage = rock_compressibility == 0
                               ? density
                               : density * exp(rock_compressibility * (pressure - fluid.reference_pressure));
    if (!hubbert) return {.storage = storage, .potential = pressure, .mobility = density / fluid.viscosity};
    return {.storage = storage,
            .potential = fluid.reference_pressure - expm1(-strain) / fluid.compressibility,
            .mobility = density * density / (fluid.density * fluid.viscosity)};
  }
  [[nodiscard]] static double unknown(double pressure) { return pressure; }

  /// One update changes the density by a factor of e at most.
  [[nodiscard]] double limit(double from, double to) const {
    const double softest = std::max(fluid.compressibility, rock_compressibility);
    return softest == 0 ? to : std::clamp(to, from - 1 / softest, from + 1 / softest);
  }

  Fluid fluid;
  double rock_compressibility;
  bool hubbert;
};

}  // namespace detail

PERMEA_INLINE Compressible::Compressible(AnyMesh mesh) : FlowModel(std::move(mesh)) {}

PERMEA_SETUP PERMEA_INLINE void Compressible::set_rock(const Cells& cells, Rock rock) {
  detail::in_context("Rock", [&] { validate_rock(rock.porosity, rock.permeability, rock.compressibility); });
  rocks_.emplace_back(assign_material(cells), std::move(rock));
}

PERMEA_SETUP PERMEA_INLINE void Compressible::set_initial(const InitialCondition& condition) {
  detail::require(!std::holds_alternative<Saturation>(condition),
                  "One fluid fills the rock: give a pressure, not a saturation.");
  initial_.emplace(condition);
}

PERMEA_SETUP PERMEA_INLINE Problem Compressible::problem() const {
  const bool hubbert = fluid().compressibility > 0 && gravity() != Point();
  bool stores = fluid().compressibility > 0;
  std::vector<Problem::Material> materials;
  materials.reserve(rocks_.size());
  for (const auto& [name, rock] : rocks_) {
    materials.push_back({name, detail::CompressiblePhysics{fluid(), rock.compressibility, hubbert},
                         rock.porosity, rock.permeability});
    stores = stores || rock.compressibility > 0;
  }
  Problem problem = flow_problem("mass", std::move(materials), true);
  if (!initial_) throw InputError("The model has no initial state.");
  problem.set_initial(value(*initial_), [](Index /*material*/, double pressure) { return pressure; });
  problem.outputs.push_back({"density", "kg/m3", [given = fluid()](const Problem::Sample& at) {
                               return given.density * std::exp(given.compressibility *
                                                               (at.unknown - given.reference_pressure));
                             }});
  problem.quantity_per_volume = fluid().density;
  problem.flux_per_velocity = "density";
  problem.mobility = Problem::Mobility::bounded;
  problem.least_potential = -units::atmosphere;
  const auto held = [](const auto& condition) { return condition.held; };
  detail::require(stores || std::any_of(problem.boundaries.begin(), problem.boundaries.end(), held) ||
                      std::any_of(problem.wells.begin(), problem.wells.end(), held),
                  "Nothing fixes the pressure of an incompressible fluid in a closed domain. Give it a "
                  "compressibility, or use Darcy's model.");
  return problem;
}

PERMEA_SETUP PERMEA_INLINE void Compressible::set_rock(Rock rock) { set_rock(Cells{}, std::move(rock)); }

}  // namespace permea
