#ifdef PERMEA_TEST_ECLIPSE
#include <map>
#include <permea/io/eclipse.hpp>
#include <permea/permea.hpp>
#include <set>

#include "testing.hpp"

using namespace permea;

namespace {

using Place = std::array<Index, 3>;
using Links = std::map<std::pair<Place, Place>, double>;

const WarningHandler no_warning = [](const std::string& message) { FAIL_CHECK(message); };
const WarningHandler any_warning = [](const std::string& /*message*/) {};

/// The first of the files is "a.grdecl".
MeshWithFields grid_of(const std::string& deck, const WarningHandler& warn = no_warning,
                       const std::map<std::string, std::string>& others = {}) {
  return read_corner_point(
      "a.grdecl", {.warn = warn, .source = [&](const std::filesystem::path& file, std::uintmax_t /*limit*/) {
                     support::require(file == "a.grdecl" || others.contains(file.string()), "There is no ",
                                      file.string(), ".");
                     return file == "a.grdecl" ? deck : others.at(file.string());
                   }});
}

Place place_of(const MeshWithFields& grid, Index cell) {
  const auto index = [&](const char* name) {
    return static_cast<Index>(std::ranges::find(grid.fields, name, &CellField::name)->values[cell]);
  };
  return {index("i"), index("j"), index("k")};
}

Links links_of(const MeshWithFields& grid, const Varying<Tensor>& permeability = 1, bool eclipse = true) {
  const FluxNetwork network = Tpfa(grid.mesh, {.eclipse = eclipse}).network({.permeability = [&](Index cell) {
    return permeability.in_cell(cell, {});
  }});
  Links links;
  for (const auto& link : network.links)
    links[std::minmax(place_of(grid, link.from), place_of(grid, link.to))] += link.transmissibility;
  return links;
}

/// Two columns of two cubes of 10 m. The second is thrown down by 4 m at y = 0, and up by as much at y = 10.
const std::string scissors = R"(SPECGRID
 2 1 2 1 F /
COORD
 0 0 0  0 0 1   10 0 0  10 0 1   20 0 0  20 0 1
 0 10 0  0 10 1   10 10 0  10 10 1   20 10 0  20 10 1 /
ZCORN
 100 100 104 104  100 100 96 96   110 110 114 114  110 110 106 106
 110 110 114 114  110 110 106 106   120 120 124 124  120 120 116 116 /
)";

const std::string blocks = "DIMENS\n 3 1 2 /\nDX\n 6*10 /\nDYV\n 5 /\nDZ\n 3*2 3*4 /\nTOPS\n 3*1000 /\n";

/// Warped and thin cells on leaning pillars, with faults both ways, collapsed edges and holes.
std::string rough_deck(Random& random) {
  constexpr int columns = 5;
  constexpr int layers = 4;
  std::ostringstream deck;
  deck.precision(12);
  deck << "MAPAXES\n 500000 6000100 500000 6000000 499900 6000000 /\nSPECGRID\n 5 5 4 /\nCOORD\n";
  std::vector<std::array<double, layers + 1>> levels;
  for (int j = 0; j <= columns; ++j) {
    for (int i = 0; i <= columns; ++i) {
      const Point top(100 * i + random(-20, 20), 100 * j + random(-20, 20));
      deck << top.x() << ' ' << top.y() << " 2000 " << top.x() + random(0, 20) << ' '
           << top.y() + random(0, 20) << " 2100\n";
      auto& own = levels.emplace_back(std::array<double, layers + 1>{2000 + 3 * i + random(0, 8)});
      for (int k = 0; k < layers; ++k) own[k + 1] = own[k] + std::max(random(-1, 5), 0.0);
    }
  }
  deck << "/\nZCORN\n";
  for (int k = 0; k < 2 * layers; ++k) {
    for (int j = 0; j < 2 * columns; ++j) {
      for (int i = 0; i < 2 * columns; ++i) {
        const int row = (j + 1) / 2;
        deck << levels[(i + 1) / 2 + (columns + 1) * row][(k + 1) / 2] + (i >= 4 ? 2.3 * (row - 2.4) : 0) +
                    (j >= 6 ? 3.1 : 0)
             << '\n';
      }
    }
  }
  deck << "/\nPINCH\n/\nACTNUM\n";
  for (int cell = 0; cell < columns * columns * layers; ++cell) deck << (random(0, 1) < 0.05 ? "0 " : "1 ");
  return deck.str() + "/\n";
}

