"""The section on the memory of long films."""

import json
import shutil
from dataclasses import replace

import numpy as np
from cases import FOLDER, Scan
from exact import Shells
from processes import femqr as run_femqr
from runs import Rows

import femqr
from femqr.problem.keys import in_toml

_ANGLES = np.pi / 32 * np.arange(64)
_SCAN = Scan(Shells(0.9, 10), 15 * np.c_[np.cos(_ANGLES), np.sin(_ANGLES)], 20, 8)


def films() -> Rows:
    """Films of small frames on 2 ranks, with their pictures. The longer takes 2 GB of disk."""
    folder, first = FOLDER / "film", None
    for count in (200, 2000):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        data = _SCAN.data()
        values = [femqr.add_noise(data, 0.02, seed=seed).values for seed in range(count)]
        femqr.write_measurements(folder / "film.npz", replace(data, values=np.array(values)))
        lines = []
        for section, keys in (_SCAN.sections | {"data": {"file": "film.npz"}}).items():
            lines += [f"[{section}]", *(f"{key} = {in_toml(x)}" for key, x in keys.items())]
        (folder / "case.toml").write_text("\n".join(lines))
        seconds = run_femqr(2, "reconstruct", folder / "case.toml", "-o", folder / "out")
        report = json.loads((folder / "out/report.json").read_text())
        shutil.rmtree(folder)
        first = first or report
        yield {
            "frames": count,
            "largest error": report["relative_error"],
            "seconds each": seconds / count,
            "writing over solving": report["timings"]["writing"] / report["timings"]["solve"],
            "GB a rank": report["peak_memory_gb"],
            "memory over the first's": report["peak_memory_gb"] / first["peak_memory_gb"],
        }
