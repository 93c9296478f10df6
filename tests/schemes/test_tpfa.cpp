#include <permea/mesh/generators.hpp>
#include <permea/schemes/tpfa.hpp>

#include "testing.hpp"

using namespace permea;

namespace {

/// The largest net outflow of an inner node under a linear potential, over the largest flux. A consistent
/// scheme has none.
double inconsistency(const FluxNetwork& network) {
  Vector potential(network.node_count());
  for (Index node = 0; node < network.node_count(); ++node)
    potential[node] = network.nodes[node].position.dot({1, 2, 3});
  Vector outflow = network.stiffness() * potential;
  const double largest = outflow.cwiseAbs().maxCoeff();
  for (const auto& patch : network.patches) outflow[patch.node] = 0;
  return outflow.cwiseAbs().maxCoeff() / largest;
}

Medium held_medium(const Tensor& permeability = 1) {
  return {.permeability = [=](Index /*cell*/) { return permeability; },
          .held = [](Index /*face*/) { return true; }};
}

}  // namespace

TEST_CASE("transmissibilities are harmonic, and thin cells leave them as they are", "[schemes]") {
  const auto mesh = box_mesh<2>({.lines = {{0, 1, 4}, {0, 2}}});
  const Medium medium{.permeability =
                          [](Index cell) {
                            return Tensor::diagonal({cell == 0 ? 1.0 : 10.0, 99});
                          },
                      .rock_type = [](Index cell) { return cell; }};
  const double resistance = (0.5 / 1 + 1.5 / 10) / 2;
  CHECK_THAT(Tpfa(mesh).network(medium).links.at(0).transmissibility, WithinRel(1 / resistance, 1e-14));

  const FluxNetwork thin = Tpfa(mesh, {.interface_cells = 0.01}).network(medium);
  REQUIRE(thin.node_count() == 4);
  CHECK_THAT(thin.nodes[1].position.x(), WithinRel(0.995, 1e-14));
  double chain = 0;
  for (const auto& link : thin.links) chain += 1 / link.transmissibility;
  CHECK_THAT(chain, WithinRel(resistance, 1e-14));
  std::array<double, 2> volumes{};
  for (const auto& share : thin.shares) volumes[share.cell] += share.volume;
  CHECK_THAT(volumes[0], WithinRel(2.0, 1e-14));
  CHECK_THAT(volumes[1], WithinRel(6.0, 1e-14));
  check_refusal([&] { return Tpfa(mesh, {.interface_cells = 0.6}).network(medium); },
                {"do not fit", "cell 0"});
}

TEST_CASE("circumcentres make Delaunay meshes consistent", "[schemes]") {
  const auto shear = [](const Point& x) {
    return Point(x.x() - 0.4 * x.y(), x.y());
  };  // gives acute triangles
  const auto acute = simplex_mesh<2>({.cells = {6, 6}, .map = shear});
  const Box far{.lower = {5e5, 5e6}, .upper = {5e5 + 1, 5e6 + 2}, .cells = {5, 5}};
  for (const auto& [mesh, tensor] :
       std::vector<std::pair<AnyMesh, Tensor>>{{acute, 1},
                                               {acute, {{1.1, 0.05}, {0.05, 1}}},
                                               {simplex_mesh(far), Tensor::diagonal({1, 50})},
                                               {simplex_mesh({.cells = {3, 4, 2}}), 1e-20},
                                               {box_mesh({.cells = {3, 4, 2}, .grading = {2, 3, 4}}), 1}}) {
    const FluxNetwork network = Tpfa(mesh).network(held_medium(tensor));
    CHECK(network.warnings.empty());
    CHECK(inconsistency(network) < 1e-12);
  }
  CHECK(Tpfa(acute, {.circumcentres = false}).network(held_medium()).warnings.size() == 1);
}

TEST_CASE("a mesh that is not K-orthogonal gets a warning with its defect", "[schemes]") {
  const auto skewed = box_mesh<2>(
      {.cells = {4, 4}, .map = [](const Point& x) { return Point(x.x() + x.y() * std::tan(0.5), x.y()); }});
  const FluxNetwork network = Tpfa(skewed).network({});
  REQUIRE(network.warnings.size() == 1);
  CHECK(network.warnings[0].find("not K-orthogonal at 24 of its 40 faces") != std::string::npos);
  CHECK(network.warnings[0].find("28.6 degrees") != std::string::npos);  // 0.5 radians
  CHECK(Tpfa(box_mesh<2>({.cells = {4, 4}})).network(held_medium({{2, 1}, {1, 2}})).warnings.size() == 1);
}

TEST_CASE("transmissibilities are positive on any mesh, with thin cells too", "[schemes]") {
  Random random;
  const auto jiggle = [&](const Point& x) {
    return x + Point(random(-0.03, 0.03), random(-0.03, 0.03), random(-0.03, 0.03));
  };
  Medium medium = held_medium();
  medium.rock_type = [](Index cell) { return cell / 3 % 2; };
  for (const AnyMesh& mesh :
       std::vector<AnyMesh>{mixed_solids(), simplex_mesh<3>({.cells = {3, 3, 3}, .map = jiggle}),
                            simplex_mesh<2>({.cells = {4, 4}})}) {
    for (const double thickness : {0.0, 1e-6}) {
      const FluxNetwork network = Tpfa(mesh, {.interface_cells = thickness}).network(medium);
      CHECK(std::all_of(network.links.begin(), network.links.end(), [](const auto& link) {
        return link.transmissibility > 0 && std::isfinite(link.transmissibility);
      }));
      double volume = 0;
      for (const auto& share : network.shares) volume += share.volume;
      CHECK_THAT(volume, WithinRel(mesh.measure(), 1e-13));
    }
  }
}

TEST_CASE("three pipes at a junction share its conductance", "[schemes]") {
  const Mesh<1, 3> pipes({{0, 0, 0}, {2, 0, 0}, {0, 2, 0}, {0, 0, 2}}, {{0, 1}, {0, 2}, {3, 0}});
  const FluxNetwork network = Tpfa(pipes).network({});
  REQUIRE(network.links.size() == 3);
  for (const auto& link : network.links) CHECK_THAT(link.transmissibility, WithinRel(1.0 / 3, 1e-14));
}
