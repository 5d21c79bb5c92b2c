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
    return stepper.forward(source(*stepper.nodes.points().T)) @ stepper.channels
