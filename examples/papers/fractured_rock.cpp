// The benchmarks of Flemisch et al. (2018) and Berre et al. (2021), for flow and a tracer in fractured rock.
// Each line of the output has the name of a curve, a distance or a time, and a value. fractured_rock.py calls
// this.
//
//     fractured_rock CASE FILE SCHEME [SIZE | PERMEABILITY]
//
// FILE has the mesh, or for the networks in 2D their traces, which are meshed with edges of that SIZE. The
// case "contrast" is the flow of Berre's fourth, with fractures of that PERMEABILITY.

#include <cstdio>
#include <map>
#include <permea/io/fracture_files.hpp>
#include <permea/io/fracture_mesher.hpp>
#include <permea/permea.hpp>
#include <string>

using namespace permea;

namespace {

const WarningHandler quiet = [](const std::string& /*message*/) {};

struct Request {
  std::string file;
  std::string scheme;
  double number;
};

/// With a viscosity of 1, so that a permeability is a conductivity and the pressure a head.
Darcy rock_of(const AnyMesh& mesh, const Varying<Tensor>& rock, const Varying<Tensor>& fractures) {
  Darcy model(mesh);
  model.set_fluid({.viscosity = 1});
  model.set_permeability(rock);
  model.set_permeability("fractures", fractures);
  return model;
}

SteadyState solve_flow(const Darcy& model, const Request& request) {
  const AnyMesh& mesh = model.mesh();
  const SteadyOptions options{.warn = quiet};
  if (request.scheme == "tpfa") return solve_steady(model, Tpfa(mesh), options);
  if (request.scheme == "mfmfe") return solve_steady(model, Mfmfe(mesh), options);
  if (request.scheme == "hmm") return solve_steady(model, Hmm(mesh), options);
  if (request.scheme == "vag") return solve_steady(model, Vag(mesh), options);
  support::require(request.scheme == "rt0", "The schemes are tpfa, mfmfe, rt0, hmm and vag.");
  return solve_steady(model, HybridRaviartThomas<0>(mesh), options);
}

void print(const std::string& name, double x, double value) {
  std::printf("%s,%.10g,%.10g\n", name.c_str(), x, value);
}

void print(const std::string& name, const Profile& line) {
  for (std::size_t i = 0; i < line.values.size(); ++i) print(name, line.distances[i], line.values[i]);
}

constexpr Index line_points = 1001;

/// Linear in each cell, from its value and its velocity.
double head_at(const SteadySolution& linear, Index cell, const Point& x) {
  Point gradient;
  linear.sample(cell,
                [&](const Point& /*x*/, double /*weight*/, const Shape& head) { gradient = head.gradient; });
  return linear.value(cell) + gradient.dot(x - linear.point(cell));
}

void print_head(const std::string& name, const SteadyState& flow, const Point& from, const Point& to) {
  const SteadySolution linear = flow.postprocessed();
  Profile line = flow.profile("pressure", from, to, line_points);
  std::ranges::transform(line.points, line.values.begin(),
                         [&](const Point& x) { return head_at(linear, locate(flow.mesh(), x), x); });
  print(name, line);
}

void hydrocoin(const Request& request) {
  const AnyMesh mesh = with_fractures(
      read_gmsh(request.file),
      {{.on = "first", .aperture = 5 * std::sqrt(2.0)}, {.on = "second", .aperture = 33 / std::sqrt(5.0)}});
  Darcy model = rock_of(mesh, 1e-8, 1e-6);
  model.set_boundary("top", Pressure{[](const Point& x) { return x.y(); }});
  print_head("head", solve_flow(model, request), {0, -200}, {1600, -200});
}

AnyMesh network_in(const Request& request, const Point& upper, double aperture) {
  FractureNetwork network = read_fractures(request.file, quiet);
  network.box = Box{.upper = upper};
  return with_fractures(mesh_rock(network, {.size = request.number}),
                        {{.on = "fractures", .aperture = aperture}});
}

void regular(const Request& request) {
  const AnyMesh mesh = network_in(request, {1, 1}, 1e-4);
  const auto flow_with = [&](double permeability) {
    Darcy model = rock_of(mesh, 1, permeability);
    model.set_boundary("xmin", Inflow{1});
    model.set_boundary("xmax", Pressure{1});
    return solve_flow(model, request);
  };
  const SteadyState conducting = flow_with(1e4);
  print_head("across", conducting, {0, 0.7}, {1, 0.7});
  print_head("along", conducting, {0.5, 0}, {0.5, 1});
  print_head("blocking", flow_with(1e-4), {0, 0.1}, {0.9, 1});
}

void complex_network(const Request& request) {
  Darcy model = rock_of(network_in(request, {1, 1}, 1e-4), 1, 1e4);
  for (const char* barrier : {"fracture 4", "fracture 5"}) model.set_permeability(barrier, 1e-4);
  model.set_boundary("ymax", Pressure{4});
  model.set_boundary("ymin", Pressure{1});
  print_head("pressure", solve_flow(model, request), {0, 0.5}, {1, 0.9});
}

void outcrop(const Request& request) {
  Darcy model = rock_of(network_in(request, {700, 600}, 1e-2), 1e-14, 1e-8);
  model.set_boundary("xmin", Pressure{1013250});
  model.set_boundary("xmax", Pressure{0});
  const SteadyState flow = solve_flow(model, request);
  print_head("y500", flow, {0, 500}, {700, 500});
  print_head("x625", flow, {625, 0}, {625, 600});
}

/// Its fractures are the physical groups FRACTURE_0 and on.
AnyMesh solid_of(const Request& request, double aperture) {
  const AnyMesh rock = read_gmsh(request.file, {.warn = quiet});
  std::vector<FractureFaces> fractures;
  for (const std::string& name : rock.boundary_names()) {
    if (name.starts_with("FRACTURE_")) fractures.push_back({.on = name, .aperture = aperture});
  }
  return with_fractures(rock, fractures);
}

Where in_box(const Point& lower, const Point& upper) {
  return [box = support::Bounds{lower, upper}](const Point& x) { return box.contains(x, 1e-9); };
}

Where either(const Where& first, const Where& second) {
  return [=](const Point& x) { return first(x) || second(x); };
}

/// The sum of the concentrations times some weights, over time.
struct Tally {
  std::string name;
  std::vector<std::pair<Index, double>> weights{};