/// Of the pressure in the cells, over its range.
template <class Method>
double linear_error(const AnyMesh& mesh) {
  const auto exact = [middle = mesh.cell_centre(0)](const Point& x) {
    return Point(1, -2, 30).dot(x - middle);
  };
  const Tensor tensor{{3, 1, 0.1}, {1, 2, 0}, {0.1, 0, 0.5}};
  const SteadySolution found = solve(DiffusionProblem::dirichlet(mesh, tensor, 0, exact), Method(mesh),
                                     {.tolerance = 1e-11, .warn = any_warning});
  double error = 0;
  support::Bounds range;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    error = worse(error, std::abs(found.value(cell) - exact(found.point(cell))));
    range.include(exact(found.point(cell)));
  }
  return error / range.extent().x();
}

double flow_along_i(const MeshWithFields& grid, const auto& scheme) {
  Darcy model(grid.mesh);
  model.set_fluid({.viscosity = 1});
  model.set_permeability(1);
  model.set_boundary("imin", Pressure{1});
  model.set_boundary("imax", Pressure{0});
  return solve_steady(model, scheme, {.warn = any_warning}).balance().inflow("imin").rate;
}

MeshWithFields public_grid(const std::string& name) {
  return read_corner_point(data_path("benchmarks/corner-point/" + name), {.warn = any_warning});
}

/// With keywords that its deck had.
MeshWithFields public_grid(const std::string& name, const std::string& more) {
  return grid_of("INCLUDE\n b /\n" + more, no_warning,
                 {{"b", detail::read_bytes(data_path("benchmarks/corner-point/" + name))}});
}

std::vector<std::vector<double>> public_table(const std::string& name) {
  const std::string path = data_path("benchmarks/corner-point/" + name);
  std::vector<std::vector<double>> rows;
  for (const std::string& line : split(detail::gunzipped(detail::read_bytes(path), path), '\n')) {
    if (line[0] == 'i') continue;
    rows.emplace_back();
    for (const std::string& word : split(line, ',')) rows.back().push_back(std::stod(word));
  }
  return rows;
}

Place place_in(const std::vector<double>& row, std::size_t first) {
  return {static_cast<Index>(row[first]), static_cast<Index>(row[first + 1]),
          static_cast<Index>(row[first + 2])};
}

bool crosses_fault(const std::pair<Place, Place>& pair) {
  const auto& [a, b] = pair;
  return a[2] != b[2] && (a[0] != b[0] || a[1] != b[1]);
}

}  // namespace

TEST_CASE("the faces of a fault are cut where they overlap", "[io]") {
  const MeshWithFields grid = grid_of(scissors);
  CHECK_THAT(grid.mesh.measure(), WithinRel(4000.0, 1e-14));
  CHECK((grid.mesh.cell_centre(1) - Point(15, 5, -105)).norm() < 1e-12);
  // Each layer overlaps the other in a triangle of 5 by 4 m, and so loses two. Two halves of a cube resist by
  // 10 m over the area.
  const Links links = links_of(grid);
  CHECK(links.size() == 6);
  CHECK_THAT(links.at({{1, 1, 1}, {2, 1, 1}}), WithinRel(8.0, 1e-12));
  CHECK_THAT(links.at({{1, 1, 1}, {2, 1, 2}}), WithinRel(1.0, 1e-12));
  CHECK_THAT(links.at({{1, 1, 2}, {2, 1, 1}}), WithinRel(1.0, 1e-12));
  CHECK(grid.mesh.boundary("imin").size() == 2);

  const MeshWithFields sealed =
      grid_of(scissors + "FAULTS\n 'F 1' 1 1 1 1 1 2 X /\n/\nMULTFLT\n 'F*' 0 /\n/\n");
  CHECK(links_of(sealed).size() == 2);
  CHECK_THAT(sealed.mesh.measure(), WithinRel(4000.0, 1e-14));
  CHECK_THAT(flow_along_i(sealed, Vag(sealed.mesh)), WithinAbs(0, 1e-12));
  CHECK_THAT(flow_along_i(sealed, Hmm(sealed.mesh)), WithinAbs(0, 1e-12));
  const MeshWithFields named = grid_of(scissors + "FAULTS\n F1 2 2 1 1 1 2 I- /\n/\n");
  const AnyMesh gouged = with_fractures(named.mesh, {{.on = "F1", .aperture = 0.5}}, any_warning);
  CHECK_THAT(gouged.measure(), WithinRel(4000 + 0.5 * 180, 1e-14));
}

