// What every reader does with the cells of a file: hanging nodes, coincident faces, round-off and loose tags.
#include <permea/gradient/hmm.hpp>
#include <permea/io/gmsh.hpp>
#include <permea/io/mesh_import.hpp>
#include <permea/io/mesh_with_fields.hpp>
#include <permea/io/parsers/embedding.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/models/darcy.hpp>
#include <permea/simulation/steady.hpp>

#include "testing.hpp"

namespace imports {

using namespace permea;
using detail::MeshDraft;
using Map = std::function<Point(const Point&)>;

/// Meshes side by side, each with points of its own.
MeshDraft beside(const std::vector<AnyMesh>& blocks, const Map& map = {}) {
  MeshDraft draft{blocks[0].dimension()};
  for (const AnyMesh& block : blocks) {
    for (Index cell = 0; cell < block.cell_count(); ++cell) {
      for (const Index vertex : block.cell_vertices(cell))
        draft.cells.items.push_back(detail::count(draft.points) + vertex);
      draft.cells.close_row();
    }
    for (Index vertex = 0; vertex < block.vertex_count(); ++vertex)
      draft.points.push_back(map ? map(block.vertex(vertex)) : block.vertex(vertex));
  }
  return draft;
}

/// The box from x = `left` to `left` + 1.
Box block(double left, std::vector<Index> cells) {
  const auto dimension = static_cast<int>(cells.size());
  return {Point(left), Point(left + 1, 1, 1).truncated(dimension), std::move(cells)};
}

struct Imported {
  explicit Imported(MeshDraft draft, bool merge = true)
      : mesh(detail::imported(std::move(draft), 1, "site",
                              {merge, [&](const std::string& text) { warnings += text; }})) {}

  [[nodiscard]] double outer_measure() const {
    double sum = 0;
    for (Index face = 0; face < mesh.face_count(); ++face)
      sum += mesh.on_boundary(face) ? mesh.face_measure(face) : 0;
    return sum;
  }

