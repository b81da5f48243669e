"""DDRHC as it would fly: one object for each unit, which learns of others only by message.

This is the version to read, and the one that the compiled version is tested against.
In the round of step τ, from the horizon down to 0:

1. Each unit p sends a `Report` to every s that it tracks at τ, and its `Copies` of step τ+1 to
   every s that it tracks at τ+1.
2. Each unit s computes its copies of P and its column of the gain, and sends each block of the
   column, as a `Gain`, to the satellite that will fly it. Those travel with the next round.

So a window takes H + 2 rounds.

P, pieced together from copies, may be indefinite. If a pivot of BᵀPB + R falls under R/2, the unit
lifts the negative eigenvalues of BᵀPB to zero; the authors lift those of P.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from satloop.constellation.physics.shell import Floats
from satloop.constellation.synthesis.problem import Problem, Step
from satloop.constellation.synthesis.window import Window

Pair = tuple[int, int]


@dataclass(frozen=True)
class Column:
    """What unit p found at one step, for each r in out(p)."""

    tracked: int
    """The size of in(p)."""
    input_matrices: dict[int, Floats]
    """B(r)."""
    gains: dict[int, Floats]
    """K(r,p). Zero at the horizon."""


@dataclass(frozen=True)
class Report:
    """From p to each s in in(p): p tracks s at this step."""

    input_matrix: Floats
    later: Column
    """Of the step after this one, which was computed in the round before."""


@dataclass(frozen=True)
class Copies:
    """A unit's own P(p,q), for p ≤ q among those that track it, each with its loss."""

    blocks: dict[Pair, tuple[Floats, int]]


@dataclass(frozen=True)
class Gain:
    """From s to p: the block K(p,s)."""

    block: Floats


Message = Report | Copies | Gain
Tap = Callable[[int, int, int, Message], None]
"""Is shown the round, sender, receiver and content of each message, lost or not."""


class Unit:
    """The computer of one satellite. It starts with what every satellite has in common."""

    def __init__(
        self,
        index: int,
        transition: Floats,
        own_weight: Floats,
        link_weight: Floats,
        input_weight: float,
    ) -> None:
        self.index = index
        self._transition, self._input_weight = transition, input_weight
        self._own_weight, self._link_weight = own_weight, link_weight
        self.column = Column(0, {}, {})
        self.copies = Copies({})

    def begin(self, tracked: int, reports: dict[int, Report]) -> None:
        """The round of the horizon, which has a cost but no gain."""
        inputs = {p: report.input_matrix for p, report in reports.items()}
        self.column = Column(tracked, inputs, {p: np.zeros((3, 6)) for p in reports})

    def advance(self, tracked: int, reports: dict[int, Report], copies: list[Copies]) -> None:
        """Go one step back in time, with the messages of that step's round."""
        out = sorted(reports)
        estimates = _best_of(copies)
        blocks = {
            (p, q): self._propagate(p, reports[p].later, q, reports[q].later, estimates)
            for p, q in combinations_with_replacement(out, 2)
        }
        inputs = {p: reports[p].input_matrix for p in out}
        self.copies = Copies(blocks)
        self.column = Column(tracked, inputs, self._solve(inputs, blocks))

    def _propagate(
        self, p: int, of_p: Column, q: int, of_q: Column, estimates: dict[Pair, Floats]
    ) -> tuple[Floats, int]:
        """P(p,q) and its loss (Pedroso 2022, Eq. 12)."""
        if p == q:
            links = of_p.tracked - 1 + len(of_p.gains) - 1
            block = self._own_weight + links * self._link_weight
        else:
            block = -((q in of_p.gains) + (p in of_q.gains)) * self._link_weight
        for r in of_p.gains.keys() & of_q.gains.keys():
            block += self._input_weight * of_p.gains[r].T @ of_q.gains[r]

        known = np.zeros((len(of_p.gains), 6, len(of_q.gains), 6))
        loss = 0
        for row, r in enumerate(of_p.gains):
            for column, l in enumerate(of_q.gains):  # noqa: E741
                if (r, l) in estimates:
                    known[row, :, column] = estimates[r, l]
                elif p != q or r <= l:
                    loss += 1
        left, right = self._closed_loop(p, of_p), self._closed_loop(q, of_q)
        return block + left.T @ known.reshape(len(left), len(right)) @ right, loss

    def _closed_loop(self, p: int, of_p: Column) -> Floats:
        """C(r,p) = A·[r = p] - B(r)·K(r,p), stacked over r in out(p)."""
        return np.concatenate(
            [
                self._transition * (r == p) - of_p.input_matrices[r] @ k
                for r, k in of_p.gains.items()
            ]
        )

    def _solve(
        self, inputs: dict[int, Floats], blocks: dict[Pair, tuple[Floats, int]]
    ) -> dict[int, Floats]:
        """This unit's column of the gain (Pedroso 2022, Eq. 11)."""

        def cost(p: int, q: int) -> Floats:
            return blocks[p, q][0] if p <= q else blocks[q, p][0].T

        curvature = np.block(
            [[inputs[p].T @ cost(p, q) @ inputs[q] for q in inputs] for p in inputs]
        )
        slope = np.concatenate([inputs[p].T @ cost(p, self.index) for p in inputs])
        weight = self._input_weight
        gains = solve_column(curvature / weight, slope @ self._transition / weight)
        return dict(zip(inputs, gains.reshape(-1, 3, 6), strict=True))