TEST_CASE("a deck has units, a map, boxes and edits", "[io]") {
  const MeshWithFields grid =
      grid_of("RUNSPEC\nTITLE\n GRID of a FIELD\nOIL\nFIELD\nWELLDIMS\n 2 1 /\n" + blocks.substr(0, 16) +
                  "GRID -- no / here\nMAPAXES\n 99 200 100 200 100 201 /\n" + blocks.substr(16) +
                  "INCLUDE\n 'rock/a b.inc' / the rest\nBOX\n 2 3 1 1 2 2 /\nNTG\n 0.5 1* /\nADD\n PERMX 5 "
                  "/\n/\nENDBOX\n"
                  "COPY\n PERMX PERMY /\n 'PERMX' 'PERMZ' /\n/\nMULTIPLY\n PERMZ 0.1 /\n PERMY 2 1 1 /\n "
                  "PORO 2 /\n/\nFACIES\n 6*7 /\nREGIONS\nSATNUM\n 4*1 2*2 /\nEND\nrubbish",
              no_warning, {{"rock/a b.inc", "EQUALS\r\n PORO 0.1 /\r\n PERMX 100 /\r\n/\r\n"}});
  const AnyMesh& mesh = grid.mesh;
  const double foot = units::foot;
  CHECK_THAT(mesh.measure(), WithinRel(900 * std::pow(foot, 3), 1e-12));
  CHECK((mesh.cell_centre(4) - Point(100 - 2.5 * foot, 200 + 15 * foot, -1004 * foot)).norm() < 1e-10);
  CHECK(mesh.region("SATNUM 2").size() == 2);
  CHECK(grid.field("FACIES").in_cell(5, {}) == 7);
  for (const auto& [cell, porosity, along_i, along_j, along_k] :
       {std::tuple{0, 0.2, 100.0, 200.0, 10.0}, {4, 0.05, 52.5, 52.5, 10.5}, {5, 0.1, 105.0, 105.0, 10.5}}) {
    CHECK_THAT(grid.field("porosity").in_cell(cell, {}), WithinRel(porosity, 1e-11));
    const Tensor tensor =
        grid.tensor("permeability", 1 / units::millidarcy).in_cell(cell, {});  // i runs along y
    CHECK((Point(tensor(1, 1), tensor(0, 0), tensor(2, 2)) - Point(along_i, along_j, along_k)).norm() < 1e-9);
  }
  CHECK_THAT(links_of(grid, grid.tensor("permeability")).at({{1, 1, 1}, {2, 1, 1}}),
             WithinRel(100 * units::millidarcy * foot, 1e-10));
}

TEST_CASE("multipliers act on every scheme that takes them", "[io]") {
  const MeshWithFields grid = grid_of(
      blocks + "EQUALS\n MULTX 0.5 1 1 /\n/\nEDIT\nEQUALS\n MULTX 0.4 1 1 /\n 'MULTX-' 0.5 2 2 /\n/\n");
  const double exact = 30 / (5 + 10 / 0.1 + 10 + 5);
  CHECK_THAT(flow_along_i(grid, Tpfa(grid.mesh)), WithinRel(exact, 1e-9));
  CHECK_THAT(flow_along_i(grid, Tpfa(grid.mesh, {.eclipse = true})), WithinRel(exact, 1e-9));
  CHECK_THAT(flow_along_i(grid, Monotone(grid.mesh)), WithinRel(exact, 1e-9));
  CHECK_THAT(flow_along_i(grid, Hmm(grid.mesh)), WithinRel(exact, 1e-9));
  const MeshWithFields lower = without_cells(grid, std::vector{0, 1, 2});
  CHECK_THAT(flow_along_i(lower, Tpfa(lower.mesh)), WithinRel(exact * 2 / 3, 1e-9));
  check_refusal([&] { return Vag(grid.mesh); }, {"vag", "multipliers"});
  check_refusal([&] { return refined(grid.mesh); }, {"multipliers"});
}

