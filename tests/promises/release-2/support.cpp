// A user's program that words its messages and keeps its files as the library does.
#include <permea/core/checkpoint.hpp>
#include <permea/core/parallel.hpp>
#include <permea/io/any_mesh_file.hpp>
#include <permea/io/files.hpp>
#include <permea/io/vtk.hpp>
#include <permea/mesh/fractures.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/mesh/simplex.hpp>
#include <permea/nonlinear/schedule.hpp>
#include <sstream>

#include "../release-1/check.hpp"

using namespace permea;
using namespace permea::support;

int main() {
  check(!support::vector_instructions().empty());
  check(text(quote(lower_case("Loam")), ' ', 2, ' ', rounded(0.126, 2), ' ', exact(0.1)) ==
        "\"loam\" 2 0.13 0.1");
  check(coordinates({1, 2}, 2) == "(1, 2)" && duration(7200) == "2 h");
  check(alternatives("laom", {"loam"}).starts_with("Did you mean"));
  thrown<InputError>([] { require(false, "It is ", 1); });
  thrown<InputError>([] { Schedule{.end = 1}.validate(2); });
  thrown<InputError>([] { FractureSet{}.validate(); });
  check(parse_number<double>("1D2") == 100 && csv_cell("a,b") == "\"a,b\"" && as_utf8("\xe4") == "\xc3\xa4");
  check(checksum("a") == 0xaf63dc4c8601ec8c);
  std::ostringstream digits;
  write_base64(digits, std::as_bytes(std::span("Man", 3)));
  check(digits.str() == "TWFu");

  write_file(
      "note.txt", [](std::ostream& out) { out << "\xef\xbb\xbfnote"; }, true);
  make_durable("note.txt");
  check(decoded(read_bytes("note.txt", 100)) == "note");
  Checkpoint{}.write("gone.checkpoint");
  Checkpoint::remove("gone.checkpoint");
  check(!std::filesystem::exists("gone.checkpoint"));

  const ByteSource memory = [](const std::filesystem::path& /*name*/, std::uintmax_t /*limit*/) {
    return "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 2 0 0\n3 2 1 0\n4 0 1 0\n$EndNodes\n"
           "$Elements\n1\n1 3 0 1 2 3 4\n$EndElements\n";
  };
  AnyMesh mesh = read_any_mesh("plot.msh", {.source = memory}).mesh;
  name_bounding_sides(mesh);
  check(mesh.boundary_names().size() == 4);
  Bounds box;
  double area = 0;
  for (const Simplex& piece : cell_simplices(mesh, 0)) {
    area += piece.measure();
    for (int i = 0; i <= piece.dimension; ++i) box.include(piece.corners[i]);
  }
  check_near(area, 2);

  const Team team = mesh.team();
  box = whole_bounds(team, box);
  check(box.lower == Point() && box.upper == box.extent() && box.contains({2, 1}, 0));
  check(!team.distributed() && team.leads() && team.rank() == 0 && team.size() == 1);
  check(team.sum(2) == 2 && team.min(3) == 3 && team.max(4) == 4 && team.all(true) && !team.any(false));
  std::vector<int> items = team.join(std::vector{5});
  team.together([&] { team.add_up(std::span(items)); });
  team.reduce(std::span(items), [](int& item, const int& next) { item *= next; });
  check(items == std::vector{5});
}
