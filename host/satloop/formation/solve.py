"""Have a node solve the MPC for given states, outside any run."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from satloop.boards.missing import require_parts
from satloop.errors import InputError
from satloop.files import read_table
from satloop.formation.design.gain_schedule import paper_tables
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.links.commands import command, parse_reply, set_up
from satloop.links.messages import Solution, those
from satloop.rigs.targets import EMULATED_TARGETS, open_link
from satloop_protocol import messages as m
from satloop_protocol.codec import floats, vector

_COLUMNS = {"x": "m", "y": "m", "z": "m", "vx": "m/s", "vy": "m/s", "vz": "m/s"}
_MAX_STATE = 1e9
_INSTRUCTIONS_PER_US = 1000  # the emulator's clock, when it counts instructions


def solve(
    scenario: str | Path | FormationScenario,
    states: str | Path | Iterable[Sequence[float]],
    *,
    horizon: int | None = None,
    target: str = "cpython",
) -> list[dict[str, Any]]:
    """What `satloop solve` prints: for each error state a `plan`, `iterations` and `seconds`.

    `states` is a file or rows of x, y, z, vx, vy, vz. The horizon defaults to `max_horizon`.
    """
    scenario = load_formation(scenario)
    horizon = scenario.control.max_horizon if horizon is None else horizon
    if not 1 <= horizon <= m.MAX_HORIZON:
        raise InputError(f"--horizon {horizon}: give one from 1 to {m.MAX_HORIZON}")
    origin = states if isinstance(states, str | Path) else "states"
    rows = read_table(Path(states), _COLUMNS) if isinstance(states, str | Path) else list(states)
    for number, row in enumerate(rows, 1):
        if len(row) != 6 or not all(math.isfinite(x) and abs(x) <= _MAX_STATE for x in row):
            raise InputError(
                f"{origin}: state {number}: give x, y, z, vx, vy, vz in m and m/s, "
                f"each within ±{_MAX_STATE:g}"
            )
    tables = [m.TABLES, horizon, paper_tables(scenario)]
    counted = target in EMULATED_TARGETS
    solutions = []
    with open_link(target, count_instructions=counted) as link:
        limited = scenario.control.max_speed_mps or scenario.control.max_offset_m
        require_parts(link, ["limits" if limited else "controller"])
        set_up(link, command(0, [tables]))
        for row in rows[:1] + rows:  # the first solve is the warm-up
            answer = set_up(link, command(0, [[m.SOLVE, vector(list(row)), horizon]]))
            (found,) = those(Solution, parse_reply(answer).outputs)
            inputs = floats(found.inputs)
            solution = {
                "plan": [list(inputs[k : k + 3]) for k in range(0, len(inputs), 3)],
                "iterations": found.iterations,
                "seconds": found.microseconds / 1e6,
                "limits_violated": bool(found.flags),
                "kernel": found.kernel,
            }
            if counted:
                solution["instructions"] = found.microseconds * _INSTRUCTIONS_PER_US
            solutions.append(solution)
    return solutions[1:]
