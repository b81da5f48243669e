"""The gains of each period of a run, from windows that are computed ahead of it."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Self

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.spec.scenario import Anchor, ConstellationScenario
from satloop.constellation.synthesis import Window, WindowProvider


class Schedule:
    """Use it in a `with` block. Periods are asked for in order, give or take a node's lead."""

    def __init__(
        self,
        scenario: ConstellationScenario,
        anchor: Anchor,
        absent_at: Callable[[float], Iterable[int]],
        scheduler: str | None = None,
    ) -> None:
        """`absent_at` gives who is left out of the window that starts at a time."""
        control, keeping = scenario.control, scenario.keeping
        self._steps, self._period_s = control.gains_used, control.period_s
        self._absent = absent_at
        self._windows: dict[int, Window] = {}
        self._keeping_from_s = keeping.from_s if keeping else np.inf
        # Each provider works ahead only as far as its own weights last.
        phases: list[dict[str, object]] = [
            {"duration_s": min(scenario.duration_s, self._keeping_from_s)}
        ]
        if keeping:
            phases.append({"cost": keeping})
        with ExitStack() as opening:
            self._providers = [
                opening.enter_context(
                    WindowProvider(
                        scenario.model_copy(update=phase),
                        anchor,
                        message_loss=scenario.radio.synthesis_loss,
                        scheduler=scheduler,
                        absent_at=self._absent,
                    )
                )
                for phase in phases
            ]
            self._resources = opening.pop_all()

    def at(self, step: int) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
        """Each satellite's neighbours and gains in this period."""
        index, row = divmod(step, self._steps)
        if index not in self._windows:
            start_s = index * self._steps * self._period_s
            provider = self._providers[start_s >= self._keeping_from_s]
            self._windows[index] = provider.get(start_s, self._absent(start_s))
        return self._windows[index].neighbours[row], self._windows[index].gains[row]

    def forget_before(self, step: int) -> None:
        self._windows = {i: w for i, w in self._windows.items() if i >= step // self._steps}

    def counts(self) -> dict[str, int]:
        return {
            "windows_computed": sum(provider.computed for provider in self._providers),
            "windows_cached": sum(provider.cached for provider in self._providers),
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()
