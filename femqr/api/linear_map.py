"""femqr's physics as a SciPy operator, for other people's solvers."""

import math
import threading
from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from scipy.sparse.linalg import LinearOperator

from femqr.api.arguments import require
from femqr.api.engines import choose_engine
from femqr.calibration.calibrate import calibrate
from femqr.calibration.trial import Recording
from femqr.errors import InputError
from femqr.inverse.operator_engine import OperatorEngine
from femqr.meshing.grids import on_grid
from femqr.meshing.model import Model
from femqr.problem import checks
from femqr.problem.case import Case
from femqr.problem.channels import Channels, check_channels
from femqr.problem.domain import Domain
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.settings import Method
from femqr.runtime.petsc import running
from femqr.runtime.progress import Progress
from femqr.signals.band import WHOLE_BAND, BandOptions, strong_band
from femqr.signals.channels import Delay
from femqr.signals.traces import Traces
from femqr.trust.warnings import moved_sensors

_PASSED = 0.7  # of an operator's finest wave number
_ALL_NOISE = 0.98  # the share of the traces' norm


def forward_operator(
    domain: Domain,
    medium: Medium,
    measurements: Measurements,
    method: Method | None = None,
    *,
    max_frequency: float | None = None,
    comm: MPI.Intracomm | None = None,
) -> "ForwardOperator":
    """Collective: the linear map from an image to the traces at the sensors of `measurements`.

    Its band, and so its pixels, reach `max_frequency`; by default, as far as the measured signal.
    Values without a signal get all that the sampling holds, which is costly in a cavity.
    Of `method`, it heeds `engine`, `calibrate` and `max_memory_gb`.
    """
    method = Method() if method is None else method
    require(domain=domain, medium=medium, measurements=measurements, method=method)
    if max_frequency is not None:
        max_frequency = checks.positive("max_frequency", max_frequency)
    comm = MPI.COMM_WORLD if comm is None else comm
    with running(comm):
        model = Model(comm, domain, medium).reaching(measurements.points)
        if model.dimension == 1:
            raise InputError("forward_operator needs a domain in 2D or 3D; in 1D, use simulate")
        case = Case(domain, medium, measurements, method)
        kind, of_choice = choose_engine(case, model, OperatorEngine)
        calibration = calibrate(model, Recording(kind, measurements, method))
        model, traces = calibration.setup.model, calibration.setup.traces(measurements)
        engine = kind(model, traces, method, _band(traces, model, max_frequency))
        assert isinstance(engine, OperatorEngine)
        said = [*calibration.diagnostics, *of_choice, *engine.choices.diagnostics]
        said += moved_sensors(engine)
        Progress(comm, False).tell(said)
        warnings = [item.message for item in said if item.level == "warning"]
        channels = calibration.setup.channels or check_channels(measurements.channels)
        channels = channels or Channels(gains=np.ones(len(measurements.points)))
        return ForwardOperator(engine, measurements.times, channels, warnings)


def _band(traces: Traces, model: Model, max_frequency: float | None) -> BandOptions:
    """Values without any signal stand in for data to come, and get all that the sampling holds."""
    if max_frequency is not None:
        return BandOptions(max_frequency / model.scaling.frequency(1), is_exact=True)
    known = traces.values[..., traces.weights > 0]
    if strong_band(traces).noise >= _ALL_NOISE or not np.ptp(known):
        return BandOptions(math.pi / traces.step, is_exact=True)
    return WHOLE_BAND


class ForwardOperator(LinearOperator):
    """From `image.ravel()` to `values.ravel()`, in the user's units. Products are collective.

    An image `[ix, iy, iz]` has `image_shape`, and holds the source at the points of `axes`; those
    not `inside` count only near a reflecting wall. The values are sensors x samples, as
    `data_shape`. Unknown samples, and those before the pulse, have rows of zeros. `.T` is the exact
    transpose, to single precision.

    `max_frequency` is the top of its band, `engine` the name of its engine, and `warnings` are
    about the set-up. Vectors are whole on every rank. Threads on one rank may share it, and their
    products then take turns.
    """

    def __init__(
        self, engine: OperatorEngine, times: np.ndarray, channels: Channels, warnings: list[str]
    ) -> None:
        self._map, traces, scaling = engine.operator, engine.traces, engine.model.scaling
        centres = scaling.bounds.mean(axis=0)
        self.axes = tuple(
            x * scaling.length + c for x, c in zip(self._map.pixels.axes, centres, strict=True)
        )
        self.inside = on_grid(engine.model, self._map.pixels.axes)[0]
        self.image_shape, self.data_shape = self.inside.shape, (len(traces.sensors), len(times))
        self.engine, self.warnings = engine.name, warnings
        self.max_frequency = scaling.frequency(engine.choices.cutoff)
        # The user's samples and the engine's end together, but either may start earlier.
        self._shared = slice(traces.filled - len(traces.times), None)
        self._factors = traces.sensors.unit * (traces.weights[self._shared] > 0)
        self._factors *= channels.gains[:, None]
        self._delay = Delay.of(channels.delays, times)
        self._lock = threading.Lock()  # products share the waves' buffers
        self._own_shape = traces.values.shape[1:]
        super().__init__(float, (math.prod(self.data_shape), math.prod(self.image_shape)))

    def _matvec(self, image: np.ndarray) -> np.ndarray:
        return self._product(self._forward, image.reshape(self.image_shape))

    def _rmatvec(self, values: np.ndarray) -> np.ndarray:
        return self._product(self._backward, values.reshape(self.data_shape))

    def _product(self, apply: Callable[[np.ndarray], np.ndarray], given: np.ndarray) -> np.ndarray:
        """At the peak 1, since the engines work in single precision."""
        given = np.asarray(given)
        if np.iscomplexobj(given):
            return self._product(apply, given.real) + 1j * self._product(apply, given.imag)
        given = given.astype(float)
        peak = abs(given).max()
        if not math.isfinite(peak):
            raise InputError("the operator was given NaN or infinity; use 0 outside the domain")
        with self._lock, running(self._map.comm):
            return peak * apply(given / (peak or 1)).ravel()

    def _forward(self, image: np.ndarray) -> np.ndarray:
        traces = self._map.traces(self._map.waves(self._filtered(image.astype(np.float32))))
        values = np.zeros(self.data_shape)
        values[:, self._shared] = self._factors * traces[:, self._shared]
        return self._delay(values)

    def _backward(self, values: np.ndarray) -> np.ndarray:
        traces = np.zeros(self._own_shape, np.float32)
        traces[:, self._shared] = self._factors * self._delay.adjoint(values)[:, self._shared]
        image = self._map.waves.adjoint(self._map.traces.adjoint(traces))
        return self._filtered(image).astype(float)

    def _filtered(self, image: np.ndarray) -> np.ndarray:
        """Without detail that a mesh would alias: a solver would gather its image at the nodes."""
        if self._map.finest == math.inf:
            return image
        pixels = self._map.pixels
        gains = np.interp(pixels.wave_numbers / self._map.finest, (_PASSED, 1), (1, 0))
        return pixels.from_cosines(gains.astype(np.float32) * pixels.to_cosines(image))
