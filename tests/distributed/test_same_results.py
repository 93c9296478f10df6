"""On 1 to 4 ranks, permea-mpi gives the serial result."""
import os
import pathlib
import subprocess
import sys

import cases
from mpi_runs import SETTINGS, ParallelTest

SCHEMES = ("tpfa", "mfmfe", "monotone", "rt0", "vag")


class Models(ParallelTest):
    def test_darcy(self):
        for scheme in SCHEMES:
            self.write(cases.DARCY + cases.DARCY_WELLS)
            self.compare(f"scheme={scheme}")

    def test_richards(self):
        self.write(cases.RICHARDS)
        for scheme in SCHEMES:
            self.compare(f"scheme={scheme}")

    def test_compressible(self):
        self.write(cases.COMPRESSIBLE)
        for scheme in SCHEMES:
            self.compare(f"scheme={scheme}")

    def test_two_phases(self):
        self.write(cases.TWO_PHASE)
        for scheme in SCHEMES:
            self.compare(f"scheme={scheme}")

    def test_a_solute_in_each_flow(self):
        self.write(cases.SOLUTE)
        for scheme in SCHEMES:
            self.compare(f"scheme={scheme}")

    def test_a_solute_that_drives_the_flow(self):
        self.write(cases.BRINE)
        for scheme in SCHEMES:
            self.compare(f"scheme={scheme}", ranks=[2, 3])


