// A user's program on three ranks. test_stopping.py starts it, and expects it to end with rank 1's error.
#include <iostream>
#include <permea/distributed/distributed.hpp>
#include <permea/models/richards.hpp>
#include <permea/schemes/tpfa.hpp>
#include <permea/simulation/simulation.hpp>

namespace {

using namespace permea;

void check(bool condition, const std::string& what) {
  if (!condition) throw std::logic_error("A check has failed: " + what);
}

template <class Kind>
void check_throws(const std::string& phrase, const std::function<void()>& body) {
  try {
    body();
  } catch (const Kind& error) {
    return check(std::string(error.what()).find(phrase) != std::string::npos, error.what());
  }
  check(false, "no error with " + phrase);
}

Richards wetting(const AnyMesh& mesh, const Field& rain) {
  Richards model(mesh);
  model.set_soil(soil_catalogue("loam"));
  model.set_boundary("ymax", Inflow{rain});
  model.set_boundary("ymin", WaterTable{0.1});
  model.set_initial(WaterTable{0.1});
  return model;
}

/// Both are changed in the same ways, and must then have the same fluxes.
void check_steering(Simulation serial, Simulation parallel) {
  for (Simulation* one : {&serial, &parallel}) {
    one->set_rate("ymax", 1e-6);
    one->set_field("water_content", [](const Point& x) { return 0.2 + 0.1 * x.x(); });
    one->step(300);
    one->update(Simulation(wetting(one->mesh(), 3e-6), Tpfa(one->mesh()), {.tolerance = 1e-10}));
    one->step(300);
  }
  check(std::abs(parallel.balance().adjustment / serial.balance().adjustment - 1) < 1e-8, "the adjustment");
  const AnyMesh& mesh = parallel.mesh();
  const FaceFluxes whole = serial.fluxes();
  const FaceFluxes own = parallel.fluxes();
  const std::vector<Point> velocities = serial.velocity_field();
  const std::vector<Point> own_velocities = parallel.velocity_field();
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    const auto twin = static_cast<Index>(mesh.global_cell(cell));
    check((own_velocities[cell] - velocities[twin]).norm() < 1e-12, "the velocities");
    for (std::size_t side = 0; side < 4; ++side)
      check(std::abs(own.outflow(cell, mesh.cell_faces(cell)[side]) -
                     whole.outflow(twin, serial.mesh().cell_faces(twin)[side])) < 1e-13,
            "the fluxes");
  }
}

void run_checks() {
  const AnyMesh whole = box_mesh<2>({.cells = {12, 12}});
  // Rank 1 has an island, and so no face of the boundary.
  const auto owner = [](const Point& x) {
    return (x - Point(0.5, 0.5)).norm() < 0.2 ? 1 : x.x() < 0.5 ? 0 : 2;
  };
  const AnyMesh mesh = distribute([&] { return AnyMesh(whole); }, {.owner = owner});
  check(mesh.global_cell_count() == 144 && mesh.cell_count() < 144 && std::abs(mesh.measure() - 1) < 1e-14,
        "the counts");
  CellField heights{"height", {}};
  for (Index cell = 0; cell < 144 && this_rank() == 0; ++cell)
    heights.values.push_back(whole.cell_centre(cell).y());
  const CellField own = scatter(mesh, heights);
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    check(mesh.owns(cell) == (owner(mesh.cell_centre(cell)) == this_rank()), "the owners");
    check(own.values[cell] == mesh.cell_centre(cell).y(), "the scattered values");
  }

  const Field rain = [](const Point& x, double /*time*/) { return 2e-6 * x.x(); };
  const Schedule hour{.end = 3600, .step = 600};
  Simulation serial(wetting(whole, rain), Tpfa(whole), {.tolerance = 1e-10});
  Simulation simulation(wetting(mesh, rain), Tpfa(mesh), {.tolerance = 1e-10});
  const Checkpoint start = simulation.checkpoint();
  serial.run(hour);
  simulation.run(hour);
  const std::vector<double> saturations = simulation.field("saturation");
  for (Index cell = 0; cell < mesh.cell_count(); ++cell)
    check(std::abs(saturations[cell] -
                   serial.value("saturation", static_cast<Index>(mesh.global_cell(cell)))) < 1e-8,
          "the field");
  simulation.restore(start);
  simulation.run(hour);
  check(simulation.field("saturation") == saturations, "the same run from a checkpoint in memory");
  check_steering(serial, simulation);

  check_throws<OutputError>("of an observer", [&] {
    simulation.run({.end = 7200, .step = 600}, [](const Simulation& /*state*/) {
      if (this_rank() == 2) throw OutputError("of an observer");
    });
  });
  simulation.step(600);
  check(simulation.time() == 4200, "going on after an error");
  check_throws<StepError>("Largest residual: cell 143", [&] {
    const Field pump = [](const Point& x) { return x.x() > 0.92 ? -1.0 : 0.0; };
    Simulation(wetting(mesh, pump), Tpfa(mesh), {.newton = {.max_iterations = 2}}).step(600);
  });
  check_throws<InputError>("Use scatter()", [&] {
    on_all_ranks([&] { Richards(mesh).add_source({}, Field::per_cell(std::vector<double>(144))); });
  });
  check_throws<InputError>("Rank 2 owns no cell", [&] {
    distribute([&] { return AnyMesh(whole); }, {.owner = [](const Point& x) { return x.x() < 0.5 ? 0 : 1; }});
  });

  on_all_ranks([] {
    if (this_rank() == 0) std::cout << "All checks have passed.\n";
  });
  if (this_rank() > 0) throw InputError(detail::text("from rank ", this_rank()));
  simulation.step(600);
}

}  // namespace

int main(int argc, char** argv) { return permea::distributed_main(argc, argv, run_checks); }
