#include <permea/io/fracture_files.hpp>
#include <permea/io/fracture_mesher.hpp>

#include "case.hpp"
#include "console.hpp"

namespace runner {
namespace {

using namespace permea;

FractureSet read_set(const Setting& table) {
  table.allow(
      {"density", "radius", "exponent", "pole", "concentration", "aperture", "aperture_variance", "sides"});
  const std::vector<double> radii = table["radius"].quantities(dimensions::length);
  if (radii.empty() || radii.size() > 2)
    table["radius"].fail("it is one length, or the least and the greatest.");
  FractureSet set{table["density"].quantity({.length = -3}), radii.front(), radii.back()};
  set.exponent = table.quantity("exponent", {}, set.exponent);
  if (const Setting* pole = table.find("pole")) set.pole = pole->point(3, {});
  set.concentration = table.find("pole") == nullptr ? table.quantity("concentration", {}, 0)
                                                    : table["concentration"].quantity();
  set.aperture = table.quantity("aperture", dimensions::length, 0);
  set.aperture_variance = table.quantity("aperture_variance", {}, 0);
  if (const Setting* sides = table.find("sides")) set.sides = sides->integer();
  table.blame([&] { set.validate(); });
  return set;
}

Box read_box(const Setting& table, int coordinates) {
  return {table.find("lower") == nullptr ? Point() : table["lower"].point(coordinates),
          table["upper"].point(coordinates)};
}

FractureLayout layout_called(const std::string& name) {
  const std::map<std::string, FractureLayout> layouts{
      {"", FractureLayout::automatic},
      {"corners", FractureLayout::corners},
      {"ellipses", FractureLayout::ellipses},
      {"ellipses-in-radians", FractureLayout::ellipses_in_radians}};
  const auto found = layouts.find(support::lower_case(name));
  support::require(found != layouts.end(), "the layout ", support::quote(name), " is not available. ",
                   support::alternatives(name, {"corners", "ellipses", "ellipses-in-radians"}));
  return found->second;
}

MeshInput meshed(const FractureNetwork& network, const FractureMeshOptions& options) {
  MeshWithFields result = mesh_fractures(network, options);
  return {std::move(result.mesh), std::move(result.fields)};
}

}  // namespace

bool has_fractures(const std::filesystem::path& path) {
  const std::string extension = support::lower_case(path.extension().string());
  return extension == ".fab" || extension == ".csv";
}

MeshInput mesh_fracture_file(const Request& request) {
  return meshed(read_fractures(request.file, print_safe_warning, layout_called(request.layout)),
                {.warn = print_safe_warning});
}

FractureNetwork read_fracture_outlines(const Setting& table, const WarningHandler& warn) {
  if (table.find("fractures") == nullptr) {
    FractureNetwork network =
        read_fractures(table.path(), warn, layout_called(table.text("layout")), table.origin->files.source());
    if (table.find("lower") != nullptr || table.find("upper") != nullptr)
      network.box = read_box(table, network.fractures[0].corners.size() == 2 ? 2 : 3);
    return network;
  }
  std::vector<FractureSet> sets;
  for (const Setting* set : table["fractures"].list()) sets.push_back(read_set(*set));
  return draw_fractures(read_box(table, 3), sets,
                        table.find("seed") == nullptr ? 0 : table["seed"].integer());
}

MeshInput read_network(const Setting& table) {
  const WarningHandler& warn = table.origin->warn;
  const bool drawn = table.one_of({"file", "fractures"}).key == "fractures";
  table.admit(drawn ? Words{"seed"} : Words{"file", "layout"});
  table.allow({"lower", "upper", "size", "tolerance", "fractures", "matrix"});
  FractureMeshOptions options{.size = table.quantity("size", dimensions::length, 0), .warn = warn};
  options.tolerance = table.quantity("tolerance", {}, options.tolerance);
  return table.blame([&] {
    const FractureNetwork network = read_fracture_outlines(table, warn);
    if (!table.flag("matrix")) return meshed(network, options);
    if (!network.box)
      table.warn("the rock is the box around the fractures. Give `lower` and `upper` for another.");
    return MeshInput{mesh_rock(network, options)};
  });
}

}  // namespace runner
