"""source_3d.png, drawn by PyVista in a process of its own: without OpenGL, VTK crashes."""

import os
import subprocess
import sys
from pathlib import Path

_SCRIPT = Path(__file__).with_name("scripts") / "draw_scene.py"
_SECONDS = 120


def draw_scene(results: Path, picture: Path, through: list[float]) -> list[str]:
    """Draw saved results with slices through a point, or return a note that says why not."""
    command = [sys.executable, "-P", _SCRIPT, results, picture, *map(repr, through)]
    try:
        run = subprocess.run(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=os.environ | {"PYVISTA_OFF_SCREEN": "true"},
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        reason = f"PyVista had not finished after {_SECONDS} s"
    except OSError as error:
        reason = f"Python did not start ({error})"
    else:
        if run.returncode == 0 and picture.exists():
            return []
        said = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        reason = f"PyVista failed ({said})"
        if run.returncode < 0:
            reason = (
                "VTK found no working OpenGL (on Debian or Ubuntu, `apt-get install libosmesa6` "
                "provides one that needs no screen)"
            )
    picture.unlink(missing_ok=True)
    return [
        f"{picture.name} was not drawn: {reason}. The results are complete, and source.png shows "
        "slices of them."
    ]
