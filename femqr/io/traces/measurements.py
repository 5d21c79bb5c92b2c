"""Measurements from and to files."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

from femqr.errors import InputError
from femqr.io.arrays.numpy_files import write_numpy
from femqr.io.reading import as_path
from femqr.io.traces.acquisition import acquisition_arrays
from femqr.io.traces.data_file import DataFile, Numbers
from femqr.problem.channels import GivenChannels
from femqr.problem.element import GivenElement
from femqr.problem.measurements import Measurements
from femqr.problem.response import GivenResponse
from femqr.problem.ring import Ring
from femqr.signals.conditioning import Conditioning


def read_measurements(
    path: str | Path,
    *,
    variable: str | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    sensors: Numbers | None = None,
    ring: Ring | Mapping[str, Any] | None = None,
    grid: Mapping[str, Any] | None = None,
    mask_order: str | None = None,
    mask_pitch: float | None = None,
    dimension: int | None = None,
    sample_rate: float | None = None,
    start_time: float | None = None,
    length_scale: float = 1.0,
    time_scale: float = 1.0,
    spreading: str | None = None,
    response: GivenResponse | Literal[False] = None,
    element: GivenElement | Literal[False] = None,
    channels: GivenChannels | str | Path | Literal[False] = None,
    gain: Numbers | None = None,
    frames: int | Sequence[int] | None = None,
    end_time: float | None = None,
    drop_channels: str | Sequence[int | str] = (),
    remove_offset: bool = False,
    mute: float | None = None,
    lowpass: float | None = None,
) -> Measurements:
    """The traces in a NumPy, IPASC, PATATO, MATLAB or HDF5 file, or in a table.

    The keywords are the keys of [data] in a case file; see docs/case-file.md.
    """
    file = DataFile(
        file=path,
        variable=variable,
        layout=layout,
        decimal=decimal,
        sensors=sensors,
        ring=ring,
        grid=grid,
        mask_order=mask_order,
        mask_pitch=mask_pitch,
        dimension=dimension,
        sample_rate=sample_rate,
        start_time=start_time,
        length_scale=length_scale,
        time_scale=time_scale,
        spreading=spreading,
        response=response,
        element=element,
        channels=channels,
        gain=gain,
    )
    conditioning = Conditioning(
        frames=frames,
        end_time=end_time,
        drop_channels=drop_channels,
        remove_offset=remove_offset,
        mute=mute,
        lowpass=lowpass,
    )
    with ExitStack() as files:
        return file.open(files, conditioning, whole=True).film.read_all()


def write_measurements(path: str | Path, data: Measurements) -> None:
    """Save measurements, with all that they say of themselves, in an .npz file."""
    file = as_path(path)
    if file.suffix.lower() != ".npz":
        raise InputError(f"{file}: measurements are written as .npz; end the name in .npz")
    write_numpy(
        file, times=data.times, points=data.points, values=data.values, **acquisition_arrays(data)
    )
