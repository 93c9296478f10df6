#include <permea/schemes/combined.hpp>
#include <permea/schemes/combined_cell.hpp>
#include <permea/schemes/mixed_transport.hpp>
#include <permea/simulation/transport.hpp>
#include <variant>

#include "job.hpp"
#include "read_scheme.hpp"

namespace runner {
namespace {

using namespace permea;

using AnyTransportScheme = std::variant<CombinedCell, CombinedFace, CombinedVertex, MixedTransport>;

bool has_only_triangles(const AnyMesh& mesh) {
  bool only = true;
  for (Index cell = 0; only && cell < mesh.cell_count(); ++cell)
    only = mesh.cell_shape(cell) == CellShape::triangle;
  return mesh.team().all(only);
}

AnyTransportScheme read_solute_scheme(const Job& job) {
  const Setting* const table = job.root.find("transport");
  const Setting* given = table == nullptr ? nullptr : table->find("scheme");
  if (const Setting* top = job.root.find("scheme"); top != nullptr && job.given.only_solute()) given = top;
  const AnyMesh& mesh = job.given.problem.mesh;
  const bool triangles_in_3d = mesh.world_dimension() == 3 && has_only_triangles(mesh);
  const std::string name = given == nullptr
                               ? (triangles_in_3d ? "combined-face" : "combined-cell")
                               : given->choice({"combined-cell", "combined-face", "combined-vertex", "rt0",
                                                "rt0-condensed", "rt0-upwind", "rt0-upwind-condensed"});
  const Setting* const mean = table == nullptr ? nullptr : table->find("average");
  const Average average =
      mean == nullptr
          ? Average::arithmetic
          : mean->pick<Average>({{"arithmetic", Average::arithmetic}, {"harmonic", Average::harmonic}});
  if (mean != nullptr && name.starts_with("rt0"))
    mean->fail("the mixed schemes always take the harmonic one.");
  const Setting* const weights = table == nullptr ? nullptr : table->find("weighting");
  const Weighting weighting =
      weights == nullptr
          ? Weighting::upstream
          : weights->pick<Weighting>({{"upstream", Weighting::upstream}, {"limited", Weighting::limited}});
  if (weights != nullptr && name.starts_with("rt0")) weights->fail("it is for the combined schemes.");
  return job.root.blame([&] {
    if (name == "combined-cell") return AnyTransportScheme(CombinedCell(mesh, average, weighting));
    if (name == "combined-face") return AnyTransportScheme(CombinedFace(mesh, average, weighting));
    if (name == "combined-vertex") return AnyTransportScheme(CombinedVertex(mesh, average, weighting));
    return AnyTransportScheme(
        MixedTransport(mesh, {name.starts_with("rt0-upwind"), name.ends_with("condensed")}));
  });
}

}  // namespace

Simulation start_solute(const Job& job, const SteadyState* flow, const SolverOptions& options) {
  const AnyTransportScheme scheme = read_solute_scheme(job);
  const Transport& solute = *job.given.solute;
  return job.root.blame([&] {
    return std::visit(
        [&](const auto& chosen) {
          return flow == nullptr ? Simulation(solute, chosen, options)
                                 : Simulation(carried_by(*flow, solute), chosen, options);
        },
        scheme);
  });
}

void add_solute(const Job& job, Simulation& flow) {
  const AnyTransportScheme scheme = read_solute_scheme(job);
  job.root.blame(
      [&] { std::visit([&](const auto& chosen) { flow.carry(*job.given.solute, chosen); }, scheme); });
}

}  // namespace runner
