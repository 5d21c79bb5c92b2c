"""From a source on pixels to the sensors' spectra, by time steps; and the transpose of that."""

import math
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from femqr.geometry.locate import Located, locate
from femqr.meshing.cavity import Cavity
from femqr.signals.fourier import FourierRule, phasors
from femqr.signals.linear import LinearMap
from femqr.signals.spectrum import fade_out
from femqr.signals.traces import Traces
from femqr.signals.water import Water
from femqr.stepping.cells import Cells
from femqr.stepping.elements import lumped_element
from femqr.stepping.equation import Equation
from femqr.stepping.exterior import Exterior, box_surface
from femqr.stepping.leapfrog import Leapfrog
from femqr.stepping.nodes import Nodes
from femqr.stepping.plan import OVERRUN, MeshPlan
from femqr.stepping.region import Region


class Propagator(LinearMap):
    """Collective: a linear map from a source at the owned nodes to sensors x terms, on every rank.

    The traces are those terms times `channels`. Leapfrog turns the frequency w into
    2 asin(w step / 2) / step. Its readings are analysed at that frequency and put together at w,
    so the length of the step causes no error, and the longest stable one can be taken.
    """

    def __init__(self, cavity: Cavity, traces: Traces, plan: MeshPlan, region: Region) -> None:
        self._comm, self.sensors = cavity.comm, len(traces.sensors)
        self.nodes = Nodes(cavity.comm, region.mesh, lumped_element(cavity.dimension, plan.degree))
        water = Water.of(cavity.medium, cavity.scaling, traces.spherical)
        self.leapfrog = Leapfrog(Equation(cavity, Cells(region, self.nodes)), water, plan.top)

        far, (early, late) = traces.sensors.points[~region.direct], traces.sensors.response.delays
        duration, spread = traces.duration - early, 0.0
        if len(far):
            nearest = np.linalg.norm(far - np.clip(far, *region.inner), axis=1).min()
            spread = (
                np.linalg.norm(abs(far) + abs(region.inner).max(axis=0), axis=1).max() - nearest
            )
            duration = max(
                duration - nearest * cavity.least_slowness * (not region.direct.any()), 0
            )
            spread = (spread + nearest * region.direct.any()) * cavity.greatest_slowness
        overrun = OVERRUN * 2 * math.pi / plan.top
        self.steps = math.ceil((duration + overrun) / self.leapfrog.step)
        rule = FourierRule(plan.top, traces.duration - early + late + spread)
        self.channels = rule.channels(traces.sensors.response, traces.times).reshape(
            -1, len(traces.times)
        )
        self._analysis, self._mirror = self._analyses(rule, traces, overrun)
        self._place(cavity, traces, plan, region, rule)

    def forward(
        self, source: np.ndarray, on_step: Callable[[int], None] | None = None
    ) -> np.ndarray:
        readings = self.leapfrog.forward(source, self._sampler, self.steps, on_step)
        terms, mirrored = (
            readings.T @ self._analysis,
            readings[: len(self._mirror), : len(self._near)],
        )
        heard = np.zeros((self.sensors, terms.shape[1]), np.float32)
        heard[self._near] = terms[: len(self._near)] + mirrored.T @ self._mirror
        if self._exterior:
            surface = terms[len(self._near) :].view(np.complex64)
            heard[self._far] = self._exterior.forward(surface).view(np.float32)
        self._comm.Allreduce(MPI.IN_PLACE, heard)
        return heard

    def adjoint(self, heard: np.ndarray) -> np.ndarray:
        terms = heard[self._near]
        if self._exterior:
            surface = self._exterior.adjoint(heard[self._far].view(np.complex64))
            terms = np.r_[terms, surface.view(np.float32)]
        readings = self._analysis @ terms.T
        readings[: len(self._mirror), : len(self._near)] += self._mirror @ heard[self._near].T
        return self.leapfrog.adjoint(readings, self._sampler)

    def _analyses(self, rule: FourierRule, traces: Traces, overrun: float) -> list[np.ndarray]:
        """Steps x terms: for the readings, and for the mirror image of their start.

        The wave is even in time. With that image, the filter sees no jump at time 0. But a
        response, or the way to a far sensor, would delay the image into the record.
        """
        step = self.leapfrog.step
        times, sines = step * np.arange(self.steps), rule.frequencies * step / 2
        spectra = phasors(times, 2 * np.arcsin(sines) / step)
        spectra[0] /= 2
        start = times[times < overrun * traces.sensors.response.is_ideal]
        parts = [spectra * fade_out(times, overrun / 2)[:, None].astype(np.float32), spectra[:0]]
        if len(start):
            parts[1] = spectra[: len(start)].conj() * fade_out(start, overrun / 2)[:, None]
        factors = (step / np.sqrt(1 - sines**2)).astype(np.float32)
        return [
            (part * factors).astype(np.complex64, copy=False).view(np.float32) for part in parts
        ]

    def _place(
        self, cavity: Cavity, traces: Traces, plan: MeshPlan, region: Region, rule: FourierRule
    ) -> None:
        """The rows to read at each step: this rank's sensors, then its points of the surface."""
        from scipy.sparse import vstack

        direct = np.flatnonzero(region.direct)
        points = traces.sensors.points[direct]
        where, normals = Located(np.zeros(0, int), points), points
        if len(direct):
            where = placed = cavity.place_sensors(region.mesh, cavity.scaling.unscale(points))
            normals = placed.normals * traces.sensors.flux[direct, None]
        mine, self._sampler = self.nodes.sampler(where, normals)
        self._near, self._far = direct[mine], np.flatnonzero(~region.direct)
        self._exterior = None
        if len(self._far):
            between = (region.inner + cavity.survey.bounds) / 2
            points, normals = box_surface(between, plan.top * cavity.greatest_slowness)
            where = locate(region.mesh, points.repeat(2, axis=0))[1]
            mine, rows = self.nodes.sampler(
                where, np.stack([normals, 0 * normals], axis=1).reshape(-1, cavity.dimension)
            )
            self._sampler, mine = vstack([self._sampler, rows]), mine[::2] // 2
            self._exterior = Exterior(
                cavity,
                points[mine],
                normals[mine],
                traces.sensors.points[self._far],
                rule.frequencies,
            )
