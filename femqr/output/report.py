"""report.json."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femqr.errors import InputError


def write_report(path: Path, report: Mapping[str, Any]) -> None:
    """Strict JSON, in which NaN and infinity are null."""
    text = json.dumps(_plain(report), indent=2, ensure_ascii=True, allow_nan=False, default=str)
    path.write_text(text + "\n", encoding="ascii")


def read_report(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged; leave out --resume to start again") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
