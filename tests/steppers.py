"""The stepping engine's propagator on a mesh of a given size."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

import femqr
from femqr.meshing.model import Model
from femqr.signals.traces import Traces
from femqr.stepping.plan import plan
from femqr.stepping.propagator import Propagator
from femqr.stepping.region import Extent


def propagator(domain, medium, points, degree, size, cutoff=8, duration=3, staged=0.0):
    """And its times. A solid takes stages only if they may lengthen the step, up to `staged`."""
    model, times = Model(MPI.COMM_WORLD, domain, medium), np.linspace(0, duration, 61)
    blank = femqr.Measurements(times, points, np.zeros((len(points), len(times))))
    traces = Traces.of(blank, model.scaling, model.walls.record_flux)
    chosen = plan(model, traces, np.array([1.0, cutoff]), np.ones(2), 0.01)
    chosen = replace(chosen, degree=degree, staged=staged)
    return Propagator(model, traces, chosen, Extent(model, traces.points, size).region()), times


def traces_of(stepper, source):
    own = stepper.forward(source(*stepper.nodes.points().T)) @ stepper.channels
    return np.concatenate(MPI.COMM_WORLD.allgather(own))


def dot_products(stepper):
    """Collective: y . A x and x . A^T y."""
    points = stepper.nodes.points()
    source = np.cos(points @ [3, 2, 1][: points.shape[1]]).astype("f4")
    received = stepper.forward(source)
    given = (received * np.random.default_rng(0).uniform(0, 2, received.shape)).astype("f4")
    back = MPI.COMM_WORLD.allreduce(np.sum(source * stepper.adjoint(given), dtype=float))
    return MPI.COMM_WORLD.allreduce(np.sum(received * given, dtype=float)), back
