#include <permea/io/mesh_with_fields.hpp>

#include "case.hpp"

namespace runner {
namespace {

using namespace permea;

/// Adds the tables that take an array from an Eclipse file with an ACTNUM, one for each such file.
void find_files_with_actnum(const Setting& setting, std::map<std::string, const Setting*>& found) {
  if (setting.kind == Setting::Kind::table && setting.find("file") != nullptr &&
      setting.find("keyword") != nullptr && has_eclipse_array(setting, "ACTNUM"))
    found.emplace(setting.text("file"), &setting);
  for (const Setting& item : setting.items) find_files_with_actnum(item, found);
}

std::map<std::string, const Setting*> files_with_actnum(const Setting& root) {
  std::map<std::string, const Setting*> found;
  find_files_with_actnum(root, found);
  return found;
}

std::vector<bool> read_inactive(const Setting& root, const MeshInput& input) {
  const Setting& table = root["mesh"];
  const AnyMesh& mesh = input.mesh;
  std::vector<bool> inactive(mesh.cell_count());
  const auto keep_where = [&](const Field& active) {
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      if (active.in_cell(cell, mesh.cell_centre(cell)) == 0) inactive[cell] = true;
    }
  };
  const auto keep_by = [&](const CellField& array) {
    keep_where(Field::per_cell(passed_to_children(array, input, 1).values));
  };
  for (const auto& [file, user] : files_with_actnum(root)) {
    const CellField array = read_eclipse_values(*user, "ACTNUM", input);
    user->blame([&] { keep_by(array); });
  }
  for (const CellField& array : input.arrays) {
    if (support::lower_case(array.name) == "actnum" && array.components == 1)
      table.blame([&] { keep_by(array); });
  }
  if (const Setting* active = table.find("active")) keep_where(active->field({}, input.variables()));
  for (const Setting* region : table.tables("inactive_regions")) {
    for (const Index cell : region->blame([&] { return mesh.region(region->text()); })) inactive[cell] = true;
  }
  return inactive;
}

}  // namespace

bool may_have_inactive_cells(const Setting& root) {
  return root["mesh"].find("active") != nullptr || root["mesh"].find("inactive_regions") != nullptr ||
         !files_with_actnum(root).empty();
}

void remove_inactive_cells(const Setting& root, MeshInput& input) {
  if (input.mesh.team().distributed()) return;
  const std::vector<bool> inactive = read_inactive(root, input);
  if (std::ranges::count(inactive, true) == 0) return;
  std::vector<Index> removed;
  for (Index cell = 0; cell < input.mesh.cell_count(); ++cell)
    (inactive[cell] ? removed : input.active).push_back(cell);
  input.inactive_count = static_cast<Index>(removed.size());
  input.mesh = root["mesh"].blame([&] { return without_cells(input.mesh, removed); });
  root["mesh"].remark(support::text(removed.size(), " inactive cells are left out"));
}

}  // namespace runner