TEST_CASE("layers that are pinched out join their neighbours only with PINCH", "[io]") {
  const std::string column = "DIMENS\n 1 1 3 /\nDX\n 3*1 /\nDY\n 3*1 /\nTOPS\n 0 /\nPORO\n 3*0.2 /\nDZ\n 1 ";
  std::string warning;
  CHECK(
      links_of(grid_of(column + "0 1 /\n", [&](const std::string& message) { warning = message; })).empty());
  CHECK(warning.find("PINCH") != std::string::npos);
  CHECK(links_of(grid_of(column + "0 1 /\nPINCH\n/\n")).size() == 1);
  CHECK(links_of(grid_of(column + "0.1 1 /\nMINPV\n 0.1 /\nPINCH\n 0.01 NOGAP /\n")).empty());
  const MeshWithFields joined = grid_of(column + "0.1 1 /\nMINPV\n 0.1 /\nPINCH\n 0.01 /\n");
  CHECK_THAT(links_of(joined).at({{1, 1, 1}, {1, 1, 3}}), WithinRel(1.0, 1e-12));
  CHECK_THAT(joined.field("porosity").in_cell(1, {}) * joined.mesh.cell_measure(1), WithinRel(0.2, 1e-12));
}

TEST_CASE("a deck that is not understood is refused, with its line", "[io]") {
  for (const auto& [more, phrase] : std::vector<std::pair<std::string, const char*>>{
           {"TRANX\n 6*1 /", "line 11: permea does not understand the keyword \"TRANX\""},
           {"NNC\n 1 1 1 3 1 2 5.0 /\n/", "\"NNC\""},
           {"CARFIN\n 'LGR' 1 1 1 1 1 1 2 2 2 /", "\"CARFIN\""},
           {"MULTREGT\n 1 2 0.1 /\n/", "\"MULTREGT\""},
           {"OLDTRAN\nPORO\n 6*0.1 /", "\"OLDTRAN\""},
           {"EQUALS\n PORV 5 /\n/", "PORV"},
           {"PINCH\n 3* ALL /", "TOPBOT"},
           {"PORO\n 5*0.1 /", "5 values"},
           {"PORO\n 6*0,1 /", "decimal point"},
           {"PORO\n 6*25 /", "percentage"},
           {"PORO\n 6*0.1", "truncated"},
           {"PERMX\n 5*1 1* /", "cell (3, 1, 2)"},
           {"MULTIPLY\n PERMX 2 /\n/", "not been given"},
           {"BOX\n 1 4 1 1 1 1 /", "I = 4"},
           {"MULTFLT\n F1 0 /\n/", "\"F1\""},
           {"MULTZ\n 6*-1 /", "negative"},
           {"ACTNUM\n 6*0 /", "no active cell"},
           {"INCLUDE\n a.grdecl /", "without end"},
           {"INCLUDE\n b.inc /", "line 12"},
           {"DX\n 3*10 3*20 /", "vary with I alone"}}) {
    check_refusal([&, text = more] { return grid_of(blocks + text); }, {"a.grdecl", phrase});
  }
  check_refusal([] { return grid_of("PORO\n 1 /"); }, {"SPECGRID"});
  check_refusal([] { return Tpfa(box_mesh<3>({.cells = {1, 1, 1}}), {.eclipse = true}); }, {"corner-point"});
}

