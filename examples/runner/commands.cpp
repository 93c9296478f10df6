#include "commands.hpp"

#include <chrono>
#include <permea/io/vtk.hpp>
#include <permea/simulation/simulation.hpp>

#include "case.hpp"
#include "console.hpp"
#include "report.hpp"

namespace runner {
namespace {

using namespace permea;

SolverOptions read_solver(const Setting& root, Words& warnings) {
  SolverOptions options{.warn = [&warnings](const std::string& message) {
    warnings.push_back(message);
    print_warning(printable(message));
  }};
  const Setting* const table = root.find("solver");
  if (table == nullptr) return options;
  table->allow({"tolerance", "balance_tolerance", "max_iterations", "linear", "primary_variable"});
  options.tolerance = table->quantity("tolerance", {}, options.tolerance);
  options.balance_tolerance = table->quantity("balance_tolerance", {}, options.balance_tolerance);
  if (const Setting* most = table->find("max_iterations")) {
    options.newton.max_iterations = most->integer();
    if (options.newton.max_iterations < 1) most->fail("it must be at least 1.");
  }
  if (const Setting* linear = table->find("linear")) {
    Words names = direct_solver_names();
    names.insert(names.begin(), {"automatic", "ilu", "amg"});
    const std::string name = linear->choice(names);
    if (name == "ilu" || name == "amg") {
      options.linear_solver = IterativeSolver({name == "ilu" ? Preconditioning::ilu : Preconditioning::amg});
    } else if (name != "automatic") {
      options.linear_solver = direct_solver(name);
    }
  }
  return options;
}

/// A case that has passed every check that can be made before its first step.
struct PreparedCase {
  explicit PreparedCase(const Request& request)
      : root(read_settings(request.file, request.overrides)),
        given(read_case(root, std::filesystem::path(request.file).parent_path())),
        simulation([&, options = read_solver(root, warnings)] {
          return root.blame([&] { return Simulation(given.problem, given.scheme, options); });
        }()) {}

  std::chrono::steady_clock::time_point start = std::chrono::steady_clock::now();
  Words warnings;
  Setting root;
  Case given;
  Simulation simulation;
};

Report balance_report(const Balance& balance) {
  Report report;
  report.add({"stored", balance.quantity, "change"}, balance.change);
  for (const Exchange& exchange : balance.exchanges) {
    report.add({"inflow", exchange.name, balance.quantity, "rate"}, exchange.rate);
    report.add({"inflow", exchange.name, balance.quantity, "total"}, exchange.total);
  }
  report.add({"balance_error"}, balance.error());
  return report;
}

Report probe_report(const PreparedCase& run) {
  Report report;
  for (const Probe& probe : run.given.probes) {
    for (const std::string& field : run.simulation.field_names())
      report.add({"probes", probe.name, field}, run.simulation.value(field, probe.cell));
  }
  return report;
}

/// `failure` is empty if the run has finished.
Report summary(const PreparedCase& run, const std::string& failure) {
  const Simulation& simulation = run.simulation;
  const Statistics& work = simulation.statistics();
  Report report;
  report.add({"status"}, failure.empty() ? "finished" : "failed");
  if (!failure.empty()) report.add({"message"}, failure);
  report.add({"warnings"}, run.warnings);
  report.add({"cells"}, std::int64_t{simulation.mesh().cell_count()});
  report.add({"unknowns"}, std::int64_t{simulation.unknown_count()});
  report.add({"time"}, simulation.time());
  report.add({"steps"}, work.steps);
  report.add({"rejected_steps"}, work.rejected_steps);
  report.add({"newton_iterations"}, work.newton_iterations);
  report.add({"linear_iterations"}, work.linear_iterations);
  report.add({"seconds"},
             std::chrono::duration<double>(std::chrono::steady_clock::now() - run.start).count());
  report.add({"stored", simulation.balance().quantity, "initial"}, simulation.balance().initial);
  report.add({"stored", simulation.balance().quantity, "final"}, simulation.balance().stored);
  report.add(balance_report(simulation.balance()));
  report.add(probe_report(run));
  for (const std::string& field : simulation.field_names()) {
    const auto values = simulation.field(field);
    report.add({"range", field, "min"}, *std::min_element(values.begin(), values.end()));
    report.add({"range", field, "max"}, *std::max_element(values.begin(), values.end()));
  }
  for (const auto& [field, exact] : run.given.exact) {
    if (failure.empty()) report.add({"error", field, "l2"}, simulation.l2_error(field, exact));
  }
  return report;
}

/// The Observer that writes all but the summary.
class Recorder {
 public:
  Recorder(const PreparedCase& run, const std::filesystem::path& folder, bool quiet)
      : run_(run),
        frames_(folder / "solution"),
        balance_(folder / "balance.csv"),
        probes_(folder / "probes.csv"),
        bar_(run.given.schedule.end, quiet) {
    add_rows(run.simulation);
  }

