"""Meshes that a user would make with Gmsh."""

import gmsh
from mpi4py import MPI


def made(path, build, dimension, size, order=2):
    """Collective. `build(occ)` gives the groups, by name, as lists of (dimension, tag)."""
    if MPI.COMM_WORLD.rank == 0:
        gmsh.initialize(["gmsh", "-v", "1"], readConfigFiles=False, interruptible=False)
        for name, entities in build(gmsh.model.occ).items():
            gmsh.model.occ.synchronize()
            gmsh.model.addPhysicalGroup(entities[0][0], [tag for _, tag in entities], name=name)
        for name, value in {
            "MeshSizeMin": size,
            "MeshSizeMax": size,
            "ElementOrder": order,
        }.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(path))
        gmsh.finalize()
    MPI.COMM_WORLD.Barrier()
    return path


def rings(**radii):
    """A disk and the rings round it. Names that differ only in their digits are one group."""

    def build(occ):
        loops, groups = [occ.addCurveLoop([occ.addCircle(0, 0, 0, r)]) for r in radii.values()], {}
        for n, name in enumerate(radii):
            surface = occ.addPlaneSurface(loops[max(n - 1, 0) : n + 1][::-1])
            groups.setdefault(name.rstrip("0123456789"), []).append((2, surface))
        return groups

    return build


def dome(dimension, walls=1):
    """The part of a unit disk or ball where the last so many coordinates are positive."""

    def build(occ):
        low = [0 if dimension - walls <= axis < dimension else -2 for axis in range(3)]
        if dimension == 2:
            parts = occ.addDisk(0, 0, 0, 1, 1), occ.addRectangle(*low[:2], 0, 4, 4)
        else:
            parts = occ.addSphere(0, 0, 0, 1), occ.addBox(*low, 4, 4, 4)
        water = occ.intersect(*([(dimension, part)] for part in parts))[0]
        flat = [
            entity
            for entity in occ.getEntities(dimension - 1)
            if min(map(abs, occ.getCenterOfMass(*entity)[dimension - walls : dimension])) < 1e-9
        ]
        return {"water": water, "plate": flat}

    return build