TEST_CASE("a linear pressure is exact on rough faulted grids", "[io]") {
  Random random;
  for (int trial = 0; trial < 3; ++trial) {
    const AnyMesh mesh = grid_of(rough_deck(random)).mesh;
    CHECK(linear_error<Hmm>(mesh) < 1e-9);
    CHECK(linear_error<Vag>(mesh) < 1e-9);
  }
}

TEST_CASE("a well may be given by the indices of its cells", "[io]") {
  const MeshWithFields grid = grid_of(blocks + "ACTNUM\n 0 5*1 /\n");
  const auto wells_of = [&](const Well& well) {
    Darcy model(grid.mesh);
    model.set_permeability(Tensor::diagonal({4, 1, 9}));
    model.add_well(well);
    return model.problem().wells.at(0);
  };
  const auto upright = wells_of({.radius = 0.1, .cells = {{1, 1, 1}, {1, 1, 2}}});
  REQUIRE(upright.perforations.size() == 1);
  CHECK((upright.datum - Point(5, 2.5, -1004)).norm() < 1e-10);
  // Peaceman (1983)
  const double radius = 0.28 * std::sqrt(0.5 * 100 + 2 * 25) / (std::sqrt(0.5) + std::sqrt(2.0));
  CHECK_THAT(upright.perforations[0].index,
             WithinRel(2 * std::numbers::pi * 2 * 4 / std::log(radius / 0.1), 1e-12));
  CHECK_THAT(wells_of({.at = {5, 2.5}, .all_layers = true, .radius = 0.1}).perforations.at(0).index,
             WithinRel(upright.perforations[0].index, 1e-8));
  const double sideways = 0.28 * std::sqrt(3 * 25 + 16.0 / 3) / (std::sqrt(3.0) + std::sqrt(1.0 / 3));
  CHECK_THAT(wells_of({.radius = 0.1, .cells = {{1, 1, 2}, {2, 1, 2}}}).perforations.at(1).index,
             WithinRel(2 * std::numbers::pi * 3 * 10 / std::log(sideways / 0.1), 1e-12));
  check_refusal([&] { return wells_of({.radius = 0.1, .cells = {{1, 1, 1}}}); }, {"(1, 1, 1)", "active"});

  // Pillars that lean do not make a layer thicker.
  Darcy leaning(grid_of("SPECGRID\n 1 1 1 /\nCOORD\n 0 0 0 1 0 1  10 0 0 11 0 1  0 5 0 1 5 1  10 5 0 11 5 1 "
                        "/\nZCORN\n 4*0 4*4 /\n")
                    .mesh);
  leaning.set_permeability(Tensor::diagonal({4, 1, 9}));
  leaning.add_well({.radius = 0.1, .cells = {{1, 1, 1}}});
  CHECK_THAT(leaning.problem().wells.at(0).perforations.at(0).index,
             WithinRel(upright.perforations[0].index, 1e-12));
}

TEST_CASE("public corner-point grids have their cells and volumes", "[data]") {
  for (const auto& row : data_rows("benchmarks/corner-point/expected.csv", ',')) {
    INFO(row[0]);
    const AnyMesh mesh = public_grid(row[0]).mesh;
    CHECK(mesh.cell_count() == std::stoi(row[4]));
    CHECK_THAT(mesh.measure(), WithinRel(std::stod(row[5]), 2e-6));
  }
  const std::map<std::string, std::vector<Index>> joined{
      {"FIVE", {5, 0, 1, 2, 3}},       {"FIVE_ACTNUM", {4, 0, 2}},    {"FIVE_PINCH", {4, 0, 1, 2}},
      {"FIVE_PINCH_NOGAP", {4, 1, 2}}, {"FIVE_PINCH_NOGAP2", {3, 1}}, {"FIVE_PINCH_NOGAP3", {2}}};
  for (const auto& [name, expected] : joined) {  // the number of cells, and each that OPM joins to the next
    const AnyMesh mesh = public_grid("pinch/" + name + ".DATA").mesh;
    std::vector<Index> found{mesh.cell_count()};
    for (const auto& link : Tpfa(mesh).network({}).links) found.push_back(link.from);
    CHECK(found == expected);
  }
  CHECK_THAT(public_grid("SPE1CASE2_2P.DATA").mesh.measure(),
             WithinRel(1e10 * std::pow(units::foot, 3), 1e-12));
}