  void operator()(const Simulation& simulation) {
    frames_(simulation);
    balance_.flush();
    probes_.flush();
  }

  void after_step(const Simulation& simulation) {
    add_rows(simulation);
    bar_.show(simulation.time(), simulation.statistics().steps);
  }

 private:
  void add_rows(const Simulation& simulation) {
    Report row;
    row.add({"stored", simulation.balance().quantity}, simulation.balance().stored);
    row.add(balance_report(simulation.balance()));
    balance_.add_row(simulation.time(), row);
    probes_.add_row(simulation.time(), probe_report(run_));
  }

  const PreparedCase& run_;
  VtkSeries frames_;
  TimeTable balance_;
  TimeTable probes_;
  ProgressBar bar_;
};

}  // namespace

void run_case(const Request& request) {
  PreparedCase run(request);
  const std::filesystem::path folder = request.output.empty()
                                           ? std::filesystem::path(request.file).stem().string() + "-output"
                                           : request.output;
  const auto write_summary = [&](const std::string& failure) {
    detail::write_file(folder / "summary.json",
                       [&](std::ostream& out) { out << summary(run, failure).json(); });
  };
  write_summary("The run has not ended: it is still going, or it was killed.");
  try {
    run.simulation.run(run.given.schedule, Recorder(run, folder, request.quiet));
    write_summary("");
  } catch (const Error& error) {
    write_summary(error.what());
    throw;
  }
  if (request.quiet) return;
  const Statistics& work = run.simulation.statistics();
  std::cout << printable(detail::text(
      "Finished in ", work.steps, " steps (and ", work.rejected_steps, " rejected), ", work.newton_iterations,
      " Newton iterations. Balance error ", detail::rounded(run.simulation.balance().error(), 2),
      ".\nResults are in ", folder.string(), ": open solution.pvd in ParaView.\n"));
}

void check_case(const Request& request) { std::cout << PreparedCase(request).root.print(); }

void describe_mesh(const Request& request) {
  const AnyMesh mesh = read_mesh_file(request.file);
  std::map<std::string, std::int64_t> regions;
  std::map<std::string, std::int64_t> boundaries;
  for (const std::string& name : mesh.region_names()) regions[name] = std::ssize(mesh.region(name));
  for (const std::string& name : mesh.boundary_names()) boundaries[name] = std::ssize(mesh.boundary(name));
  Report report;
  std::string lines;
  for (const auto& [key, value] : {std::pair{"dimension", mesh.dimension()},
                                   {"world_dimension", mesh.world_dimension()},
                                   {"cells", mesh.cell_count()},
                                   {"faces", mesh.face_count()},
                                   {"vertices", mesh.vertex_count()}}) {
    report.add({key}, std::int64_t{value});
    lines += detail::text(key, ": ", value, "\n");
  }
  report.add({"measure"}, mesh.measure());
  lines += detail::text("measure: ", detail::rounded(mesh.measure(), 12), "\n");
  const auto add_sets = [&](const char* key, const auto& sets, const char* members) {
    report.add({key}, sets);
    lines += detail::text(key, ":", sets.empty() ? " none\n" : "\n");
    for (const auto& [name, size] : sets)
      lines += detail::text("  ", detail::quote(name), ": ", size, members, "\n");
  };
  add_sets("regions", regions, " cells");
  add_sets("boundaries", boundaries, " faces");
  std::cout << (request.json ? report.json() : printable(lines));
}

}  // namespace runner
