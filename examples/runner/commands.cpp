#include "commands.hpp"

#include "job.hpp"

namespace runner {

using namespace permea;

void run_case(const Request& request) {
  Job job(request);
  if (job.given.input) calibrate(job, false);
  (job.given.linear() && !job.given.solute ? run_steady : run_transient)(job, false);
}

void check_case(const Request& request) {
  Job job(request);
  (job.given.linear() && !job.given.solute ? run_steady : run_transient)(job, true);
  if (job.given.input) calibrate(job, true);
  std::cout << job.root.print();
}

void describe_mesh(const Request& request) {
  const AnyMesh mesh = read_mesh_file(request).mesh;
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
    lines += support::text(key, ": ", value, "\n");
  }
  report.add({"measure"}, mesh.measure());
  lines += support::text("measure: ", support::rounded(mesh.measure(), 12), "\n");
  const auto add_sets = [&](const char* key, const auto& sets, const char* members) {
    report.add({key}, sets);
    lines += support::text(key, ":", sets.empty() ? " none\n" : "\n");
    for (const auto& [name, size] : sets)
      lines += support::text("  ", support::quote(name), ": ", size, members, "\n");
  };
  add_sets("regions", regions, " cells");
  add_sets("boundaries", boundaries, " faces");
  std::cout << (request.json ? report.json() : printable(lines));
}

}  // namespace runner
