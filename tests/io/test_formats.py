"""Cross-checks of file formats against the programs that define them: VTK and Gmsh."""
import itertools
import json
import os
import pathlib
import shutil
import subprocess
import tempfile
import unittest
from xml.etree import ElementTree

import meshio
import numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

PERMEA = os.environ["PERMEA"]

# Two unit cubes, one above the other: prisms and hexahedra, or tetrahedra and pyramids against the quadrilaterals.
GEOMETRY = """
Point(1) = {0, 0, 0, 0.5};
Extrude {1, 0, 0} { Point{1}; }
Extrude {0, 1, 0} { Curve{1}; Layers{2}; %s }
low[] = Extrude {0, 0, 1} { Surface{5}; Layers{2}; Recombine; };
high[] = Extrude {0, 0, 1} { Surface{low[0]}; };
Physical Volume("low") = {low[1]};
Physical Volume("all") = {low[1], high[1]};
Physical Surface("base") = {-5};
"""


class Formats(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)

    def describe(self, path):
        return json.loads(subprocess.check_output([PERMEA, "mesh", path, "--json"]))

    def test_vtk_interpolates_polynomials_as_they_are(self):
        subprocess.run([os.environ["PERMEA_TESTS"], "[pieces]"], cwd=self.folder, check=True, capture_output=True)
        functions = {"quadratic": lambda x, y, z: (x + 2 * y - z) ** 2, "quartic": lambda x, y, z: (x + 2 * y - z) ** 4,
                     "multilinear": lambda x, y, z: (1 + x) * (1 + y) * (1 + z)}
        for (name, exact), dimension in itertools.product(functions.items(), (1, 2, 3)):
            reader = vtkXMLUnstructuredGridReader()
            reader.SetFileName(str(self.folder / f"{name}{dimension}_0000.vtu"))
            reader.Update()
            grid = reader.GetOutput()
            self.assertGreater(grid.GetNumberOfCells(), 1)
            for cell in map(grid.GetCell, range(grid.GetNumberOfCells())):
                x, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
                cell.EvaluateLocation(reference(0), [0.13, 0.29, 0.41][:dimension] + [0] * (3 - dimension), x, weights)
                values = [grid.GetPointData().GetArray("u").GetValue(cell.GetPointId(i)) for i in range(len(weights))]
                self.assertAlmostEqual(sum(w * v for w, v in zip(weights, values)), exact(*x), 8, (name, dimension))
                corners = numpy.array([cell.GetPoints().GetPoint(i) for i in range(dimension + 1)])
                straight = corners[0] + [0.13, 0.29, 0.41][:dimension] @ (corners[1:] - corners[0])
                self.assertLess(abs(straight - x).max(), 1e-12, (name, dimension))

    def test_vtk_reads_every_shape(self):
        subprocess.run([os.environ["PERMEA_TESTS"], "[samples]"], cwd=self.folder, check=True, capture_output=True)
        frames = list(ElementTree.parse(self.folder / "samples/a&b.pvd").iter("DataSet"))
        self.assertEqual([float(frame.get("timestep")) for frame in frames], [1 / 3, 2 / 3, 1])
        expected = [("Length", [3, 3, 3]), ("Area", [7, 9, 5]), ("Volume", [12, 13, 14, 10, 42])]
        for frame, (measure, types) in zip(frames, expected):
            path = self.folder / "samples" / frame.get("file")
            ElementTree.parse(path)
            reader = vtkXMLUnstructuredGridReader()
            reader.SetFileName(str(path))
            sizes = vtkCellSizeFilter()
            sizes.SetInputConnection(reader.GetOutputPort())
            sizes.Update()
            grid = sizes.GetOutput()
            data = grid.GetCellData()
            self.assertEqual([grid.GetCellType(cell) for cell in range(grid.GetNumberOfCells())], types)
            for cell in range(len(types)):
                ours = data.GetArray("<\"Löss\" & 'co'>").GetValue(cell)
                self.assertAlmostEqual(data.GetArray(measure).GetValue(cell), ours, 12)
                bounds = grid.GetCell(cell).GetBounds()
                for axis, centre in enumerate(data.GetArray("centre").GetTuple3(cell)):
                    self.assertTrue(bounds[2 * axis] <= centre <= bounds[2 * axis + 1])

    def test_all_that_gmsh_writes_is_read(self):
        formats = ["-format msh22", "-format msh22 -bin", "-format msh40", "-format msh41", "-format msh41 -bin",
                   "-format msh41 -part 3", "-format msh41 -bin -part 2 -part_ghosts", "-format msh22 -save_parametric",
                   "-format msh41 -bin -save_parametric", "-format msh41 -bin -order 2", "-format msh22 -bin -order 3"]
        for base, options in itertools.product(["", "Recombine;"], formats):
            with self.subTest(base=base, options=options):
                (self.folder / "cubes.geo").write_text(GEOMETRY % base)
                subprocess.run(["gmsh", "-3", "cubes.geo", *options.split()], cwd=self.folder, check=True,
                               capture_output=True)
                mesh = self.describe(self.folder / "cubes.msh")
                squares = 4 if base else 8
                self.assertAlmostEqual(mesh["measure"], 2, 12)
                self.assertEqual(mesh["regions"], {"low": 2 * squares, "all": mesh["cells"]})
                self.assertEqual(mesh["boundaries"], {"base": squares})

    def test_binary_format_4_0(self):
        square = meshio.Mesh([[0., 0., 0.], [2., 0., 0.], [2., 1., 0.], [0., 1., 0.]], [("quad", [[0, 1, 2, 3]])])
        meshio.gmsh.write(self.folder / "square.msh", square, fmt_version="4.0", binary=True)
        self.assertEqual(self.describe(self.folder / "square.msh")["measure"], 2)
