"""What VTK and meshio write, the command reads."""
import json
import os
import pathlib
import shutil
import subprocess
import tempfile
import unittest

import meshio
import numpy
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList, vtkStringArray
from vtkmodules.vtkCommonDataModel import VTK_POLYHEDRON, vtkImageData, vtkRectilinearGrid, vtkUnstructuredGrid
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkCellCenters, vtkStripper, vtkTriangleFilter
from vtkmodules.vtkFiltersGeneral import vtkImageDataToPointSet
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter
from vtkmodules.vtkIOParallelXML import vtkXMLPUnstructuredGridWriter

# Two layers in series, of 1 and 3 along x. The tensor's other entries count only if they are misplaced.
CASE = """
model = "darcy"
scheme = "hmm"
fluid.viscosity = 1
material = [{ permeability = { array = "the k" } }]
boundary = [{ on = "xmin", pressure = 1 }, { on = "xmax", pressure = 0 }]
"""
RATE = 1 / (1 / 1 + 1 / 3)


def filtered(stage, data):
    stage.SetInputData(data)
    stage.Update()
    return stage.GetOutput()


def image(points=(5, 3, 3)):
    data = vtkImageData()
    data.SetDimensions(*points)
    data.SetSpacing(0.5, 0.5, 0.5)
    return data


def with_arrays(data, entries=(1,)):
    centres = vtk_to_numpy(filtered(vtkCellCenters(), data).GetPoints().GetData())
    array = numpy_to_vtk(numpy.outer(numpy.where(centres[:, 0] < 1, 1, 3), entries).astype(numpy.float32), deep=True)
    array.SetName("the k")
    array.GetRange(-1)  # which gives it metadata
    words = vtkStringArray()
    words.SetName("words")
    for number in range(len(centres)):
        words.InsertNextValue("x" * (20 * number % 99))
    cells = data.GetCellData()
    cells.AddArray(words)
    {1: cells.SetScalars, 9: cells.SetTensors}.get(len(entries), cells.AddArray)(array)
    data.GetPointData().SetVectors(numpy_to_vtk(numpy.ones((data.GetNumberOfPoints(), 3)), deep=True))
    return data


def polyhedra(grid):
    result = vtkUnstructuredGrid()
    result.SetPoints(grid.GetPoints())
    for number in range(grid.GetNumberOfCells()):
        stream = vtkIdList()
        stream.InsertNextId(6)
        for side in range(6):
            face = grid.GetCell(number).GetFace(side)
            for value in 4, *(face.GetPointId(corner) for corner in (0, 1, 3, 2)):
                stream.InsertNextId(value)
        result.InsertNextCell(VTK_POLYHEDRON, stream)
    return result


