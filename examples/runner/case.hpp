#pragma once

#include <filesystem>
#include <functional>
#include <permea/linear/linear_solver.hpp>
#include <permea/materials/soil.hpp>
#include <permea/models/problem.hpp>
#include <permea/nonlinear/step_control.hpp>
#include <permea/schemes/flux_network.hpp>
#include <string>
#include <vector>

#include "setting.hpp"

namespace runner {

/// A Scheme chosen at run time.
struct ChosenScheme {
  permea::AnyMesh cells;
  std::function<permea::FluxNetwork(const permea::Medium&)> network;

  [[nodiscard]] const permea::AnyMesh& mesh() const { return cells; }
};

struct Probe {
  std::string name;
  permea::Index cell;
};

/// A case file, read into the library's terms.
struct Case {
  permea::Problem problem;
  ChosenScheme scheme;
  permea::Schedule schedule;
  std::vector<Probe> probes;
  std::vector<std::pair<std::string, permea::Field>> exact;
};

/// Paths are relative to `folder`.
Case read_case(const Setting& root, const std::filesystem::path& folder);

permea::AnyMesh read_mesh_file(const std::filesystem::path& path);
permea::AnyMesh read_mesh(const Setting& table, const std::filesystem::path& folder);
permea::Soil read_soil(const Setting& table, const permea::Fluid& fluid, int coordinates);

/// "sparse-lu", and "umfpack" and "klu" in a build with SuiteSparse.
Words direct_solver_names();
permea::AnyLinearSolver direct_solver(const std::string& name);

}  // namespace runner
