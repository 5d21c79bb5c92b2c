"""From a source on pixels to the sensors' spectra, by time steps; and the transpose of that."""

import math
from collections.abc import Sequence

import numpy as np

from femqr.geometry.locate import locate
from femqr.meshing.model import Model
from femqr.runtime.lockstep import pooled
from femqr.signals.exchange import Exchange
from femqr.signals.fourier import ROLL_OFF, FourierRule, phasors
from femqr.signals.homogeneous import HomogeneousMedium
from femqr.signals.linear import LinearMap
from femqr.signals.spectrum import fade_out
from femqr.signals.traces import Traces
from femqr.stepping.cells import Cells
from femqr.stepping.elements import lumped_element
from femqr.stepping.equation import Equation
from femqr.stepping.exterior import Exterior, box_surface
from femqr.stepping.leapfrog import Leapfrog, OnStep
from femqr.stepping.plan import OVERRUN, MeshPlan
from femqr.stepping.region import Region
from femqr.stepping.sampling import greatest_sine, sensor_rows
from femqr.stepping.thinning import thinning


class Propagator(LinearMap):
    """Collective: a linear map from a source at the owned nodes to this rank's sensors x terms.

    The traces are those terms times `channels`. Leapfrog turns the frequency w into
    2 asin(w step / 2) / step. Its readings are analysed at that frequency and put together at w,
    so the length of the step causes no error, and the longest stable one can be taken.

    `advance` and `watch` are passed to the leapfrog's two methods.
    """

    advance: OnStep | None = None
    watch: OnStep | None = None

    def __init__(self, model: Model, traces: Traces, plan: MeshPlan, region: Region) -> None:
        self.sensors = len(traces.sensors)
        cells = Cells(model.comm, region, lumped_element(model.dimension, plan.degree))
        homogeneous = HomogeneousMedium.of(
            model.medium, model.scaling, traces.spherical, model.greatest_absorption
        )
        self.nodes = cells.nodes
        self.leapfrog = Leapfrog(
            Equation(model, cells), homogeneous, plan.cutoff, plan.staged, plan.spare
        )

        far, (early, late) = (
            traces.sensors[~region.direct].nodes(plan.cutoff)[0],
            traces.response.delays,
        )
        duration, lag = traces.duration - early, 0.0
        if len(far := far.reshape(-1, model.dimension)):
            nearest = np.linalg.norm(far - np.clip(far, *region.inner), axis=1).min()
            lag = np.linalg.norm(abs(far) + abs(region.inner).max(axis=0), axis=1).max() - nearest
            duration = max(duration - nearest * model.least_slowness * (not region.direct.any()), 0)
            lag = (lag + nearest * region.direct.any()) * model.greatest_slowness
        overrun = OVERRUN * 2 * math.pi / plan.cutoff
        self.steps = math.ceil((duration + overrun) / self.leapfrog.step)
        rule = FourierRule(plan.cutoff, traces.duration - early + late + lag)
        self.channels = rule.channels(traces.response, traces.times).reshape(-1, len(traces.times))
        self._prepare_analysis(rule, traces, overrun)
        self._place(model, traces, plan, region, rule)

    def forward(self, source: np.ndarray) -> np.ndarray:
        readings = pooled(self._readings, source)
        terms = (self._thinning @ readings).T @ self._analysis
        near = len(self._near)
        terms[:near] += readings[: len(self._mirror), :near].T @ self._mirror
        if self._exterior:
            far = self._exterior.forward(terms[near:].view(np.complex64)).view(np.float32)
            terms = np.r_[terms[:near], far]
        return self._to_owners(terms)

    def adjoint(self, received: np.ndarray) -> np.ndarray:
        terms, near = self._to_owners.adjoint(received), len(self._near)
        if self._exterior:
            surface = self._exterior.adjoint(terms[near:].view(np.complex64))
            terms = np.r_[terms[:near], surface.view(np.float32)]
        readings = self._thinning.T @ (self._analysis @ terms.T)
        readings[: len(self._mirror), :near] += self._mirror @ terms[:near].T
        return pooled(self._sources, readings)

    def _readings(self, sources: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        return self.leapfrog.forward_each(sources, self._sampler, self.steps, self.advance)

    def _sources(self, readings: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        return self.leapfrog.adjoint_each(readings, self._sampler, self.watch)

    def _prepare_analysis(self, rule: FourierRule, traces: Traces, overrun: float) -> None:
        """Times x terms: for the thinned readings, and for the mirror image of their start.

        The wave is even in time. With that image, the filter sees no jump at time 0. But a
        response, or the way to a far sensor, would delay the image into the record.
        """
        step = self.leapfrog.step
        times, sines = step * np.arange(self.steps), rule.frequencies * step / 2
        frequencies, factors = 2 * np.arcsin(sines) / step, step / np.sqrt(1 - sines**2)

        def spectra(at: np.ndarray) -> np.ndarray:
            return (phasors(at, frequencies) * factors.astype(np.float32)).view(np.float32)

        def weights(at: np.ndarray) -> np.ndarray:
            return (fade_out(at, overrun / 2) * np.where(at > 0, 1, 0.5)).astype(np.float32)

        sparse_times, matrix = thinning(times, frequencies[-1])
        self._thinning = (matrix * weights(times)).tocsr().astype(np.float32)
        self._analysis = spectra(sparse_times)
        start = times[times < overrun * traces.response.is_ideal]
        self._mirror = spectra(-start) * weights(start)[:, None] if len(start) else spectra(start)

    def _place(
        self, model: Model, traces: Traces, plan: MeshPlan, region: Region, rule: FourierRule
    ) -> None:
        """The rows to read at each step: this rank's sensors, then its points of the surface."""
        from scipy.sparse import vstack

        direct, wave_number = np.flatnonzero(region.direct), plan.cutoff * model.greatest_slowness
        local, self._sampler = sensor_rows(
            model, self.nodes, region.mesh, traces.sensors[direct], ROLL_OFF * wave_number
        )
        self._near, self._far = direct[local], np.flatnonzero(~region.direct)
        self._to_owners = Exchange.to_owners(model.comm, np.r_[self._near, self._far], self.sensors)
        self._exterior = None
        if len(self._far):
            points, normals = box_surface(region.surface, wave_number)
            where = locate(region.mesh, points.repeat(2, axis=0))[1]
            local, rows = self.nodes.sampler(
                where, np.stack([normals, 0 * normals], axis=1).reshape(-1, model.dimension)
            )
            self._sampler, local = vstack([self._sampler, rows]), local[::2] // 2
            far = traces.sensors[self._far]
            on_faces = far.nodes(ROLL_OFF * wave_number * greatest_sine(far, region.surface))
            self._exterior = Exterior(
                model, points[local], normals[local], *on_faces, rule.frequencies
            )