class Others(ParallelTest):
    def test_the_schemes_of_a_solute(self):
        self.write(cases.PLUME)
        for scheme in ("combined-cell", "combined-face", "combined-vertex", "rt0", "rt0-upwind-condensed"):
            self.compare(f"scheme={scheme}", ranks=[3])

    def test_thin_cells_along_the_cut_and_across_it(self):
        self.write(cases.RICHARDS)
        self.compare("mesh.interface_cells=1e-6", 'mesh.map=["x", "y"]', ranks=[2, 4])
        for scheme in ("mfmfe", "monotone"):
            self.compare("mesh.interface_cells=1e-6", f"scheme={scheme}", "weighting=integral", ranks=[3])

    def test_fractures_along_the_cut_and_across_it(self):
        where = 'where="abs(z - 12) < 1e-6 || (abs(y - 20) < 1e-6 && z > 4)", aperture=0.01'
        self.write(cases.DARCY + cases.DARCY_WELLS)
        for scheme in ("tpfa", "mfmfe", "rt0", "vag"):
            self.compare(f"scheme={scheme}", f"fracture=[{{{where}, permeability=1e-10}}]", ranks=[3])
        self.compare(f"fracture=[{{{where}, permeability=1e-10}}]", "transport={}", "material.0.porosity=0.2",
                     "material.0.dispersivity=[5, 1]", "exact={}", "well.shaft.concentration=1",
                     'time={end="400 day", step="100 day"}', ranks=[2])
        self.write(cases.TWO_PHASE)
        for scheme in ("tpfa", "vag"):
            self.compare(f"scheme={scheme}", f"fracture=[{{{where}, permeability=1e-11}}]",
                         'fracture.0.retention={law="brooks-corey", entry_pressure=300, exponent=2}', ranks=[4])

    def test_a_corner_point_grid_with_a_fault(self):
        pillars = " ".join(f"{10 * i} {10 * j} 0 {10 * i + 1} {10 * j} 50" for j in range(4) for i in range(9))
        depths = " ".join(str(2 * ((k + 1) // 2) + (i >= 8) * (0.7 + 0.9 * ((j + 1) // 2)))
                          for k in range(8) for j in range(6) for i in range(16))
        (self.folder / "grid.grdecl").write_text(
            f"SPECGRID\n8 3 4 /\nCOORD\n{pillars} /\nZCORN\n{depths} /\nMULTX\n48*0.3 48*1 /\nNTG\n24*0.5 72*1 /\n"
            "PORO\n96*0.2 /\nPERMX\n50*100 46*300 /\nACTNUM\n10*1 0 85*1 /\n")
        self.write("""
            model = "darcy"
            mesh = { file = "grid.grdecl" }
            material = [{ permeability = { array = "PERMX" } }]
            boundary = [{ on = "imin", pressure = 1e5 }]
            well = [{ name = "pump", cells = [7, 2], radius = 0.1, rate = -1e-4 }]
            solver = { tolerance = 1e-11 }
            """)
        for setting in ("transmissibility=eclipse", "scheme=hmm"):
            self.compare(setting, ranks=[3])

    def test_a_rank_without_a_boundary(self):
        self.write(cases.COLUMN)
        for scheme in SCHEMES:
            self.compare(f"scheme={scheme}", ranks=[3])

    def test_a_well_in_dry_soil_and_through_all_ranks(self):
        self.write(cases.COLUMN)
        self.compare("mesh={upper=[3, 3, 4], cells=[3, 3, 8]}", "boundary=[]", 'material.1.where="z < 2"',
                     "time.end=1 h", "well=[{at=[1.5, 1.5], radius=0.05, rate=1e-4}]", ranks=[4])

    def test_controls_of_wells_and_sections(self):
        section = 'section=[{name="low", from="z < 11 && x < 30"}]'
        self.write(cases.COMPRESSIBLE)
        self.compare(section, "scheme=vag", "well.pump.rate=-50", "well.pump.limit={pressure=1e5}", ranks=[3])
        self.write(cases.TWO_PHASE)
        self.compare(section, "well.injector.open=t > 4e5", ranks=[3])

    def test_an_aquifer_from_its_steady_state(self):
        self.write(cases.AQUIFER)
        self.compare(ranks=[4])

    def test_a_solute_in_steady_flow_between_wells(self):
        self.write(cases.DARCY + cases.DARCY_WELLS)
        self.compare("transport={}", "material.0.porosity=0.2", "material.0.dispersivity=[5, 1]", "exact={}",
                     "well.shaft.concentration=1", 'time={end="400 day", step="100 day"}', ranks=[3])

    def test_closed_domains_keep_their_mean_pressure(self):
        self.write(cases.DARCY)
        for scheme in ("tpfa", "rt0", "vag"):
            self.compare(f"scheme={scheme}", "boundary=[]",
                         'source=[{where="z < 6", rate=1e-9}, {where="z > 18", rate=-1e-9}]', ranks=[3])
        self.write(cases.TWO_PHASE)
        self.compare("well=[]", ranks=[3])

    def test_meshes_large_enough_for_local_iterations(self):
        self.write(cases.RICHARDS)
        self.compare("mesh.cells=[40, 56]", "time.end=7200", "output={}", ranks=[3])
        self.write(cases.TWO_PHASE)
        self.compare("mesh.cells=[15, 12, 12]", 'time.end="12 day"', ranks=[3])

    def test_adaptive_steps(self):
        self.write(cases.COLUMN)
        self.finish(0, 'time={end="1 h"}')
        self.finish(2, 'time={end="1 h"}')
        ours, theirs = (self.summary(output)["inflow.xmax.water.total"] for output in ("on-2", "on-0"))
        self.assertAlmostEqual(ours / theirs, 1, delta=1e-4)

    def test_second_order_in_time_and_space(self):
        self.write(cases.SOLUTE)
        self.compare("time.order=2", "weighting=integral", "transport.weighting=limited", ranks=[3])
        self.compare("time.order=2", "scheme=vag", ranks=[2])
        self.write(cases.TWO_PHASE)
        self.compare("time.order=2", "weighting=limited", ranks=[3])
        self.write(cases.PLUME)
        self.compare("time.order=2", "transport.weighting=limited", "scheme=combined-vertex", ranks=[3])

    def test_a_refined_box_of_simplices(self):
        self.write(cases.DARCY + cases.DARCY_WELLS)
        for scheme in ("tpfa", "rt1", "rt0-condensed", "crouzeix-raviart"):
            self.compare(f"scheme={scheme}", 'mesh={upper=[50, 40, 24], cells=[3, 2, 3], shape="simplex", refine=1}',
                         ranks=[3])

    def test_a_file_that_metis_partitions(self):
        (self.folder / "slope.geo").write_text(
            'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1.2, 1.6}; MeshSize{:} = 0.11;\n')
        subprocess.run(["gmsh", "-2", "slope.geo"], cwd=self.folder, check=True, capture_output=True)
        self.write(cases.SOLUTE)
        for flow, solute in (("tpfa", "combined-cell"), ("p1", "combined-vertex"), ("hmm", "combined-face")):
            self.compare('mesh={file="slope.msh"}', f"scheme={flow}", f"transport.scheme={solute}", ranks=[4])

    def test_fractures_with_a_cluster_that_is_cut_off(self):
        self.write('model = "darcy"\nscheme = "rt0"\nmaterial = [{ aperture = { array = "aperture" } }]\n'
                   'boundary = [{ on = "xmin", head = 1 }, { on = "xmax", head = 0 }]\n'
                   '[mesh]\nupper = [10, 10, 10]\nsize = 1.5\n'
                   'fractures = [{ density = 0.02, radius = [1, 6], exponent = 1.5, '
                   'aperture = 1e-4, aperture_variance = 0.2 }]\n')
        self.compare(ranks=[3])
        self.assertIn("cannot reach", self.summary("on-3")["warnings"][-1])

    def test_inactive_cells_and_a_mesh_that_was_written_in_pieces(self):
        values = " ".join(map(str, range(1, 73)))
        (self.folder / "rock.inc").write_text(f"PERMX\n{values} /\nACTNUM\n7*1 2*0 63*1 /\n")
        self.write('model = "darcy"\nmesh = { upper = [6, 4, 3], cells = [6, 4, 3] }\n'
                   'material = [{ permeability = { file = "rock.inc", keyword = "PERMX", unit = "mD" } }]\n'
                   'boundary = [{ on = "xmin", head = 1 }, { on = "xmax", head = 0 }]\n')
        self.compare(ranks=[3])
        self.assertEqual(self.summary("on-3")["cells"], 70)
        for ranks, frame in (0, "on-0/solution_0000.vtu"), (3, "on-3/solution_0000.pvtu"):
            self.finish(0, f'mesh={{file="{frame}"}}', 'material=[{permeability={array="head", unit="mD"}}]',
                        output=f"again-{ranks}")
        self.check_same("again-3", "again-0")

    def test_a_fracture_in_a_held_side(self):
        (self.folder / "tee.csv").write_text("0,0,0.5,1,0,0.5,1,1,0.5,0,1,0.5\n0,0,0,0,1,0,0,1,1,0,0,1\n")
        self.write('model = "darcy"\nmesh = { file = "tee.csv", size = 0.2 }\nmaterial = [{ aperture = 1e-3 }]\n'
                   'boundary = [{ on = "xmin", pressure = 12 }, { on = "xmax", pressure = 0 }]\n')
        for scheme in "tpfa", "rt0":
            self.finish(3, f"scheme={scheme}")
            self.assertAlmostEqual(self.summary("on-3")["inflow.xmin.water.rate"], 1e-6, 12)

    def test_the_benchmark_in_small(self):
        script = pathlib.Path(__file__).parents[2] / "examples/benchmarks/parallel.py"
        subprocess.run([sys.executable, "-B", script, "speed", "--cells=10", "--ranks", "0", "2", "--permea",
                        os.environ["PERMEA"], "--mpirun", os.environ["PERMEA_MPIEXEC"]],
                       env=os.environ | SETTINGS, check=True, timeout=300)
