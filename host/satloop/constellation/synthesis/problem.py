"""What one window is computed from: the model, cost, graph and message losses of each step."""

import math
import threading
from collections.abc import Iterable
from concurrent.futures import CancelledError
from dataclasses import dataclass

import numpy as np

from satloop.constellation.physics.graph import Flags, Indices, in_neighbours
from satloop.constellation.physics.shell import Floats, Shell
from satloop.constellation.spec.scenario import MAX_TIME_S, Anchor, ConstellationScenario
from satloop.errors import InputError

MAX_OUT_NEIGHBOURS = 200
"""A unit's work grows with the fourth power of the number of satellites that track it."""


@dataclass(frozen=True)
class Step:
    """One step of a window. Each flag goes with an entry of `neighbours`: satellite p tracks s."""

    neighbours: Indices
    input_matrices: Floats
    report_arrives: Flags
    """From p to s. Without it, s leaves p out of this step."""
    copies_arrive: Flags
    """From p to s. Without them, s estimates P from its other neighbours' copies."""
    gain_arrives: Flags
    """From s to p. Without it, p flies with a zero block."""


class Problem:
    """One window of one shell. Satellites that are `absent` are in nobody's neighbourhood."""

    def __init__(
        self,
        scenario: ConstellationScenario,
        start_s: float,
        *,
        anchor: Anchor | None = None,
        absent: Iterable[int] = (),
        message_loss: float = 0.0,
    ) -> None:
        if not abs(start_s) <= MAX_TIME_S:
            raise InputError(
                f"a window cannot start at {start_s} s; give a time within ±{MAX_TIME_S:g} s"
            )
        if not 0 <= message_loss <= 1:
            raise InputError(f"a message loss of {message_loss} is no probability; give 0 to 1")
        self.start_s = float(start_s) + 0.0  # -0.0 would draw other losses
        self.message_loss = float(message_loss)
        self.seed = scenario.seed
        self.stop: threading.Event | None = None
        """Once set, it ends the work at the next step, so that Ctrl-C need not wait."""
        self.control = scenario.control
        self.shell = shell = Shell(scenario.constellation, anchor or scenario.anchor)
        self.present = np.ones(shell.satellites, np.bool_)
        for satellite in absent:
            if not 0 <= satellite < shell.satellites:
                raise InputError(
                    f"there is no satellite {satellite}; the shell has 0 to {shell.satellites - 1}"
                )
            self.present[satellite] = False

        cost, i = scenario.cost, shell.inclination_rad
        self.transition = shell.transition(self.control.period_s)
        self.input_weight = cost.acceleration_mps2**-2
        """R is this times the identity."""
        e = cost.eccentricity**-2
        self.own_weight = np.diag([cost.relative_a**-2, 0, e, e, cost.inclination_rad**-2, 0])
        """A satellite pays xᵀ·this·x for its own state."""
        latitude = np.array([0, 1, 0, 0, 0, -1 / math.tan(i)]) / cost.latitude_argument_rad
        raan = np.array([0, 0, 0, 0, 0, 1 / math.sin(i)]) / cost.raan_rad
        self.link_weight = np.outer(latitude, latitude) + np.outer(raan, raan)
        """And the same form of this, in the difference of states, for each one that it tracks."""

    def step(self, index: int) -> Step:
        """Step `index`, from 0 to the horizon."""
        if self.stop and self.stop.is_set():
            raise CancelledError
        control, period_s = self.control, self.control.period_s
        table = in_neighbours(self.shell, control, self.start_s, index, self.present)
        crowd = np.bincount(table.ravel() + 1, minlength=2)[1:]
        if crowd.max() > MAX_OUT_NEIGHBOURS:
            raise InputError(
                f"{crowd.max()} satellites track satellite {crowd.argmax()} at "
                f"{self.start_s + index * period_s:g} s, past the limit of {MAX_OUT_NEIGHBOURS}: "
                "their orbits collide; choose another constellation.phasing"
            )
        arrives = np.broadcast_to(table >= 0, (3, *table.shape))
        if self.message_loss:
            window = int(np.float64(self.start_s).view(np.uint64))
            draws = np.random.default_rng([self.seed, window, index]).random(arrives.shape)
            own = table == np.arange(len(table))[:, None]
            arrives = arrives & ((draws >= self.message_loss) | own)
        inputs = self.shell.input_matrices(self.start_s + index * period_s, period_s)
        return Step(table, inputs, *arrives)
