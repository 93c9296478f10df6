#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <permea/adaptivity/adaptive_mesh.hpp>
#include <permea/linear/linear_solver.hpp>
#include <permea/materials/rock.hpp>
#include <permea/materials/soil.hpp>
#include <permea/models/problem.hpp>
#include <string>
#include <vector>

#include "commands.hpp"
#include "setting.hpp"

namespace permea {
struct FractureNetwork;
class Transport;
class TwoPhase;
}  // namespace permea

namespace runner {

struct MeshInput;

struct Probe {
  std::string name;
  permea::Index cell;  ///< as locate() returns it
};

/// What [adapt] asks for.
struct Adaptation {
  std::shared_ptr<const MeshInput> base;  ///< the case's own mesh
  bool refines = true;                    ///< or else it only estimates the error
  std::vector<double> halvings{};         ///< per cell of the present mesh
};

/// What the cases of all models have, read into the library's terms.
struct Case {
  permea::Problem problem;
  std::shared_ptr<const permea::TwoPhase> phases{};  ///< then the problem is that of the wetting phase
  std::shared_ptr<const permea::Transport> solute{};
  double density_slope = 0;
  Words atmospheres{};  ///< the names of such boundaries
  std::vector<Probe> probes{};
  std::vector<std::pair<std::string, permea::Field>> exact{};
  /// Only of a case that is differentiated, and so is read many times.
  std::shared_ptr<const MeshInput> input{};
  std::optional<Adaptation> adapt{};

  [[nodiscard]] bool only_solute() const { return problem.quantity == "solute"; }

  [[nodiscard]] bool two_phase() const { return phases != nullptr; }
  [[nodiscard]] bool steady() const { return problem.mobility == permea::Problem::Mobility::constant; }
  /// Whether it is a steady flow that one linear solve finds. Only the equations of a Simulation have
  /// derivatives.
  [[nodiscard]] bool linear() const { return steady() && problem.has_linear_conditions() && !input; }
};

/// A mesh, and the arrays that its file has for its cells.
struct MeshInput {
  permea::AnyMesh mesh;
  std::vector<permea::CellField> arrays{};  ///< by the cells of the file, or on a distributed mesh by its own
  std::vector<permea::Index> box{};         ///< the cells along each axis, if it is generated
  /// The cells of the file or the box that all have been split into equally many; else those of the mesh.
  std::int64_t parents = mesh.global_cell_count();
  /// If any cells have been taken out: the number that each of the others had before, and how many are gone.
  std::vector<permea::Index> active{};
  permea::Index inactive_count = 0;
  /// Factors on each cell's permeability and porosity, for the derivatives in these; or empty.
  std::vector<double> permeabilities{};
  std::vector<double> porosities{};

  /// Of a corner-point grid: its cells along i, j and k, and the number among those of each parent.
  std::vector<permea::Index> deck_size{};
  std::vector<permea::Index> deck_cells{};
  /// The cells of [[fracture]], which follow all others, and by the mesh's own cells the properties of their
  /// polygons.
  std::int64_t fracture_count = 0;
  std::vector<permea::CellField> fracture_arrays{};

  /// If [adapt] has refined it: the case's own, whose values per cell its cells take.
  std::shared_ptr<const MeshInput> base{};
  std::optional<permea::AdaptiveMesh> refined{};
  bool keeps_pores = false;  ///< whether they take the formulas of the materials from there too
  mutable std::map<const Setting*, permea::CellField>
      known_values{};  ///< of a base, so that each is read once
  mutable std::map<const Setting*, permea::Field> known_fields{};

  /// What the data of a material or a source may use.
  [[nodiscard]] Variables variables(bool time = false) const { return {mesh.world_dimension(), time, this}; }
};

/// Data times such factors.
template <class Value>
permea::Varying<Value> scaled(const permea::Varying<Value>& data, const std::vector<double>& factors) {
  if (factors.empty()) return data;
  return permea::Varying<Value>::per_cell(
      [data, shared = std::make_shared<const std::vector<double>>(factors)](permea::Index cell,
                                                                            const permea::Point& x) -> Value {
        return data.in_cell(cell, x) * (*shared)[cell];
      });
}

/// It reads the mesh too, unless that is `known`.
Case read_case(const Setting& root, const Ranks& ranks, const MeshInput* known = nullptr);

inline Dimension dimension_of_field(const std::string& unit) {
  return unit == "Pa"      ? dimensions::pressure
         : unit == "m"     ? dimensions::length
         : unit == "kg/m3" ? dimensions::density
                           : dimensions::none;
}

/// Whether a table, [time] or [initial], has `steady = true`.
inline bool says_steady(const Setting& root, const char* table) {
  return root.find(table) != nullptr && root[table].find("steady") != nullptr && root[table]["steady"].flag();
}

/// For `permea mesh`.
MeshInput read_mesh_file(const Request& request);
/// Of the key `file` of a table, as it stands.
MeshInput read_other_mesh(const Setting& table);
MeshInput read_mesh(const Setting& root, const Ranks& ranks);

/// Those of [[fracture]].
void add_fractures(const Setting& root, MeshInput& input);

/// The cell whose arrays a cell takes: itself, unless it is a fracture's.
inline permea::Index rock_beside(const permea::AnyMesh& mesh, permea::Index cell) {
  return mesh.is_fracture(cell) ? mesh.face_cells(mesh.cell_faces(cell).back())[0] : cell;
}

/// Whether [mesh] names any, or an Eclipse file of the case has an ACTNUM.
bool may_have_inactive_cells(const Setting& root);
void remove_inactive_cells(const Setting& root, MeshInput& input);

/// Of the Eclipse file that a table names. The values are in the order of the mesh's parent cells.
bool has_eclipse_array(const Setting& table, const std::string& keyword);
permea::CellField read_eclipse_values(const Setting& table, const std::string& keyword,
                                      const MeshInput& input);

/// The values of the mesh's cells times a factor, from those of all their parents.
permea::CellField passed_to_children(const permea::CellField& given, const MeshInput& input, double factor);

/// Whether a file has the outlines of fractures, rather than a mesh.
bool has_fractures(const std::filesystem::path& path);
MeshInput mesh_fracture_file(const Request& request);
/// From a table [mesh] with such a file, or with sets of fractures.
MeshInput read_network(const Setting& table);
permea::FractureNetwork read_fracture_outlines(const Setting& table, const permea::WarningHandler& warn);

/// What a model needs of a material. Whatever else is given must be right.
enum class Needs : std::uint8_t { permeability, porosity, retention, two_phases };

/// All that a [[material]] may give.
struct Material : permea::Soil {
  double residual_nonwetting_saturation = 0;
  double compressibility = 0;

  [[nodiscard]] permea::Rock rock() const { return {porosity, permeability, compressibility}; }
  [[nodiscard]] permea::SaturationLaws laws() const {
    return {retention, relative_permeability, residual_saturation, residual_nonwetting_saturation};
  }
};

Material read_material(const Setting& table, const permea::Fluid& fluid, Variables variables, Needs needs);

/// The choice of the key `linear` in a table [solver], if there is one.
permea::AnyLinearSolver read_linear_solver(const Setting* solver, const Ranks& ranks);

}  // namespace runner