TEST_CASE("pore volumes, transmissibilities and connections are Eclipse's", "[data]") {
  constexpr double barrel = 0.158987294928;
  for (const auto& [name, field, volume_tolerance, tolerance] :
       {std::tuple{std::string("simpleb8"), false, 3e-5, 2e-5},
        {"b", true, 1e-3, 1.2e-3},
        {"model2", false, 4e-5, 0.0}}) {
    INFO(name);
    const MeshWithFields grid = public_grid(name + ".grdecl.gz", field ? "FIELD\nPINCH\n/\n" : "");
    const Links links = links_of(grid, grid.tensor("permeability"));
    const double unit = (field ? barrel / units::psi : 1 / units::bar) * units::centipoise / units::day;
    const Field porosity = grid.field("porosity");
    const auto rows = public_table(name + "_cells.csv.gz");
    REQUIRE(std::ssize(rows) == grid.mesh.cell_count());
    std::array<double, 2> errors{};
    for (Index cell = 0; cell < grid.mesh.cell_count(); ++cell) {
      errors[0] = worse(errors[0], std::abs(porosity.in_cell(cell, {}) * grid.mesh.cell_measure(cell) /
                                                (field ? barrel : 1) / rows[cell][3] -
                                            1));
      for (int axis = 0; axis < 3 && tolerance > 0; ++axis) {
        Place next = place_in(rows[cell], 0);
        ++next[axis];
        if (axis == 2 && !links.contains({place_in(rows[cell], 0), next}))
          ++next[axis];  // across a pinch-out
        const auto link = links.find({place_in(rows[cell], 0), next});
        const double own = link == links.end() ? 0 : link->second / unit;
        const double gap = own == rows[cell][5 + axis] ? 0 : std::abs(own / rows[cell][5 + axis] - 1);

        errors[1] = worse(errors[1], gap);
      }
    }
    CHECK(errors[0] < volume_tolerance);

    CHECK(errors[1] <= tolerance);
    if (field)
      CHECK(std::ranges::count_if(links, [](const auto& link) { return crosses_fault(link.first); }) == 127);
    for (const auto& row : name == "simpleb8" ? public_table("simpleb8_nnc.csv") : decltype(rows)())
      CHECK_THAT(links.at(std::minmax(place_in(row, 0), place_in(row, 3))) / unit, WithinRel(row[6], 2e-5));
  }
  for (const std::string name : {"simpleb8", "model2", "reek"}) {
    INFO(name);
    std::set<std::pair<Place, Place>> expected;
    for (const auto& row : public_table(name + "_nnc.csv"))
      expected.insert(std::minmax(place_in(row, 0), place_in(row, 3)));
    // Eclipse lacks some small overlaps, and the deck of model2 seals its layers 1 to 4 from the others.
    std::array<double, 2> sums{};
    for (const auto& [pair, transmissibility] : links_of(public_grid(name + ".grdecl.gz"))) {
      const bool sealed = name == "model2" && (pair.first[2] < 5) != (pair.second[2] < 5);
      if (crosses_fault(pair) && !sealed) sums[expected.erase(pair)] += transmissibility;
    }
    CHECK(expected.empty());

    CHECK(sums[0] < 1e-3 * sums[1]);
  }
}

TEST_CASE("a linear pressure is exact on the public faulted grids", "[data]") {
  for (const std::string name : {"simpleb8.grdecl.gz", "b.grdecl.gz", "model2.grdecl.gz",
                                 "odd/concave.grdecl", "odd/sixcells2_described_zoverlap.grdecl"}) {
    INFO(name);
    const AnyMesh mesh = public_grid(name).mesh;
    CHECK(linear_error<Hmm>(mesh) < 1e-8);
    CHECK(linear_error<Vag>(mesh) < 1e-8);
  }
  CHECK(linear_error<Vag>(public_grid("reek.grdecl.gz").mesh) < 1e-8);
}
#endif
