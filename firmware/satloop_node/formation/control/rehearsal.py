"""Timed solves before the flight. Only a node that makes one loads this."""

from satloop_node import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from satloop_node.formation.law.ladder import Ladder
    from satloop_node.formation.own.plans import CustomLaw
    from satloop_node.formation.settings import Settings
    from satloop_node.mpc import Solver


def timed_plan(
    ticks_us: "Callable[[], int]",
    solver: "Solver | Ladder | CustomLaw",
    state: "Sequence[float]",
    horizon: int,
) -> tuple[bytes, int]:
    started_us = ticks_us()
    solver.start(state, horizon)
    while not solver.advance():
        pass
    return solver.plan(), (ticks_us() - started_us) & TICKS_MASK


def hard_solve_us(
    ticks_us: "Callable[[], int]", solver: "Ladder | CustomLaw", settings: "Settings"
) -> int:
    """A node with no task must bid too, so it needs a solve time from the start."""
    # Far enough out that full thrust over the whole horizon does not bring it home.
    far_m = settings.max_acceleration * (settings.max_horizon * settings.period_ms / 1000) ** 2
    state = (far_m / 3, -far_m / 6, far_m / 4, 0, 0, 0)
    # The first may load or compile the kernel.
    return min(timed_plan(ticks_us, solver, state, settings.max_horizon)[1] for _ in range(2))
