#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/geology/fracture_insertion.hpp"
#include "permea/mesh/geology/fractured_rock.hpp"

namespace permea {

namespace detail {

/// They ascend.
PERMEA_SETUP inline std::vector<Index> faces_of_fracture(const AnyMesh& rock, const FractureFaces& given,
                                                         const WarningHandler& warn) {
  const std::string name = given.name.empty() && given.on.empty()
                               ? "A fracture"
                               : text("Fracture ", quote(given.name.empty() ? given.on : given.name));
  require(!given.on.empty() || given.where, name, " needs `on` or `where`, to select its faces.");
  std::vector<Index> faces(given.on.empty() ? rock.face_count() : 0);
  std::iota(faces.begin(), faces.end(), 0);
  if (!given.on.empty()) faces.assign(rock.boundary(given.on).begin(), rock.boundary(given.on).end());
  if (given.where) std::erase_if(faces, [&](Index face) { return !given.where(rock.face_centre(face)); });
  const std::int64_t outer = rock.team().sum<std::int64_t>(std::ranges::count_if(
      faces, [&](Index face) { return rock.on_outside(face) && rock.owns(rock.face_cells(face)[0]); }));
  std::erase_if(faces, [&](Index face) { return rock.on_boundary(face); });
  require(rock.team().any(!faces.empty()), name,
          " selects no inner face. A face is selected by its centre, so the mesh must follow the fracture.");
  const auto only_cut = [&](Index face) {
    const Point centre = rock.face_centre(face);
    return std::ranges::none_of(rock.face_vertices(face), [&](Index vertex) {
      return given.where(centre + (rock.vertex(vertex) - centre) / 4);
    });
  };
  const auto cut = given.where ? std::ranges::find_if(faces, only_cut) : faces.end();
  const std::string place =
      rock.team().first(cut == faces.end() ? "" : coordinates(rock.face_centre(*cut), rock.dimension()));
  if (!place.empty())
    warn(text(name, " selects faces of which only the centre passes its test, as at ", place,
              ". They may lie across the fracture. The mesh must follow it."));
  if (outer > 0 && !given.on.empty())
    warn(
        text(name, " has ", outer, " faces in the boundary of the mesh. Only inner faces become fractures."));
  return faces;
}

/// A fracture's cell belongs to the owner of its first cell of rock, and they are numbered as in a serial
/// run.
PERMEA_SETUP inline std::shared_ptr<Piece> piece_with_fractures(const AnyMesh& rock,
                                                                std::span<const Index> faces) {
  constexpr std::int64_t most_faces = 1 << 20;  // of a cell
  if (rock.piece() == nullptr) return nullptr;
  std::vector<std::int64_t> numbers;
  std::vector<std::int64_t> all;
  std::vector<int> owners;
  for (const Index face : faces) {
    const Index cell = rock.face_cells(face)[0];
    const auto sides = rock.cell_faces(cell);
    numbers.push_back(most_faces * rock.global_cell(cell) + (std::ranges::find(sides, face) - sides.begin()));
    owners.push_back(rock.piece()->owners[cell]);
    if (rock.owns(cell)) all.push_back(numbers.back());
  }
  all = rock.team().join(std::move(all));
  std::ranges::sort(all);
  for (std::int64_t& number : numbers)
    number = rock.global_cell_count() + (std::ranges::lower_bound(all, number) - all.begin());
  return rock.piece()->extended(numbers, owners);
}

/// `cells` has the new cell of each face of the rock, or no_index.
PERMEA_SETUP inline void pass_names(const AnyMesh& rock, const std::vector<Index>& cells,
                                    const std::vector<std::pair<Index, Index>>& outer_rims, AnyMesh& mesh) {
  const std::vector<std::string> taken = rock.region_names();
  for (const std::string& name : rock.boundary_names()) {
    std::vector<Index> members;
    std::vector<Index> rims;
    for (const Index face : rock.boundary(name)) {
      if (cells[face] != no_index) members.push_back(cells[face]);
    }
    for (const auto& [rim, face] : outer_rims) {
      if (std::ranges::binary_search(rock.boundary(name), face)) rims.push_back(rim);
    }
    if (rock.team().any(!members.empty()) && std::ranges::count(taken, name) == 0)
      mesh.add_region(name, std::move(members));
    mesh.add_boundary(name, std::move(rims));
  }
}

PERMEA_SETUP inline void require_free_region(const AnyMesh& rock, const std::string& name) {
  require(std::ranges::count(rock.region_names(), name) == 0, "The rock has a region named ", quote(name),
          ", which is needed for fractures.");
}

}  // namespace detail

PERMEA_SETUP PERMEA_INLINE AnyMesh with_fractures(const AnyMesh& rock,
                                                  const std::vector<FractureFaces>& fractures,
                                                  const WarningHandler& warn) {
  if (fractures.empty()) return rock;
  detail::require(rock.dimension() > 1 && rock.dimension() == rock.world_dimension(),
                  "Fractures need rock of 2 or 3 dimensions, with as many coordinates.");
  detail::require(!rock.has_fractures(), "This mesh has fractures already. Give them all at once.");
  detail::require_free_region(rock, "fractures");
  const WarningHandler once = detail::only_if(rock.team().leads(), warn);
  detail::JaggedArray<Index> chosen;
  std::vector<const FractureFaces*> last(rock.face_count());
  for (const FractureFaces& given : fractures) {
    detail::require_free_region(rock, given.name);
    detail::require(!given.aperture.depends_on_time(), "The aperture of a fracture cannot depend on time.");
    chosen.add_row(detail::faces_of_fracture(rock, given, once));
    for (const Index face : chosen[chosen.size() - 1]) last[face] = &given;
  }
  std::vector<Index> faces;
  std::vector<Index> cells(rock.face_count(), no_index);
  std::vector<double> apertures;
  for (Index face = 0; face < rock.face_count(); ++face) {
    if (last[face] == nullptr) continue;
    cells[face] = rock.cell_count() + detail::count(faces);
    faces.push_back(face);
    const double width =
        apertures.emplace_back(last[face]->aperture.in_cell(cells[face], rock.face_centre(face)));
    if (!(width > 0 && std::isfinite(width)))
      throw InputError(detail::text("The aperture of the fracture at ",
                                    detail::coordinates(rock.face_centre(face), rock.dimension()),
                                    " must be positive and finite, but is ", width, "."));
  }
  detail::FractureInsertion insertion(rock, faces, std::move(apertures));
  AnyMesh mesh(rock, insertion.take(), detail::piece_with_fractures(rock, faces));
  detail::pass_names(rock, cells, insertion.outer_rims, mesh);
  for (Index i = 0; i < chosen.size(); ++i) {
    std::vector<Index> members;
    for (const Index face : chosen[i]) members.push_back(cells[face]);
    if (!fractures[i].name.empty()) mesh.add_region(fractures[i].name, members);
    mesh.add_region("fractures", std::move(members));
  }
  if (const auto places = rock.team().join(insertion.outer_meetings); !places.empty())
    once(detail::text(
        "Fractures meet in the boundary of the mesh, as at ",
        detail::coordinates(places[0], rock.dimension()),
        ". Each has the boundary's condition there, and they are joined only through the rock."));
  return mesh;
}

PERMEA_SETUP PERMEA_INLINE Varying<Tensor> fracture_permeability(const AnyMesh& mesh,
                                                                 const std::optional<Varying<Tensor>>& along,
                                                                 const std::optional<Field>& across) {
  detail::require(!(along && along->depends_on_time()) && !(across && across->depends_on_time()),
                  "The permeability of a fracture cannot depend on time.");
  return Varying<Tensor>::per_cell([=](Index cell, const Point& x) -> Tensor {
    if (!mesh.is_fracture(cell))
      throw InputError(detail::text("The permeability of a fracture is given to ", mesh.describe_cell(cell),
                                    ", which is rock."));
    const Tensor given =
        along ? along->in_cell(cell, x) : Tensor(mesh.aperture(cell) * mesh.aperture(cell) / 12);
    if (!across) return given;
    const double value = across->in_cell(cell, x);
    detail::require_positive(value, "The permeability across a fracture");
    const Point normal = mesh.face_geometry(mesh.cell_faces(cell).back()).normal;
    const detail::Matrix3 within =
        detail::Matrix3::scaled_identity(1) - detail::Matrix3::outer(normal, normal);
    return Tensor::of(within * given.matrix() * within + value * detail::Matrix3::outer(normal, normal),
                      mesh.dimension());
  });
}

}  // namespace permea
