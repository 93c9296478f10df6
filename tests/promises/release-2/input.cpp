// A user's program that brings its own files.
#include <permea/io/eclipse.hpp>
#include <permea/io/fracture_files.hpp>
#include <permea/io/gmsh.hpp>
#include <permea/io/series.hpp>
#include <permea/io/vtk.hpp>
#include <permea/io/vtu_reader.hpp>
#include <permea/mesh/removal.hpp>

#include "../release-1/check.hpp"

using namespace permea;

int main() {
  const MeshFileOptions options{.merge = true, .warn = print_warning};
  const MeshWithFields row = read_vtu(
      saved("row.vtk",
            "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 4 2 1\nCELL_DATA 3\n"
            "SCALARS k float\nLOOKUP_TABLE default\n1 2 3\n"),
      options);
  const std::vector<Index> middle{1};
  check(without_cells(row.mesh, middle).measure() == 2);
  check(without_cells(row, middle).tensor("k", 10).in_cell(1, {})(0, 0) == 30);
  VtkSeries frames("row");
  frames.write(0, row.mesh, row.fields);
  frames.make_durable(row.mesh);

  EclipseFile deck(saved("row.inc", "DIMENS\n3 1 1 /\nACTNUM\n1 0 1 /\n"));
  deck.check_size({3, 1});
  check(deck.has("ACTNUM") && deck.size()[0] == 3 && deck.array("ACTNUM")[1] == 0);

  SeriesOptions layout{.column = "P", .scale = 2, .stamp = Stamp::end, .trace = "T", .end = 2};
  const std::string table = saved("showers.csv", "t,P\n1,T\n2,3\n3,NA\n");
  check(read_series(table, layout).values == std::vector<double>{0, 6});
  layout.stamp = Stamp::start;
  check(read_series(table, layout).times == std::vector<double>{1});

  const std::string nine = saved("nine.csv", "0,0,0,2,1,0,0,0,4\n");
  for (const auto kind : {FractureLayout::automatic, FractureLayout::corners})
    check(read_fractures(nine, print_warning, kind).fractures[0].corners.size() == 3);
  for (const auto kind : {FractureLayout::ellipses, FractureLayout::ellipses_in_radians})
    check(read_fractures(nine, print_warning, kind).fractures[0].corners.size() == 4);
}