  std::string warnings;
  AnyMesh mesh;
};

/// Under a unit drop of pressure along x.
double rate_across(AnyMesh mesh) {
  detail::name_box_sides(mesh);
  Darcy model(mesh);
  model.set_permeability(1e-3);
  model.set_boundary("xmin", Pressure{1});
  model.set_boundary("xmax", Pressure{0});
  return solve_steady(model, Hmm(mesh), SteadyOptions{.tolerance = 1e-12}).balance().inflow("xmin").rate;
}

TEST_CASE("Blocks whose cells do not match are joined", "[io]") {
  const std::vector<std::vector<AnyMesh>> pairs{
      {box_mesh(block(0, {1, 1})), box_mesh(block(1, {2, 2}))},
      {box_mesh(block(0, {2, 3})), simplex_mesh(block(1, {2, 7}))},
      {box_mesh(block(0, {2, 2, 2})), box_mesh(block(1, {2, 8, 4}))},
      {box_mesh(block(0, {1, 2, 5})), box_mesh(block(1, {1, 3, 4}))},
      {box_mesh(block(0, {1, 2, 2})), simplex_mesh(block(1, {1, 2, 2}))},
      {simplex_mesh(block(0, {1, 3, 2})), simplex_mesh(block(1, {1, 2, 5}))}};
  for (const auto& blocks : pairs) {
    CAPTURE(&blocks - pairs.data());
    const Imported joined(beside(blocks));
    CHECK(joined.warnings.empty());
    CHECK(joined.mesh.cell_count() == blocks[0].cell_count() + blocks[1].cell_count());
    CHECK_THAT(joined.outer_measure(), WithinRel(joined.mesh.dimension() == 2 ? 6 : 10, 1e-12));
    CHECK_THAT(rate_across(joined.mesh), WithinRel(0.5, 1e-9));

    const Imported apart(beside(blocks), false);
    CHECK_THAT(apart.warnings,
               Catch::Matchers::Matches(R"(site: outer faces coincide.* at \(1, .*`merge`.*)"));

    // Flat, tilted and on a map; and then in six digits, near the origin.
    const auto tilt = [&](const Point& x) {
      const Point turned(80 * x.x() - 0.6 * x.y(), 60 * x.x() + 0.8 * x.y(), 30 * x.z() + 20 * x.x());
      return turned.truncated(joined.mesh.dimension());
    };
    const Imported on_map(beside(blocks, [&](const Point& x) { return Point(5e5, 6e6) + tilt(x); }));
    const Imported short_text(beside(blocks, [&](const Point& x) {
      Point written;
      for (int axis = 0; axis < 3; ++axis) written[axis] = std::stod(detail::rounded(tilt(x)[axis], 6));
      return written;
    }));
    for (const Imported* other : {&on_map, &short_text}) {
      CHECK(other->warnings.empty());
      CHECK(other->mesh.face_count() == joined.mesh.face_count());
    }
  }
}

TEST_CASE("Hanging nodes are found on curved faces, and on faces that are only partly covered", "[io]") {
  // The map is trilinear on each coarse cell, so the hanging nodes lie on its twisted faces.
  const Map twist = [](const Point& x) { return x + Point(0.3 * x.y() * x.z()); };
  const Imported curved(beside({box_mesh(block(0, {1, 1, 1})), box_mesh(block(1, {2, 4, 4}))}, twist));
  CHECK(curved.warnings.empty());
  CHECK(curved.mesh.cell_faces(0).size() == 5 + 16);
  CHECK_THAT(curved.mesh.measure(), WithinRel(2, 1e-12));

  // No vertex is shared, so this needs no merging.
  const Imported perched(
      beside({box_mesh(block(0, {1, 2, 2})), box_mesh({{1, 0.2, 0.3}, {2, 0.7, 0.9}, {1, 2, 1}})}), false);
  CHECK(perched.warnings.empty());
  CHECK_THAT(perched.outer_measure(), WithinRel(6 + 2 * (0.5 + 0.6), 1e-12));
  CHECK_THAT(perched.mesh.measure(), WithinRel(1.3, 1e-12));
}

TEST_CASE("A quadrilateral against two triangles has no hanging node, and is fused by merging", "[io]") {
  MeshDraft draft = beside({box_mesh(block(0, {1, 1, 1})), simplex_mesh(block(1, {1, 1, 1}))});
  draft.renumber(detail::coincident_points(draft, 1e-9));
  const Imported apart(draft, false);
  CHECK(apart.mesh.cell_shape(0) == CellShape::hexahedron);
  CHECK_THAT(apart.warnings, Catch::Matchers::Matches(".*coincide in 2 places.*`merge`.*"));
  CHECK_THAT(rate_across(Imported(draft).mesh), WithinRel(0.5, 1e-9));
}

TEST_CASE("Names follow the faces that hanging nodes cut", "[io]") {
  MeshDraft draft{2, {{0, 0}, {1, 0}, {2, 0}, {0, 1}, {1, 1}, {2, 1}, {1, 0.5}, {2, 0.5}}};
  for (const auto& corners : {std::array{0, 1, 4, 3}, {1, 2, 7, 6}, {6, 7, 5, 4}})
    draft.cells.add_row(corners);
  draft.regions["coarse"] = {0};
  draft.boundaries["seam"].add_row(std::array{4, 1});
  draft.boundaries["drain"].add_row(std::array{0, 4});
  const Imported read(draft, false);
  CHECK(read.mesh.cell_vertices(read.mesh.region("coarse")[0]).size() == 5);
  CHECK(read.mesh.boundary_names() == std::vector<std::string>{"seam"});
  CHECK(read.mesh.boundary("seam").size() == 2);
  CHECK_THAT(read.warnings,
             Catch::Matchers::Matches(R"(site: 1 of .*"drain".*left out.*\(0, 0\), \(1, 1\).*physical.*)"));
}

TEST_CASE("Neither a thin layer nor a narrow gap is taken for faces that touch", "[io]") {
  const Map tilt = [](const Point& x) { return Point(x.x(), x.y(), 1e-8 * x.z() + 0.3 * x.x()); };
  const AnyMesh layer = box_mesh(block(0, {4, 4, 1}));
  const Imported thin(beside({layer}, tilt));
  CHECK(thin.warnings.empty());
  CHECK(thin.mesh.face_count() == layer.face_count());
  const Imported slit(beside({box_mesh(block(0, {3, 3})), box_mesh(block(1 + 1e-5, {3, 7}))}));
  CHECK(slit.warnings.empty());
  CHECK_THAT(slit.outer_measure(), WithinRel(8, 1e-12));
}

TEST_CASE("Round-off changes neither the dimension nor the sides", "[io]") {
  Random random;
  const double noise = GENERATE(1e-15, 1e-10, 3e-7);
  const auto shake = [&](const Point& x) {
    return x + noise * Point(random(-1, 1), random(-1, 1), random(-1, 1));
  };
  const AnyMesh square = simplex_mesh(block(0, {3, 4}));
  Imported flat(beside({square}, [&](const Point& x) { return shake(x + Point(0, 0, 40)); }));
  CHECK(flat.mesh.world_dimension() == 2);
  detail::name_box_sides(flat.mesh);
  CHECK(flat.mesh.boundary("xmin").size() == 4);
  CHECK(flat.mesh.boundary("ymax").size() == 3);

  Imported upright(beside({square}, [&](const Point& x) { return shake({x.x(), 0, x.y()}); }));
  detail::name_box_sides(upright.mesh);
  CHECK(upright.mesh.boundary_names() == std::vector<std::string>{"xmax", "xmin", "zmax", "zmin"});
  CHECK(upright.mesh.boundary("zmin").size() == 3);

  const Imported sloping(beside({square}, [](const Point& x) { return x + Point(0, 0, 1e-3 * x.x()); }));
  CHECK(sloping.mesh.world_dimension() == 3);
}

TEST_CASE("A step in a side on a map is no part of that side", "[io]") {
  const AnyMesh full = box_mesh({{500000, 6000000}, {500020, 6000020}, {10, 10}});
  Imported notched(detail::draft_of(full, [](Index cell) { return cell != 5; }));
  AnyMesh bare = Imported(beside({notched.mesh})).mesh;
  detail::name_box_sides(bare);
  CHECK(bare.boundary("ymin").size() == 9);
}

TEST_CASE("Cells are taken out with their names and their values", "[mesh]") {
  AnyMesh solids = mixed_solids();
  const AnyMesh rest = without_cells(solids, solids.region("cube"));
  CHECK_THAT(rest.measure(), WithinRel(1.0 / 2 + 1.0 / 6 + 1.0 / 24 + 1, 1e-14));
  CHECK(rest.region("cube").empty());
  CHECK(rest.boundary("floor").size() == 1);
  check_refusal([&] { return without_cells(solids, std::vector{5}); }, {"Cell 5", "there are 5"});
  check_refusal([&] { return without_cells(solids, std::vector{0, 1, 2, 3, 4}); }, {"No cell"});

  const MeshWithFields row{box_mesh(block(0, {3, 1})), {{"k", {1, 2, 3, 4, 5, 6}, 2}}};
  const MeshWithFields ends = without_cells(row, std::vector{1});
  CHECK(ends.fields[0].values == std::vector<double>{1, 2, 5, 6});
  CHECK(ends.tensor("k", 10).in_cell(1, {})(1, 1) == 60);
  CHECK(rate_across(ends.mesh) == 0);
}

TEST_CASE("A field of six or nine components is a full tensor", "[io]") {
  const MeshWithFields cube{box_mesh(block(0, {1, 1, 1})),
                            {{"six", {11, 22, 33, 12, 23, 13}, 6},
                             {"nine", {11, 12, 13, 12, 22, 23, 13, 23, 33}, 9},
                             {"five", {1, 2, 3, 4, 5}, 5}}};
  for (const char* name : {"six", "nine"}) {
    const Tensor tensor = cube.tensor(name).in_cell(0, {});
    for (int i = 0; i < 9; ++i)
      CHECK(tensor(i / 3, i % 3) == 10 * std::min(i / 3, i % 3) + std::max(i / 3, i % 3) + 11);
  }
  check_refusal([&] { return cube.tensor("five"); }, {"5 components"});
}

TEST_CASE("Another format is named, with the way to convert it", "[io]") {
  const auto read = [](const std::string& content, const std::string& name) {
    return detail::parse_gmsh(content, name, 1);
  };
  check_refusal([&] { return read("$NOD\r\n1\r\n", "a.msh"); }, {"format 1", "gmsh \"a.msh\" -save"});
  check_refusal([&] { return read("<?xml version=\"1.0\"?>\n<Xdmf>", "a.xml"); },
                {"XDMF", "meshio convert \"a.xml\""});
  check_refusal([&] { return read("** a comment\n*Heading\n", "a.inp"); }, {"Abaqus", "meshio convert"});
  check_refusal([&] { return read("CDF\x02", "a.exo"); }, {"Exodus", "meshio convert"});
  check_refusal([&] { return read("CDF\x02", "a"); }, {"Exodus", "meshio convert"});
}

}  // namespace imports
