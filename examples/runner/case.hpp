#pragma once

#include <filesystem>
#include <functional>
#include <permea/linear/linear_solver.hpp>
#include <permea/materials/soil.hpp>
#include <permea/models/problem.hpp>
#include <string>
#include <vector>

#include "setting.hpp"

namespace runner {

struct Probe {
  std::string name;
  permea::Index cell;
};

/// What the cases of all models have, read into the library's terms.
struct Case {
  permea::Problem problem;
  std::vector<Probe> probes;
  std::vector<std::pair<std::string, permea::Field>> exact;
};

/// A mesh, and the arrays that its file has for its cells.
struct MeshInput {
  permea::AnyMesh mesh;
  std::vector<permea::CellField> arrays{};

  /// What the data of a material or a source may use.
  [[nodiscard]] Variables variables(bool time = false) const {
    return {mesh.world_dimension(), time, &arrays};
  }
};

/// Paths are relative to `folder`.
Case read_case(const Setting& root, const std::filesystem::path& folder);

MeshInput read_mesh_file(const std::filesystem::path& path);
MeshInput read_mesh(const Setting& table, const std::filesystem::path& folder);

/// For `saturated` flow only the permeability is needed, but whatever else is given must be right.
permea::Soil read_soil(const Setting& table, const permea::Fluid& fluid, Variables variables, bool saturated);

/// The choice of the key `linear` in a table [solver], if there is one.
permea::AnyLinearSolver read_linear_solver(const Setting* solver);
permea::AnyLinearSolver direct_solver();

}  // namespace runner
