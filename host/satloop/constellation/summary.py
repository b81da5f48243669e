"""summary.json of a constellation run, and the checks that decide whether it passed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.checks.lookout import Lookout
from satloop.constellation.harness.flight import ERRORS, Flight
from satloop.orbits.truth import FullModel
from satloop.record.folder import SUMMARY_FORMAT
from satloop.record.verdict import Verdict, describe_approach


def summarise(
    flight: Flight,
    lookout: Lookout,
    notes: Mapping[str, Any],
    nodes: Mapping[str, Any],
    verdict: Verdict,
) -> dict[str, Any]:
    """All but `timing`. A run that was stopped early has no steady state to check."""
    scenario = flight.scenario
    initial, steady = (
        dict(zip(ERRORS, each.tolist(), strict=True))
        for each in (flight.initial_mae_m, flight.steady_mae_m)
    )
    if not verdict.violations:
        _check_expectations(flight, steady, verdict)
    if closest := lookout.closest_approach():
        seen = describe_approach(closest)
        verdict.compare("separation_m", closest["distance_m"], closest["time_s"], seen, least=True)
    lookout.warn(verdict)
    weather = {}
    if isinstance(flight.model, FullModel):
        weather["space_weather"] = flight.model.atmosphere.weather
    table_1, shape = ERRORS[:3], ERRORS[3:]
    return {
        "format": SUMMARY_FORMAT,
        "kind": "constellation",
        "scenario": scenario.name,
        "seed": scenario.seed,
        **verdict.to_json(),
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
        "closest_approach": closest,
        "lost_thrusters": [entry for _, entry in flight.outages.episodes],
        **notes,
        **weather,
        "nodes": dict(nodes),
    }


def _spread(values: NDArray[np.float64]) -> dict[str, float]:
    return {"mean": float(values.mean()), "max": float(values.max())}


def _check_expectations(flight: Flight, steady_m: Mapping[str, float], verdict: Verdict) -> None:
    for key in ERRORS[:3]:
        seen = f"the steady-state error in {key} is {steady_m[key]:.4g} m"
        verdict.compare(f"{key}_m", steady_m[key], flight.time_s, seen)
    fuel = float(flight.delta_v_mps.mean())
    verdict.compare("delta_v_mps", fuel, flight.time_s, f"the mean delta-v is {fuel:.4g} m/s")
