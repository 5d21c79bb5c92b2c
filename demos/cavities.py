"""Simulate and reconstruct in the four Gmsh domains of meshes/, with 5% noise."""

import time
from pathlib import Path

import common
import gmsh
from mpi4py import MPI

import femqr

MESHES = Path(__file__).parents[1] / "meshes"
SPOTS = (
    "exp(-((x - 0.3)**2 + (y - 0.2)**2) / 0.03) + 0.7 * exp(-((x + 0.3)**2 + (y + 0.25)**2) / 0.04)"
)
BLOB = "exp(-((x - 0.15)**2 + y**2 + (z + 0.15)**2) / 0.12)"
CASES = {  # wall, medium, source and sensors
    "square": ("dirichlet", common.MEDIUM, SPOTS, 200),
    "disk": ("open", femqr.Medium(1), SPOTS, 128),
    "smooth": ("neumann", femqr.Medium({"water": 1, "tissue": 1.05}, damping=0.2), SPOTS, 128),
    "cavity": ("neumann", femqr.Medium(1), BLOB, 500),
}
METHODS = {
    "disk": femqr.Method(engine="quasi-reversibility"),  # by default, open water is not its job
    "cavity": femqr.Method(modes=20),  # as many as its mesh carries without refinement
}


def make_mesh(name, folder):
    """What `make meshes` does."""
    path = folder / f"{name}.msh"
    if common.IS_ROOT:
        gmsh.initialize(["gmsh", "-v", "2"], readConfigFiles=False, interruptible=False)
        gmsh.open(str(MESHES / f"{name}.geo"))
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
        gmsh.finalize()
    MPI.COMM_WORLD.Barrier()
    return path


def main(options):
    rows = []
    for name in ["smooth"] if options.quick else CASES:
        wall, medium, source, sensors = CASES[name]
        domain = femqr.MeshFile(make_mesh(name, options.out), wall=wall)
        simulation = femqr.Simulation(
            duration=2.5, samples=201, sensors=sensors, noise=0.05, noise_model="gaussian"
        )
        start = time.perf_counter()
        data = femqr.simulate(domain, medium, source, simulation)
        middle = time.perf_counter()
        result = femqr.reconstruct(domain, medium, data, METHODS.get(name), truth=source)
        seconds = [f"{middle - start:.1f}", f"{time.perf_counter() - middle:.1f}"]
        result.save(options.out / name, plots=not options.quick)
        report = result.report
        rows.append([name, wall, report["modes"], f"{report['relative_error']:.3f}", *seconds])
    header = ["mesh", "wall", "modes", "L2 error", "simulation, s", "reconstruction, s"]
    common.write_table(options.out / "cavities.md", header, rows)


if __name__ == "__main__":
    main(common.parse_options(__doc__, "out/cavities"))
