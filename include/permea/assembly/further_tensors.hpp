#pragma once

#include <algorithm>
#include <vector>

#include "permea/assembly/domain.hpp"

namespace permea::detail {

/// The network of a tensor other than the first, or for `no_index` of the identity. It is empty where the
/// tensor is 0 everywhere. A scheme needs a positive one, so a cell without any gets a faint one.
PERMEA_SETUP inline FluxNetwork network_of_tensor(const Domain& domain, const SchemeRef& scheme,
                                                  Medium medium, int tensor) {
  constexpr double faint_share = 1e-20;  // of the largest entry
  const GeneralProblem& problem = domain.problem;
  const auto given = [&](Index cell, const Point& x) {
    return (tensor == no_index ? Tensor(1) : domain.material_of_cell(cell).tensors[tensor].in_cell(cell, x)) *
           problem.aperture(cell);
  };
  const std::string name = domain.problem.tensor_name(tensor);
  double largest = 0;
  for (Index cell = 0; cell < problem.mesh.cell_count(); ++cell) {
    const Tensor own = given(cell, problem.mesh.cell_centre(cell));
    if (own.matrix() == Matrix3()) continue;
    try {
      own.require_positive_definite(problem.mesh.world_dimension(), name);
    } catch (const InputError& error) {
      throw InputError(text("In ", domain.describe(cell), ", ", error.what()));
    }
    largest = std::max(largest, own(0, 0));
  }
  largest = domain.team().max(largest);
  if (largest == 0) {
    FluxNetwork empty;
    empty.nodes.resize(domain.first_attached);
    return empty;
  }
  medium.permeability_at = [&](Index cell, const Point& x) {
    const Tensor own = given(cell, x);
    return own.matrix() == Matrix3() ? Tensor(faint_share * largest) : own;
  };
  medium.permeability = [&](Index cell) {
    return medium.permeability_at(cell, problem.mesh.cell_centre(cell));
  };
  return scheme.network(medium);
}

/// See Domain::Extensions. The velocity that disperses a flux at a node depends on that node's neighbours, so
/// with dispersion the graph reaches twice as far.
PERMEA_SETUP inline void add_further_tensors(Domain& domain, const SchemeRef& scheme, const Medium& medium,
                                             const Domain::Extensions& extensions,
                                             std::vector<SparseMatrix>& stiffness) {
  const bool disperses =
      std::ranges::any_of(domain.problem.fluxes, [](const FluxKind& flux) { return flux.dispersed_by >= 0; });
  const int given = count(domain.problem.materials[0].tensors);
  for (int tensor = 1; tensor < given + (disperses ? 1 : 0); ++tensor) {
    FluxNetwork network = network_of_tensor(domain, scheme, medium, tensor < given ? tensor : no_index);
    require(network.node_count() == domain.first_attached,
            "This scheme's nodes depend on the tensor, so it cannot have several.");
    if (extensions.to_stencils != nullptr) extensions.to_stencils(network);
    for (const std::string& warning : network.warnings) {
      if (std::ranges::count(domain.network.warnings, warning) == 0)
        domain.network.warnings.push_back(
            text("For ", domain.problem.tensor_name(tensor < given ? tensor : no_index), ": ", warning));
    }
    network.nodes = domain.network.nodes;
    stiffness.push_back(network.link_stiffness());
    FluxNetwork& kept = domain.further.emplace_back();
    kept.links = std::move(network.links);
    kept.stencils = std::move(network.stencils);
  }
  share_pattern(stiffness, disperses ? domain.first_attached : 0);
}

}  // namespace permea::detail
