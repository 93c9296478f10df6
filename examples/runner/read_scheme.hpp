#pragma once

#include <functional>
#include <permea/simulation/steady.hpp>

#include "setting.hpp"

namespace runner {

/// Holds any Scheme.
struct AnyScheme {
  template <permea::Scheme Held>
  explicit AnyScheme(const Held& scheme)
      : mesh([held = permea::AnyMesh(scheme.mesh())]() -> const permea::AnyMesh& { return held; }),
        network([scheme](const permea::Medium& medium) { return scheme.network(medium); }) {}

  std::function<const permea::AnyMesh&()> mesh;
  std::function<permea::FluxNetwork(const permea::Medium&)> network;
};

using SteadySolve = permea::SteadyState (*)(const permea::Problem&, const permea::SteadyOptions&);

SteadySolve read_steady_scheme(const Setting& root);
AnyScheme read_transient_scheme(const Setting& root, const permea::Problem& problem,
                                const permea::WarningHandler& warn);

}  // namespace runner