  /// The mean, unless there is a porosity.
  Tally(std::string title, const AnyMesh& mesh, const std::string& region, const Where& where = {},
        double porosity = 0)
      : name(std::move(title)) {
    double volume = 0;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      if (region.empty() ? !mesh.is_fracture(cell) && where(mesh.cell_centre(cell))
                         : std::ranges::binary_search(mesh.region(region), cell))
        volume += weights.emplace_back(cell, mesh.cell_measure(cell)).second;
    }
    for (auto& [cell, weight] : weights) weight *= porosity > 0 ? porosity : 1 / volume;
  }
};

/// In the benchmark's 100 steps of implicit Euler.
Simulation trace(const SteadyState& flow, const Field& rock_porosity, double fracture_porosity,
                 double entering, double end, const std::vector<Tally>& tallies) {
  Transport tracer(flow.mesh());
  tracer.set_material({.porosity = rock_porosity});
  tracer.set_material("fractures", {.porosity = fracture_porosity});
  tracer.set_entering("inlet", Concentration{entering});
  Simulation run(carried_by(flow, tracer), CombinedCell(flow.mesh()));
  run.run({.end = end, .step = end / 100, .output_every = end / 100}, [&](const Simulation& now) {
    const std::vector<double> concentrations = now.field("concentration");
    for (const Tally& tally : tallies) {
      double sum = 0;
      for (const auto& [cell, weight] : tally.weights) sum += weight * concentrations[cell];
      print(tally.name, now.time(), sum);
    }
    print("outflux", now.time(), -now.balance().inflow("outlet").rate);
  });
  return run;
}

/// The mean over the inlet.
void print_inlet_head(const SteadyState& flow, const Where& inlet) {
  const SteadySolution linear = flow.postprocessed();
  const AnyMesh& mesh = flow.mesh();
  double sum = 0;
  double area = 0;
  for (Index face = 0; face < mesh.face_count(); ++face) {
    if (!mesh.on_outside(face) || !inlet(mesh.face_centre(face))) continue;
    sum += mesh.face_measure(face) * head_at(linear, mesh.face_cells(face)[0], mesh.face_centre(face));
    area += mesh.face_measure(face);
  }
  print("inlet_head", 0, sum / area);
}

void single_fracture(const Request& request) {
  const AnyMesh mesh = solid_of(request, 1e-2);
  const Where lower = in_box({0, 0, 0}, {100, 100, 10});
  Darcy model = rock_of(
      mesh, [&](const Point& x) { return lower(x) ? 1e-5 : 1e-6; }, 1e-1);
  model.set_boundary({.name = "inlet", .where = in_box({0, 0, 90}, {0, 100, 100})}, Pressure{4});
  model.set_boundary({.name = "outlet", .where = in_box({0, 0, 0}, {100, 0, 10})}, Pressure{1});
  const SteadyState flow = solve_flow(model, request);
  print_head("head", flow, {0, 100, 100}, {100, 0, 0});
  const Simulation end =
      trace(flow, [=](const Point& x) { return lower(x) ? 0.25 : 0.2; }, 0.4, 0.01, 1e9,
            {{"mass_lower_layer", mesh, "", lower, 0.25}, {"mass_fracture", mesh, "fractures", {}, 0.4}});
  print("c_matrix", end.profile("concentration", {0, 100, 100}, {100, 0, 0},
                                line_points - 1));  // which misses the fracture
  print("c_fracture", end.profile("concentration", {0, 100, 80}, {100, 0, 20}, line_points));
}

