"""This checkout beside an earlier commit: EARLIER, or else the last release."""

import os
import subprocess
import tempfile
from functools import partial
from typing import Any

from cases import ROOT
from runs import Rows, fastest, reconstruct

_COMMIT = os.environ.get("EARLIER") or "2bedb62"
_CASES: dict[str, dict[str, Any]] = {
    "vessel": {"engine": "stepping"},
    "fine cube": {"engine": "stepping"},
    "cube": {"engine": "quasi-reversibility"},
    "sparse vessel": {"engine": "stepping", "prior": "tv", "nonnegative": True},
}


def earlier() -> Rows:
    """Time and error on 2 ranks, over those of the earlier commit."""
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "-C", ROOT, "archive", _COMMIT, "femqr"])
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        # With PYTHONSAFEPATH, the current folder's femqr does not come first.
        paths = {"then": folder, "now": str(ROOT)}
        envs = {when: {"PYTHONPATH": path, "PYTHONSAFEPATH": "1"} for when, path in paths.items()}
        for name, keys in _CASES.items():
            jobs = {when: partial(reconstruct, name, 2, env, **keys) for when, env in envs.items()}
            then, now = fastest(2 if name in ("vessel", "fine cube") else 1, jobs).values()
            yield {
                "case": name,
                "seconds": now["seconds"],
                "over then": now["seconds"] / then["seconds"],
                "error": now["relative_error"],
                "error then": then["relative_error"],
            }