class Readers(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)
        (self.folder / "case.toml").write_text(CASE)
        self.grid = filtered(vtkAppendFilter(), image())

    def write(self, writer, data, name):
        writer.SetInputData(data)
        writer.SetFileName(str(self.folder / name))
        self.assertEqual(writer.Write(), 1)
        return name

    def summary(self, name, *settings):
        subprocess.run([os.environ["PERMEA"], "run", "case.toml", "--quiet", "--overwrite", f"--set=mesh.file={name}",
                        *(f"--set={setting}" for setting in settings)], cwd=self.folder, check=True)
        summary = json.loads((self.folder / "case-output/summary.json").read_text())
        self.assertEqual(summary["warnings"], [])
        return summary

    def check(self, name, *settings):
        self.assertAlmostEqual(self.summary(name, *settings)["inflow"]["xmin"]["water"]["rate"], RATE, 7)

    def test_legacy(self):
        lines = vtkRectilinearGrid()
        lines.SetDimensions(4, 2, 2)
        for setter, values in ((lines.SetXCoordinates, [0, 0.3, 1, 2]), (lines.SetYCoordinates, [0, 1.0]),
                               (lines.SetZCoordinates, [0, 1.0])):
            setter(numpy_to_vtk(numpy.array(values), deep=True))
        surface = filtered(vtkGeometryFilter(), image((5, 3, 1)))
        sets = [self.grid, polyhedra(self.grid), image(), image((5, 3, 1)), image((5, 1, 3)), image((5, 1, 1)), lines,
                filtered(vtkImageDataToPointSet(), image()), surface]
        for number, data in enumerate(sets):
            for binary, version in (0, 42), (1, 42), (0, 51), (1, 51):
                with self.subTest(number=number, binary=binary, version=version):
                    kind = data.GetClassName().replace("ImageData", "StructuredPoints")
                    writer = getattr(vtkIOLegacy, kind + "Writer")()
                    writer.SetFileType(1 + binary)
                    writer.SetFileVersion(version)
                    self.check(self.write(writer, with_arrays(data), "a.vtk"))

    def test_polygonal_data_and_strips(self):
        surface = filtered(vtkGeometryFilter(), image((5, 3, 1)))
        self.check(self.write(vtkIOXML.vtkXMLPolyDataWriter(), with_arrays(surface), "a.vtp"))
        strips = filtered(vtkStripper(), filtered(vtkTriangleFilter(), surface))
        self.assertGreater(strips.GetNumberOfStrips(), 0)
        self.write(vtkIOXML.vtkXMLPolyDataWriter(), strips, "a.vtp")
        summary = self.summary("a.vtp", "material.0.permeability=1")
        self.assertEqual((summary["cells"], round(summary["inflow"]["xmin"]["water"]["rate"], 7)), (16, 0.5))

    def test_lz4_and_full_tensors(self):
        fine = image((41, 11, 11))
        fine.SetSpacing(0.05, 0.1, 0.1)
        for entries in (1, 7, 9, 0, 5, 0), (1, 0, 0, 0, 7, 5, 0, 5, 9):
            writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
            writer.SetCompressorTypeToLZ4()
            self.check(self.write(writer, with_arrays(filtered(vtkAppendFilter(), fine), entries), "a.vtu"))

    def test_pieces_with_ghosts(self):
        names = []
        for first, last, ghost in (0, 3, 1.25), (1, 4, 0.75):
            part = image()
            part.SetExtent(first, last, 0, 2, 0, 2)
            piece = with_arrays(filtered(vtkAppendFilter(), part))
            centres = vtk_to_numpy(filtered(vtkCellCenters(), piece).GetPoints().GetData())
            ghosts = numpy_to_vtk((centres[:, 0] == ghost).astype(numpy.uint8), deep=True)
            ghosts.SetName("vtkGhostType")
            piece.GetCellData().AddArray(ghosts)
            names.append(self.write(vtkIOXML.vtkXMLUnstructuredGridWriter(), piece, f"{first}.vtu"))
        names.append(self.write(vtkIOXML.vtkXMLUnstructuredGridWriter(), vtkUnstructuredGrid(), "empty.vtu"))
        sources = "".join(f'<Piece Source="{name}"/>' for name in names)
        (self.folder / "a.pvtu").write_text(f"<VTKFile><PUnstructuredGrid>{sources}</PUnstructuredGrid></VTKFile>")
        self.check("a.pvtu")
        self.check(self.write(vtkXMLPUnstructuredGridWriter(), with_arrays(self.grid), "b.pvtu"))

    def test_meshio_and_inactive_regions(self):
        points = [[x, y, 0] for y in range(3) for x in range(3)]
        cells = [[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6], [4, 5, 8, 7]]
        mesh = meshio.Mesh(numpy.array(points, float), [("quad", cells)],
                           cell_data={"k": [[1.0, 3.0, numpy.nan, 0.0]], "region": [[1, 1, 2, 2]]})
        for binary in False, True:
            meshio.vtk.write(self.folder / "a.vtk", mesh, binary=binary)
            self.check("a.vtk", "material.0.permeability.array=k", "mesh.inactive_regions=[2]")
        mesh.cell_data["ACTNUM"] = [numpy.array([1, 1, 0, 0])]
        meshio.write(self.folder / "a.vtu", mesh)
        self.check("a.vtu", "material.0.permeability.array=k")

    def test_an_upright_section_has_gravity(self):
        (self.folder / "case.toml").write_text("""
            model = "richards"
            time.steady = true
            material = [{ soil = "sand" }]
            boundary = [{ on = "zmin", water_table = 0 }]""")
        name = self.write(vtkIOLegacy.vtkStructuredPointsWriter(), image((3, 1, 3)), "a.vtk")
        self.assertAlmostEqual(self.summary(name)["range"]["pressure"]["min"], -9810 * 0.75, 3)
