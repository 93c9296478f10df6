// Numbers, meshes, materials and files.
#include <numbers>
#include <permea/materials/random_field.hpp>
#include <permea/permea.hpp>
#include <sstream>

#include "check.hpp"

using namespace permea;

namespace {

void numbers() {
  const Point a(3, 4);
  check(a.x() == 3 && a.y() == 4 && a.z() == 0 && a[1] == 4 && a.norm() == 5 && a.squared_norm() == 25);
  check(a.dot(Point::unit(0)) == 3 && a.cross({0, 0, 1}) == Point(4, -3) && a.truncated(1) == Point(3));
  check(a.normalized().is_finite() && 2 * a - a / 1 == a * 1 + -Point() && Point(Eigen::Vector2d(3, 4)) == a);
  check(Tensor::diagonal({2, 3}) * a == Point(6, 12) && (Tensor{{2, 1}, {1, 2}} * 2)(0, 1) == 2);
  check(Tensor(7)(2, 2) == 7 && Tensor(Eigen::Matrix2d::Identity())(1, 1) == 1);

  const auto x = Dual<>::variable(0.5);
  const auto slope = [](const Dual<>& y) { return y.derivative[0]; };
  check(x.value == 0.5 && slope(x.chain(1, 3)) == 3 && slope(x * x / 2 - x + 1) == -0.5);
  check_near(slope(log(exp(x)) + log1p(expm1(x)) + pow(sqrt(x), 2) + abs(-x)), 4);
  check_near(slope(sin(x) * sin(x) + cos(x) * cos(x) + erf(x) + erfc(x)), 0);
  check_near(slope(atan(x) + tanh(x)), 1.8 - std::pow(std::tanh(0.5), 2));
  check(slope(min(x, 1.0) + max(x, 1.0) + select(x < 1.0, x, -x)) == 2);

  const Field moving = [](const Point& at, double time) { return at.x() * time; };
  check(moving(a, 2) == 6 && moving.depends_on_time() && Field(1).is_constant());
  check(Field::per_cell(std::vector{1.0, 2.0}).in_cell(1, a) == 2 &&
        Field::series({0, 1}, {5, 7})(a, 2) == 7);
  check(Varying<Point>::per_cell([](Index cell, const Point& at) { return cell * at; }).in_cell(2, a) ==
        2 * a);

  using namespace units;
  check_near(kilometre * centimetre * millimetre * foot / metre, 0.003048);
  check_near(year / day * minute / hour * second, 365.25 / 60);
  check_near((atmosphere - bar) / kilopascal * pascal, 1.325);
  check_near(psi * centipoise * gravity, 6.894757 * 9.81, 1e-6);
  check_near(darcy + millidarcy, 1.001 * 9.869233e-13, 1e-6);

  set_thread_count(1);
  check(thread_count() == 1);
  const WarningHandler warn = print_warning;
  const Error error = thrown<InputError>([] { set_thread_count(0); });
  check(warn && !std::string(error.what()).empty());
}

void meshes() {
  Mesh<2> mesh({{0, 0}, {1, 0}, {1, 1}, {0, 1}}, {{0, 1, 2}, {0, 3, 2}});
  check(mesh.dimension() == 2 && mesh.world_dimension() == 2 && mesh.reoriented_cell_count() == 1);
  check(mesh.cell_count() == 2 && mesh.face_count() == 5 && mesh.vertex_count() == 4 && mesh.measure() == 1);
  check(mesh.cell_shape(0) == CellShape::triangle && mesh.cell_vertices(0).size() == 3 &&
        mesh.cell_measure(0) == 0.5);
  const Index base = mesh.cell_faces(0)[0];
  check(mesh.face_vertices(base).size() == 2 && mesh.face_cells(base)[0] == 0 && base != no_index);
  check(mesh.on_boundary(base) && mesh.on_outside(base) && mesh.face_measure(base) == 1);
  const FaceGeometry side = mesh.face_geometry(base, 0);
  check(side.centre + mesh.origin() == mesh.face_centre(base) && side.normal == Point(0, -1) &&
        side.measure == 1);
  check(mesh.local_vertices()[2] == mesh.vertex(2) && mesh.local_centre(1) == mesh.cell_centre(1));
  check_near(mesh.cell_diameter(0), std::numbers::sqrt2);
  check(mesh.owns(1) && mesh.global_cell(1) == 1 && mesh.global_cell_count() == 2 &&
        !mesh.describe_cell(1).empty());
  const Where low = [](const Point& x) { return x.y() < 0.4; };
  mesh.add_region("low", low);
  mesh.add_region("all", {0, 1});
  mesh.add_boundary("base", low);
  mesh.add_boundary("same", std::vector{base});
  check(mesh.region("low").size() == 1 && mesh.boundary("base")[0] == base && mesh.same_cells(AnyMesh(mesh)));
  check(mesh.region_names().size() == 2 && mesh.boundary_names().size() == 2 &&
        locate(mesh, {0.1, 0.9}) == 1);
  check(refined(mesh, 2).region("low").size() == 16 &&
        mapped(mesh, [](const Point& x) { return 2 * x; }).measure() == 4);

  const Box box{.lower = {0, 0}, .upper = {2, 1}, .cells = {2, 2}, .grading = {3, 1}, .lines = {}, .map = {}};
  check_near(box_mesh<2>(box).cell_measure(0), 0.25);
  check(box_mesh(box).cell_shape(0) == CellShape::quadrilateral && simplex_mesh<2>(box).cell_count() == 8);
  check(locally_refined_mesh(box, low, 2).cell_shape(9) == CellShape::polygon);
  check(box_mesh({.lines = {{0, 1, 3}}}).cell_shape(0) == CellShape::segment);
  check(box_mesh<3>({.cells = {1, 1, 1}}).cell_shape(0) == CellShape::hexahedron);
  check(simplex_mesh({.cells = {1, 1, 1}}).cell_shape(0) == CellShape::tetrahedron);

  MeshBuilder builder;
  builder.reserve(6, 1, 6);
  for (const Point& x : {Point(), Point(1), Point(0, 1), Point(0, 0, 1), Point(1, 0, 1), Point(0, 1, 1)})
    builder.add_vertex(x);
  check(builder.vertices().size() == 6);
  MeshBuilder prism = builder;
  prism.name_cell("rock", prism.add_cell(CellShape::prism, {0, 1, 2, 3, 4, 5}));
  prism.name_face("base", {0, 1, 2});
  check_near(Mesh<3>(prism).measure(), 0.5);
  MeshBuilder halves = builder;
  halves.add_cell(CellShape::pyramid, {0, 1, 4, 3, 2});
  halves.add_polyhedron({{2, 3, 4}, {2, 3, 5}, {2, 4, 5}, {3, 4, 5}});
  check(AnyMesh(halves, 3, 3).cell_shape(1) == CellShape::polyhedron);
  builder.add_cell(CellShape::triangle, {0, 1, 2});
  builder.add_cell(CellShape::triangle, {3, 4, 5});
  builder.join_edges({{0, 1}, {3, 4}});
  check(Mesh<2, 3>(builder).has_joined_edges());

  const Simplex triangle = Simplex{.dimension = 1, .corners = {Point(), Point(3)}}.coned({0, 3});
  check(triangle.edge(1) == Point(0, 3) && triangle.centroid() == Point(1, 1) && triangle.measure() == 4.5);
  check_near(triangle.gradients()[1].x(), 1.0 / 3);
  check_near(well_index(box_mesh({.cells = {1, 1}}), 0, 1, {0, 0, 1}, 1, 0.01, 2),
             2 * std::numbers::pi / (std::log(14 * std::numbers::sqrt2) + 2));
}

template <RetentionLaw Law>
void check_law(const Law& law, double suction, double saturation) {
  law.validate();
  check_near(law.saturation(Dual<>(suction)).value, saturation);
  check_near(law.suction(Dual<>(saturation)).value, suction);
  check(Law::vectorized && law.steepest_suction() >= 0);
}

void materials() {
  const BrooksCorey brooks{.entry_pressure = 100, .exponent = 2};
  const VanGenuchten genuchten{.alpha = 2, .n = 2, .connectivity = 0.5, .quadratic_above = 1};
  const Haverkamp haverkamp{.alpha = 1, .exponent = 2, .conductivity_alpha = 2, .conductivity_exponent = 2};
  check_law(brooks, 200, 0.25);
  check_law(genuchten, 0.5, std::sqrt(0.5));
  check_law(Gardner{.alpha = 2}, 1, std::exp(-2));
  check_law(haverkamp, 1, 0.5);
  check(brooks.air_entry() == 100 && genuchten.m() == 0.5 && Gardner::suction_in_metres);
  check_near(brooks.relative_permeability(Dual<>(0.5)).value, 0.0625);
  check_near(brooks.nonwetting_permeability(Dual<>(0.5)).value, 0.1875);
  const Corey corey{
      .wetting_exponent = 2, .nonwetting_exponent = 3, .wetting_endpoint = 0.5, .nonwetting_endpoint = 1};
  static_assert(PermeabilityLaw<Corey> && SaturationCurve<Retention> && IsothermLaw<Langmuir>);
  check_near(RelativePermeability(corey)(0.5), 0.125);
  check_near(RelativePermeability(PermeabilityTable({0, 1}, {0, 1}, {1, 0})).nonwetting(0.25), 0.75);
  check_near(PermeabilityTable({0, 1}, {0, 1}).relative_permeability(0.25).value, 0.25);
  check_near(RetentionTable({0, 100}, {1, 0.5}).saturation(50.0).value, 0.75);

  const Retention curve = Retention(brooks).for_density(900);
  check_near(curve.saturation(curve.pressure(0.3)), 0.3);
  check(curve.saturating_pressure() == -100 && curve.steepest_pressure() == -100);
  check_near(curve.steepest_slope(), 0.02);
  const auto check_variable = [](const PrimaryVariable<Retention> auto& variable) {
    const double u = variable.unknown(-200);
    const CurvePoint<Dual<>> point = variable.point(Dual<>(variable.limit(u, u)));
    check_near(point.pressure.value * point.saturation.value, -50);
  };
  check_variable(VariableSwitch(curve));
  check_variable(PressureOnly(curve));
  check_variable(SaturationOnly(curve));

  const Fluid water{.density = 1000, .viscosity = 1e-3, .compressibility = 0, .reference_pressure = 0};
  water.validate();
  check_near(water.permeability(water.specific_weight()), 1e-3);
  const SoilTexture& loam = soil_texture("loam");  // Carsel and Parrish (1988)
  check(loam.name == "loam" && loam.residual_water_content == 0.078 && loam.porosity == 0.43 &&
        loam.alpha == 3.6);
  check(loam.n == 1.56 && loam.conductivity == 0.2496 && soil_textures.size() == 12);
  check(soil_catalogue("loam").porosity({}) == 0.43);

  check_near(LinearIsotherm{.coefficient = 2}.sorbed(4.0).value, 8);
  check_near(Freundlich{.coefficient = 2, .exponent = 0.5}.sorbed(4.0).value, 4);
  check_near(Langmuir{.capacity = 5, .affinity = 1}.sorbed(4.0).value, 4);

  const Matern matern{.variance = 2, .range = std::numbers::sqrt2, .smoothness = 0.5};
  check_near(matern(1), 2 * std::exp(-1));
  const GaussianField field(
      RandomFieldOptions{.covariance = matern, .lower = {0}, .upper = {9}, .seed = 3, .resolution = 0.5});
  check_near(field.log_normal(5)({2}), 5 * std::exp(field({2})));
}

void files() {
  const std::string gmsh =
      saved("line.msh",
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n2\n1 0 0 0\n2 3 0 0\n$EndNodes\n"
            "$Elements\n1\n1 1 2 1 1 1 2\n$EndElements\n");
  check(read_gmsh(gmsh).measure() == 3 && read_gmsh<1>(gmsh).region("1").size() == 1);
  check(read_fvca5(saved("triangle.typ2", "vertices\n3\n0 0\n1 0\n0 1\ncells\n1\n3 1 2 3\n")).measure() ==
        0.5);
  check_near(read_fvca6(saved("solid.msh",
                              "Vertices 4\n0 0 0\n1 0 0\n0 1 0\n0 0 1\nVolumes->faces 1\n4 1 2 3 4\n"
                              "Faces->Vertices 4\n3 1 2 3\n3 1 2 4\n3 1 3 4\n3 2 3 4\n"))
                 .measure(),
             1.0 / 6);

  SeriesOptions options{.column = "rain",
                        .time = "day",
                        .date_order = DateOrder::unknown,
                        .start = "",
                        .hold_gaps = true,
                        .warn = [](const std::string& /*message*/) {}};
  const std::string table = saved("rain.csv", "day,rain\n01/01/1970,3\n01/02/1970,4\n");
  thrown<InputError>([&] { return read_series(table, options); });
  options.date_order = DateOrder::day_first;
  check(read_series(table, options).times[1] == 31 * units::day);
  options.date_order = DateOrder::month_first;
  const Series rain = read_series(table, options);
  check(rain.dated && rain.start == 0 && rain.values[1] == 4 && rain.field(2, 1)({}, 2 * units::day) == 8);

  const AnyMesh mesh = box_mesh({.cells = {2}});
  const CellField depth{.name = "depth", .values = {1, 2}, .components = 1};
  VtkSeries frames("frames", {});
  frames.write(7, mesh, {depth});
  check(frames.times() == std::vector{7.0} && std::filesystem::exists("frames.pvd"));
  thrown<OutputError>([&] { write_vtu("rain.csv/mesh.vtu", mesh, {depth}); });

  ConvergenceStudy study({"l2"});
  study.add(1, {4});
  study.add(mesh, {1});
  study.write_csv("study.csv");
  check_near(study.rate("l2"), 2);
  check((std::ostringstream() << study).str().find("2.00") != std::string::npos);

  Checkpoint notes;
  notes.arrays["mine"] = {1, 2};
  notes.texts["mine"] = "words";
  notes.write("notes.permea");
  check(Checkpoint::format >= 1 && Checkpoint::read("notes.permea").arrays == notes.arrays);
  thrown<InputError>([] { return Checkpoint::parse("words", "a name"); });
}

}  // namespace

int main() {
  numbers();
  meshes();
  materials();
  files();
}