void regular_solid(const Request& request) {
  const AnyMesh mesh = solid_of(request, 1e-4);
  const Where tight =
      either(in_box({0.5, 0, 0}, {1, 0.5, 1}),
             either(in_box({0.75, 0.5, 0.5}, {1, 0.75, 1}), in_box({0.625, 0.5, 0.5}, {0.75, 0.625, 0.75})));
  Darcy model = rock_of(
      mesh, [&](const Point& x) { return tight(x) ? 0.1 : 1; }, 1e4);
  model.set_boundary({.name = "inlet", .where = in_box({0, 0, 0}, {0.25, 0.25, 0.25})}, Inflow{1});
  model.set_boundary({.name = "outlet", .where = in_box({0.875, 0.875, 0.875}, {1, 1, 1})}, Pressure{1});
  const SteadyState flow = solve_flow(model, request);
  print_head("head", flow, {0, 0, 0}, {1, 1, 1});
  trace(flow, 0.1, 0.9, 1, 0.25,
        {{"c_region1", mesh, "", in_box({0.5, 0, 0}, {1, 0.5, 0.5})},
         {"c_region10", mesh, "", in_box({0.5, 0.5, 0.75}, {0.75, 0.75, 1})},
         {"c_region11", mesh, "", in_box({0.75, 0.75, 0.5}, {1, 1, 0.75})}});
}

/// A flux of 1 enters, and leaves through two outlets at a head of 0.
SteadyState through_flow(const Request& request, const Where& inlet, const std::array<Where, 2>& outlets,
                         double permeability) {
  Darcy model = rock_of(solid_of(request, 1e-2), 1, permeability);
  model.set_boundary({.name = "inlet", .where = inlet}, Inflow{1});
  model.set_boundary({.name = "outlet", .where = outlets[0]}, Pressure{0});
  model.set_boundary({.name = "other outlet", .where = outlets[1]}, Pressure{0});
  SteadyState flow = solve_flow(model, request);
  print_inlet_head(flow, inlet);
  print("outflow", 0, -flow.balance().inflow("outlet").rate);
  print("outflow", 1, -flow.balance().inflow("other outlet").rate);
  print("iterations", 0, flow.linear_iterations());
  return flow;
}

void small_features(const Request& request) {
  const SteadyState flow =
      through_flow(request, in_box({0, 0, 1.0 / 3}, {1, 0, 2.0 / 3}),
                   {in_box({0, 2.25, 0}, {1, 2.25, 1.0 / 3}), in_box({0, 2.25, 2.0 / 3}, {1, 2.25, 1})}, 1e4);
  print_head("head_line0", flow, {0.5, 1.1, 0}, {0.5, 1.1, 1});
  print_head("head_line1", flow, {0, 2.15, 0.5}, {1, 2.15, 0.5});
  trace(flow, 0.2, 0.2, 1, 1, {{"c_fracture3", flow.mesh(), "FRACTURE_3"}});
}

SteadyState field_flow(const Request& request, double permeability) {
  return through_flow(
      request,
      either(in_box({-500, 1500, 300}, {-200, 1500, 500}), in_box({-500, 1200, 300}, {-500, 1500, 500})),
      {in_box({-500, 100, -100}, {-500, 400, 100}), in_box({350, 100, -100}, {350, 400, 100})}, permeability);
}

void field(const Request& request) {
  const SteadyState flow = field_flow(request, 1e4);
  print_head("head_line0", flow, {350, 100, -100}, {-500, 1500, 500});
  print_head("head_line1", flow, {-500, 100, -100}, {350, 1500, 500});
  std::vector<Tally> tallies;
  for (const std::string number : {"15", "45", "48"})
    tallies.emplace_back("c_fracture" + number, flow.mesh(), "FRACTURE_" + number);
  trace(flow, 0.2, 0.2, 1, 5000, tallies);
}

void contrast(const Request& request) { field_flow(request, request.number); }

}  // namespace

int main(int argc, char** argv) try {
  const std::map<std::string, void (*)(const Request&)> cases{
      {"hydrocoin", hydrocoin},   {"regular", regular},        {"complex", complex_network},
      {"outcrop", outcrop},       {"berre1", single_fracture}, {"berre2", regular_solid},
      {"berre3", small_features}, {"berre4", field},           {"contrast", contrast}};
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() < 3 || words.size() > 4 || !cases.contains(words[0])) {
    std::fputs("usage: fractured_rock CASE FILE SCHEME [SIZE | PERMEABILITY]\n", stderr);
    return 2;
  }
  cases.at(words[0])({words[1], words[2], words.size() == 4 ? std::stod(words[3]) : 0});
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
