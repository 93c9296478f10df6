"""Runs a case with permea and with permea-mpi. The serial run is the reference: other tests verify that one."""
import json
import os
import pathlib
import re
import shutil
import subprocess
import tempfile
import unittest
from xml.etree import ElementTree

import numpy
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

# Open MPI's settings for more ranks than cores, on shared memory and loopback alone.
SETTINGS = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_hwloc_base_binding_policy": "none",
            "OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader",
            "OMPI_MCA_osc": "sm", "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
            "OMPI_MCA_oob_tcp_if_include": "lo", "OMPI_MCA_odls_base_sigkill_timeout": "0", "OMP_NUM_THREADS": "1"}
if os.geteuid() == 0:
    SETTINGS |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
BIN = pathlib.Path(os.environ["PERMEA"]).parent
WORK = ("seconds", "ranks", "ghost_cells", "steps", "newton_iterations", "linear_iterations",
        "balance_error", "rejected_steps", "case")


def launch(ranks, program, *words, **options):
    """Without ranks, the program runs alone."""
    starter = [os.environ["PERMEA_MPIEXEC"], "-n", str(ranks)] if ranks else []
    return subprocess.Popen([*starter, BIN / program, *words], env=os.environ | SETTINGS, text=True,
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


def ended(process):
    try:
        return process.communicate(timeout=300)
    finally:
        process.terminate()


def flat(value, key=""):
    if not isinstance(value, dict):
        return {key: value}
    return {name: leaf for part, item in value.items()
            for name, leaf in flat(item, f"{key}.{part}".lstrip(".")).items()}


def read_frame(path):
    """Its fields in the order of the whole mesh, by VTK's own reader."""
    reader = vtkXMLPUnstructuredGridReader() if path.suffix == ".pvtu" else vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    data = reader.GetOutput().GetCellData()
    fields = {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)).copy() for i in range(data.GetNumberOfArrays())}
    order = numpy.argsort(fields.pop("global_cell")) if "global_cell" in fields else slice(None)
    return {name: values[order] for name, values in fields.items()}


class ParallelTest(unittest.TestCase):
    def setUp(self):
        self.folder = pathlib.Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)

    def write(self, case):
        (self.folder / "case.toml").write_text(case)

    def start(self, ranks, *words, output=None):
        words = [f"--set={word}" if "=" in word and word[0] != "-" else word for word in words]
        words += ["--overwrite"] * ("--resume" not in words)
        return launch(ranks, "permea-mpi" if ranks else "permea", "run", "case.toml",
                      "--output", output or f"on-{ranks}", *words, cwd=self.folder)

    def finish(self, ranks, *words, status=0, output=None):
        process = self.start(ranks, *words, output=output)
        out, errors = ended(process)
        self.assertEqual(process.returncode, status, errors)
        return out, errors

    def summary(self, output):
        return flat(json.loads((self.folder / output / "summary.json").read_text()))

    def frames(self, output):
        series = ElementTree.parse(self.folder / output / "solution.pvd")
        return [self.folder / output / frame.get("file") for frame in series.iter("DataSet")]

    def check_warnings(self, ours, theirs):
        """An estimate of an error is solved for roughly, so its second digit may differ by one."""
        estimate = re.compile(r"(?<=off by about )[\d.]+")
        self.assertEqual(*([estimate.sub("", one) for one in side] for side in (ours, theirs)))
        for own, other in zip(*(estimate.findall(" ".join(side)) for side in (ours, theirs))):
            self.assertAlmostEqual(float(own) / float(other), 1, delta=0.1)

    def check_same(self, output, reference="on-0", tolerance=1e-6):
        """Each field to a share of its range, and each figure of the summary to a share of the largest like it."""
        ours, theirs = self.summary(output), self.summary(reference)
        self.assertEqual(set(ours) - set(WORK), set(theirs) - set(WORK))
        self.assertLess(ours["balance_error"], 1e-7)

        def kind(key):
            return key.split(".")[0], key.split(".")[2:], key.split(".")[1:2] * key.startswith(("range", "stored"))

        for key in set(theirs) - set(WORK):
            if key == "warnings":
                self.check_warnings(ours[key], theirs[key])
                continue
            if not isinstance(theirs[key], float):
                self.assertEqual(ours[key], theirs[key], key)
                continue
            like = [other for other in theirs if kind(other) == kind(key) or
                    key.startswith(("range", "stored", "velocities")) and other.split(".")[:2] == key.split(".")[:2]]
            scale = max(abs(theirs[other]) for other in like) + (key == "bounds_violation")
            self.assertAlmostEqual(ours[key], theirs[key], delta=tolerance * scale, msg=key)
        rows = [len((self.folder / name / "balance.csv").read_text().splitlines()) for name in (output, reference)]
        self.assertEqual(*rows)
        self.assertEqual(len(self.frames(output)), len(self.frames(reference)))
        for frame, expected in zip(*(map(read_frame, self.frames(name)) for name in (output, reference))):
            self.assertEqual(set(frame), set(expected))
            for name, values in expected.items():
                allowed = tolerance * (numpy.ptp(values) + 1e-3 * numpy.abs(values).max())
                self.assertLessEqual(numpy.abs(frame[name] - values).max(), allowed, name)

    def compare(self, *words, ranks=(1, 2, 3, 4), tolerance=1e-6):
        warnings = self.finish(0, *words)[1].count("Warning")
        for count in ranks:
            with self.subTest(words=words, ranks=count):
                out, errors = self.finish(count, *words)
                self.assertEqual((out.count("Results are in"), errors.count("Warning")), (1, warnings), errors)
                self.check_same(f"on-{count}", tolerance=tolerance)
