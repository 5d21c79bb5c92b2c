"""Reconstruct a case with one of the robust formulation's departures from the paper undone.

python departures.py CASE.toml [rest | window | emphasis | weight]
"""

import json
import sys
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import femqr
from femqr.quasi_reversibility import setup
from femqr.quasi_reversibility.weights import Weights, choose_weights

UNDONE: dict[str, dict[str, Any]] = {
    "nothing": {},
    "rest": {"rest": 0},
    "window": {"fade": 0},
    "emphasis": {"balanced": False},
    "weight": {"residual": 1},
}


def main(path: str, undone: str = "nothing") -> None:
    def weights(*arguments: Any) -> Weights:
        return replace(choose_weights(*arguments), **UNDONE[undone])

    case = femqr.load_case(path, simulation=False)
    assert case.data is not None
    with patch.object(setup, "choose_weights", weights):
        result = femqr.reconstruct(
            case.domain, case.medium, case.data, case.method, truth=case.source
        )
    print(json.dumps({key: result.report[key] for key in ("relative_error", "iterations")}))


if __name__ == "__main__":
    main(*sys.argv[1:])