def solve_column(curvature: Floats, slope: Floats) -> Floats:
    """(BᵀPB + I)⁻¹·slope, with a guard.

    P is pieced together from several units' copies, so nothing proves it positive semidefinite.
    While it is, no pivot of BᵀPB + I is under 1. If one is under a half, the negative
    eigenvalues of BᵀPB are lifted to zero, which keeps the gain bounded.
    """
    system = curvature + np.eye(len(curvature))
    with suppress(np.linalg.LinAlgError):
        if np.linalg.cholesky(system).diagonal().min() ** 2 >= 0.5:
            return np.asarray(np.linalg.solve(system, slope), np.float64)
    values, vectors = np.linalg.eigh(curvature)
    return np.asarray(vectors / (np.maximum(values, 0) + 1) @ vectors.T @ slope)


def _best_of(received: list[Copies]) -> dict[Pair, Floats]:
    """P̂: for each pair, in both orders, the mean of the copies with the smallest loss."""
    offers: dict[Pair, list[tuple[Floats, int]]] = {}
    for copies in received:
        for pair, offer in copies.blocks.items():
            offers.setdefault(pair, []).append(offer)
    estimates = {}
    for (p, q), offered in offers.items():
        least = min(loss for _, loss in offered)
        best = [block for block, loss in offered if loss == least]
        mean = sum(best[1:], best[0]) / len(best)
        estimates[q, p], estimates[p, q] = mean.T, mean
    return estimates


def solve(problem: Problem, tap: Tap | None = None) -> Window:
    """Play the radio between the units, round by round, and collect the gains that arrive."""
    control = problem.control
    common = problem.transition, problem.own_weight, problem.link_weight, problem.input_weight
    units = {s: Unit(s, *common) for s in np.flatnonzero(problem.present).tolist()}
    window = Window.blank(
        problem.start_s, control.gains_used, problem.shell.satellites, control.max_neighbours + 1
    )

    def show(round_: int, sender: int, receiver: int, message: Message) -> None:
        if tap and sender != receiver:
            tap(round_, sender, receiver, message)

    later: Step | None = None
    for round_, index in enumerate(range(control.horizon, -1, -1)):
        step = problem.step(index)
        reports: dict[int, dict[int, Report]] = {s: {} for s in units}
        copies: dict[int, list[Copies]] = {s: [] for s in units}
        for p, slot, s in _links(step):
            report = Report(step.input_matrices[p], units[p].column)
            show(round_, p, s, report)
            if step.report_arrives[p, slot]:
                reports[s][p] = report
        if later and round_ > 1:
            for p, slot, s in _links(later):
                show(round_, p, s, units[p].copies)
                if later.copies_arrive[p, slot]:
                    copies[s].append(units[p].copies)

        for s, unit in units.items():
            tracked = int((step.neighbours[s] >= 0).sum())
            if later:
                unit.advance(tracked, reports[s], copies[s])
            else:
                unit.begin(tracked, reports[s])

        if index < control.gains_used:
            window.neighbours[index] = step.neighbours
            for p, slot, s in _links(step):
                if p in units[s].column.gains:
                    gain = Gain(units[s].column.gains[p])
                    show(round_ + 1, s, p, gain)
                    if step.gain_arrives[p, slot]:
                        window.gains[index, p, slot] = gain.block
        later = step
    return window


def _links(step: Step) -> list[tuple[int, int, int]]:
    """(p, column of the table, s) wherever p tracks s."""
    rows = enumerate(step.neighbours.tolist())
    return [(p, slot, s) for p, row in rows for slot, s in enumerate(row) if s >= 0]
