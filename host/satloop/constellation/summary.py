"""summary.json of a constellation run, and the checks that decide whether it passed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.flight import ERRORS, Flight
from satloop.record.folder import SUMMARY_FORMAT

Violation = dict[str, Any]


def violation(check: str, time_s: float, message: str) -> Violation:
    return {"check": check, "time_s": time_s, "message": message}


def summarise(
    flight: Flight, nodes: Mapping[str, Any], stopped_by: Violation | None
) -> dict[str, Any]:
    """All but `timing`. A run that was stopped early has no steady state to check."""
    scenario = flight.scenario
    initial, steady = (
        dict(zip(ERRORS, each.tolist(), strict=True))
        for each in (flight.initial_mae_m, flight.steady_mae_m)
    )
    violations = [stopped_by] if stopped_by else _unmet(flight, steady)
    table_1, shape = ERRORS[:3], ERRORS[3:]
    return {
        "format": SUMMARY_FORMAT,
        "kind": "constellation",
        "scenario": scenario.name,
        "seed": scenario.seed,
        "passed": not violations,
        "violations": violations,
        "initial_mae_m": {key: initial[key] for key in table_1},
        "steady_state_mae_m": {key: steady[key] for key in table_1},
        "initial_shape_mae_m": {key: initial[key] for key in shape},
        "steady_state_shape_mae_m": {key: steady[key] for key in shape},
        "steady_state_from_s": min(flight.steady_from_step, flight.step)
        * scenario.control.period_s,
        "flown_s": flight.time_s,
        "satellites": len(flight.alive),
        "satellites_alive": int(flight.alive.sum()),
        "delta_v_mps": _spread(flight.delta_v_mps),
        "propellant_kg": _spread(flight.propellant_kg),
        "nodes": dict(nodes),
    }


def _spread(values: NDArray[np.float64]) -> dict[str, float]:
    return {"mean": float(values.mean()), "max": float(values.max())}


def _unmet(flight: Flight, steady_m: Mapping[str, float]) -> list[Violation]:
    found = {f"{key}_m": (f"steady-state error in {key}", steady_m[key], "m") for key in ERRORS}
    found["delta_v_mps"] = "mean delta-v", float(flight.delta_v_mps.mean()), "m/s"
    unmet = []
    for key, limit in flight.scenario.expect:
        what, value, unit = found[key]
        if limit is not None and not value <= limit:
            message = f"the {what} is {value:.4g} {unit}, above the {limit:g} {unit} expected"
            unmet.append(violation(f"expect.{key}", flight.time_s, message))
    return unmet
