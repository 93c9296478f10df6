#pragma once

#include <algorithm>
#include <array>
#include <filesystem>
#include <string>
#include <string_view>

#include "permea/core/error.hpp"

namespace permea::detail {

/// A format of meshes that permea does not read.
struct OtherFormat {
  std::string_view name;
  std::string_view mark;        // in lower case: text near the start of such a file, if it has any
  std::string_view extensions;  // each between spaces
  std::string_view remedy;      // with FILE for the file's name
};

inline constexpr std::string_view by_meshio = "Convert it with: meshio convert FILE mesh.vtu";
inline constexpr std::string_view by_gmsh = "Convert it with: gmsh FILE -save -format msh41 -o mesh.msh";
inline constexpr std::string_view by_pyvista =
    "Convert it with: python3 -c 'import pyvista, sys; "
    "pyvista.read(sys.argv[1]).cast_to_unstructured_grid().save(\"mesh.vtu\")' FILE";

inline constexpr std::array<OtherFormat, 25> other_formats{{
    {"Gmsh's MSH format 1", "$nod\n", "", by_gmsh},
    {"XDMF", "<xdmf", " .xdmf .xmf ", by_meshio},
    {"Abaqus's input format", "*heading", "", by_meshio},
    {"Abaqus's input format", "*node", "", by_meshio},
    {"Medit's format", "meshversionformatted", " .meshb ", by_meshio},
    {"DOLFIN's XML format", "<dolfin", "", by_meshio},
    {"a structured format of VTK", "wholeextent", " .vti .vtr .vts ", by_pyvista},
    {"a series of frames for ParaView", "type=\"collection\"", " .pvd ",
     "Name one of the frames that it lists."},
    {"VTK's format for several blocks", "vtkmultiblockdataset", " .vtm ",
     "Name one of the blocks that it lists."},
    {"a corner-point grid in the place of another mesh", "zcorn", " .grdecl ",
     "Use read_corner_point(), or in a case the key file of [mesh]."},
    {"Eclipse's binary format", "", " .egrid .grid ", "Export it as GRDECL, from ResInsight or Petrel."},
    {"Exodus II", "", " .e .exo .ex2 .exii .g .gen ", by_meshio},
    {"Abaqus's input format, or AVS UCD", "", " .inp ",
     "Convert it with: meshio convert FILE mesh.vtu (for AVS, add --input-format avsucd)"},
    {"MED", "", " .med ", by_meshio},
    {"CGNS", "", " .cgns ", by_gmsh},
    {"the I-DEAS universal format", "", " .unv ", by_gmsh},
    {"Nastran's format", "", " .bdf .nas ", by_meshio},
    {"a format for surfaces", "", " .stl .obj .ply .off ", by_meshio},
    {"the format of TetGen or Triangle", "", " .node .ele ", by_meshio},
    {"Netgen's format", "", " .vol ", by_meshio},
    {"SU2's format", "", " .su2 ", by_meshio},
    {"Tecplot's format", "", " .tec ", by_meshio},
    {"FLAC3D's format", "", " .f3grid ", by_meshio},
    {"a geometry, not a mesh", "", " .geo .step .stp .brep .iges ", "Mesh it with: gmsh FILE -3 -o mesh.msh"},
    {"compressed by gzip", "", " .gz ", "Unpack it with: gunzip FILE"},
}};

/// Throws InputError if a file is in one of those formats. Call it once the file is known to be in none that
/// is read.
PERMEA_SETUP inline void refuse_other_format(std::string_view content, const std::string& name) {
  constexpr std::size_t searched_bytes = 4096;
  std::string start = lower_case(content.substr(0, searched_bytes));
  std::ranges::replace(start, '\r', '\n');
  const std::string extension = text(" ", lower_case(std::filesystem::path(name).extension().string()), " ");
  const auto refuse_as = [&](const OtherFormat& format) {
    std::string remedy(format.remedy);
    if (const std::size_t at = remedy.find("FILE"); at != std::string::npos)
      remedy.replace(at, 4, quote(name));
    throw InputError(text(name, " is ", format.name, ", which permea does not read. ", remedy));
  };
  for (const OtherFormat& format : other_formats) {
    if (!format.mark.empty() && start.find(format.mark) != std::string::npos) refuse_as(format);
  }
  for (const OtherFormat& format : other_formats) {
    if (format.extensions.find(extension) != std::string_view::npos) refuse_as(format);
  }
  if (content.starts_with("CDF"))
    refuse_as(
        {"netCDF, such as Exodus II", "", "", "Convert it with: meshio convert -i exodus FILE mesh.vtu"});
  if (content.starts_with("\x89HDF"))
    refuse_as({"HDF5, such as Exodus II or the data of XDMF", "", "", by_meshio});
}

}  // namespace permea::detail
