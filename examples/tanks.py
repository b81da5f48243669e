"""The decentralized tracker of Pedroso 2022, Sec. 3, on a ring of 40 nonlinear tanks.

    python examples/tanks.py [--out tanks.html]

The plant generalises Johansson's four tanks. Pump i fills lower tank i and the upper tank that
drains into lower tank i + 1, and it sees only the level of its own. The LQR, whose pumps see all
40 levels, flies beside it. Levels are in cm, flows in cm³/s and pump inputs in volts.
"""

import argparse
import math
import sys
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray
from plotly.subplots import make_subplots

from satloop.decentralized import lqr_gains, one_step_gains

Floats = NDArray[np.float64]

PUMPS = 20
TANKS = 2 * PUMPS
AREA_CM2 = np.tile([28.0, 32.0], PUMPS)
HOLE_CM2 = np.concatenate([np.tile([0.071, 0.057], PUMPS // 2), np.full(PUMPS, 0.04)])
GRAVITY_CMPS2 = 981
MAX_VOLTS = 12
_SHARE = np.diag(np.tile([0.7, 0.6], PUMPS // 2))
FILLS = 3.33 * np.vstack([_SHARE, np.roll(np.eye(PUMPS) - _SHARE, 1, axis=0)])
"""The flow into each tank for a volt on each pump."""
DRAINS = np.eye(TANKS, k=PUMPS) - np.eye(TANKS)
"""Each tank loses its own outflow, and a lower tank gains that of the one above it."""

# The period is 1 s. The state is the 40 levels' errors, then the integrals of the lower 20.
HORIZON, DURATION_S = 30, 900
STATE_WEIGHT = np.diag(np.repeat([20, 0, 0.05], PUMPS))
PATTERN = np.hstack([np.eye(PUMPS), np.zeros((PUMPS, PUMPS)), np.eye(PUMPS)])
MAX_INTEGRAL = 10

IMPULSE_TANK, IMPULSE_AT_S, IMPULSE_CM = 0, 350, 4
LEAK_TANK, LEAK_FROM_S, LEAK_CM3PS = 1, 600, 1.5


class Trace(NamedTuple):
    """One row a second, for the lower tanks and their pumps."""

    reference_cm: Floats
    level_cm: Floats
    volts: Floats


def reference_cm(time_s: int) -> Floats:
    """A slow wave that travels round the ring."""
    return np.asarray(20 + 2 * np.sin(2 * np.pi * (time_s / 500 + np.arange(PUMPS) / PUMPS)))


def outflow(level_cm: Floats) -> Floats:
    holes = HOLE_CM2[: len(level_cm)]
    return np.asarray(holes * np.sqrt(2 * GRAVITY_CMPS2 * np.maximum(level_cm, 0)))


@lru_cache(maxsize=2 * HORIZON)
def equilibrium(time_s: int) -> tuple[Floats, Floats]:
    """All levels, and the pump inputs, that would hold this instant's reference for ever."""
    lower = reference_cm(time_s)
    volts = np.asarray(np.linalg.solve(FILLS[:PUMPS] + FILLS[PUMPS:], outflow(lower)), np.float64)
    upper = (FILLS[PUMPS:] @ volts / HOLE_CM2[PUMPS:]) ** 2 / (2 * GRAVITY_CMPS2)
    return np.concatenate([lower, upper]), volts


@lru_cache(maxsize=2 * HORIZON)
def model(time_s: int) -> tuple[Floats, Floats]:
    """A and B over one second, about that equilibrium."""
    levels = equilibrium(time_s)[0]
    rates = np.zeros((TANKS + PUMPS, TANKS + PUMPS))
    rates[:TANKS] = np.hstack([DRAINS * outflow(levels) / (2 * levels), FILLS]) / AREA_CM2[:, None]
    # The rates are about 0.1 a second, so five terms of the exponential series are plenty.
    powers = np.array([np.linalg.matrix_power(rates, k) / math.factorial(k) for k in range(5)])
    held = powers.sum(axis=0)[:TANKS]
    both = np.vstack([held, held[:PUMPS]])  # an integral adds the new error to itself
    return np.hstack([both[:, :TANKS], np.eye(TANKS + PUMPS, PUMPS, -TANKS)]), both[:, TANKS:]


def window(start_s: int, decentralized: bool) -> Floats:
    a, b = zip(*(model(start_s + step) for step in range(HORIZON)), strict=True)
    system = np.array(a), np.array(b), STATE_WEIGHT, np.eye(PUMPS)
    if decentralized:
        return one_step_gains(*system, PATTERN, HORIZON)
    return lqr_gains(*system, HORIZON)


def flow_for_a_second(levels: Floats, volts: Floats, leak: Floats) -> Floats:
    """The nonlinear plant, by the midpoint rule: its time constants are near a minute."""

    def rate(at: Floats) -> Floats:
        return np.asarray((DRAINS @ outflow(at) + FILLS @ volts - leak) / AREA_CM2)

    return np.asarray(np.maximum(levels + rate(levels + rate(levels) / 2), 0))


def simulate(decentralized: bool = True, gains_used: int = 5) -> Trace:
    levels, integral, leak = np.full(TANKS, 15.0), np.zeros(PUMPS), np.zeros(TANKS)
    trace = Trace(*np.zeros((3, DURATION_S, PUMPS)))
    for time_s in range(DURATION_S):
        if time_s % gains_used == 0:
            gains = window(time_s, decentralized)
        if time_s == IMPULSE_AT_S:
            levels[IMPULSE_TANK] += IMPULSE_CM
        if time_s == LEAK_FROM_S:
            leak[LEAK_TANK] = LEAK_CM3PS

        target, steady = equilibrium(time_s)
        error = levels - target
        integral = np.clip(integral + error[:PUMPS], -MAX_INTEGRAL, MAX_INTEGRAL)
        change = reference_cm(time_s + 1) - target[:PUMPS]
        feed_forward = np.linalg.solve(model(time_s)[1][:PUMPS], change)
        feedback = gains[time_s % gains_used] @ np.concatenate([error, integral])
        volts = np.clip(steady + feed_forward - feedback, 0, MAX_VOLTS)

        trace.reference_cm[time_s], trace.level_cm[time_s] = target[:PUMPS], levels[:PUMPS]
        trace.volts[time_s] = volts
        levels = flow_for_a_second(levels, volts, leak)
    return trace


def plot(one_step: Trace, lqr: Trace) -> go.Figure:
    figure = make_subplots(3, 1, shared_xaxes=True, vertical_spacing=0.04)

    def line(row: int, values: Floats, name: str, legend: bool, **style: object) -> None:
        curve = go.Scatter(y=values, name=name, legendgroup=name, showlegend=legend, line=style)
        figure.add_trace(curve, row, 1)

    errors, lqr_errors = one_step.level_cm - one_step.reference_cm, lqr.level_cm - lqr.reference_cm
    for tank in range(2, PUMPS):
        line(2, errors[:, tank], "tanks 3 to 20", tank == 2, color="silver", width=1)
    for tank, colour in (IMPULSE_TANK, "#0072b2"), (LEAK_TANK, "#d55e00"):
        name = f"tank {tank + 1}"
        line(1, one_step.level_cm[:, tank], name, True, color=colour)
        line(2, errors[:, tank], name, False, color=colour)
        line(3, one_step.volts[:, tank], name, False, color=colour)
        line(2, lqr_errors[:, tank], f"{name}, LQR", True, color=colour, width=1, dash="dash")
        reference = one_step.reference_cm[:, tank]
        line(1, reference, "reference", tank == LEAK_TANK, color="black", width=1, dash="dot")
    for time_s, text in (
        (IMPULSE_AT_S, f"{IMPULSE_CM} cm poured into tank {IMPULSE_TANK + 1}"),
        (LEAK_FROM_S, f"tank {LEAK_TANK + 1} leaks {LEAK_CM3PS} cm³/s from here on"),
    ):
        figure.add_vline(time_s, line={"color": "grey", "width": 1})
        figure.add_annotation(
            x=time_s, y=1, yref="paper", yanchor="bottom", text=text, showarrow=False
        )
    figure.update_yaxes(title="level, cm", row=1)
    figure.update_yaxes(title="error, cm (zoomed in)", range=[-0.5, 0.5], row=2)
    figure.update_yaxes(title="pump, V", row=3)
    figure.update_xaxes(title="time, s", row=3)
    figure.update_layout(
        title="40 tanks, in which each pump sees one level", template="plotly_white", height=800
    )
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Track a reference with a ring of 40 tanks.")
    parser.add_argument("--out", type=Path, default=Path("tanks.html"), help="the page to write")
    out = parser.parse_args().out
    traces = {"one-step": simulate(decentralized=True), "LQR": simulate(decentralized=False)}
    for name, trace in traces.items():
        error = (trace.level_cm - trace.reference_cm)[100:]
        print(
            f"{name:9} RMS error from 100 s on: {np.sqrt(np.mean(error**2)):.3f} cm;"
            f" the leaking tank ends {error[-1, LEAK_TANK]:+.3f} cm off"
        )
    try:
        plot(*traces.values()).write_html(out, include_plotlyjs=True)
    except OSError as error:
        print(f"cannot write {out}: {error.strerror}; give --out another place", file=sys.stderr)
        sys.exit(2)
    print(f"Wrote {out}")


if __name__ == "__main__":
    main()
