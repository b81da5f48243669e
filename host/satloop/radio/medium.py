"""Who hears a frame, and when."""

import math
import random
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from satloop.radio.airtime import air_time_us, wire_time_us
from satloop.radio.loss import LOSS_MODELS
from satloop.radio.settings import Radio
from satloop_protocol.radio import MAC_BYTES


class Medium:
    """Nodes go by their ids. Ranges are as at the start of the period."""

    def __init__(
        self,
        settings: Radio,
        seed: int,
        period_ms: int,
        carriers: Sequence[int],
        wires: Sequence[Collection[int]],
    ) -> None:
        """`carriers` has each node's satellite, and `wires` the nodes on each wire."""
        self._settings = settings
        self.range_m = settings.range_m
        self.model = LOSS_MODELS[settings.loss_model](settings, random.Random(f"loss {seed}"))
        self.cut: set[tuple[int, int]] = set()  # senders and receivers that a fault has parted
        self.blocked = Counter[tuple[int, int]]()  # the frames that each such cut has stopped
        self.in_range = np.zeros((0, 0), dtype=bool)  # of satellites
        self.frames_sent = self.deliveries = self.losses = 0
        self._draws = random.Random(f"delay {seed}")
        self._period_us = 1000 * period_ms
        self._carriers = carriers
        self._wired: list[set[int]] = [set() for _ in carriers]
        for members in map(set, wires):
            for node in members:
                self._wired[node] |= members - {node}
        self._hearers: list[list[int]] = []
        # The satellites' places and the range when those were found, and how far each may move.
        self._placed: tuple[list[list[float]], float, float] = ([], math.nan, 0.0)
        self._busy_until_us = [0] * len(carriers)

    def place(self, positions_m: NDArray[np.float64]) -> None:
        places = positions_m.tolist()
        if self._has_same_hearers(places):
            return
        gaps = positions_m[:, None] - positions_m[None]
        squares = (gaps * gaps).sum(axis=2)
        in_range = squares <= self.range_m**2
        # With less than half of this each, no pair can cross the edge of the range.
        spare_m = float(np.abs(np.sqrt(squares) - self.range_m).min())
        self._placed = places, self.range_m, 0.49 * spare_m
        if not np.array_equal(in_range, self.in_range):
            self.in_range = in_range
            nodes = in_range[np.ix_(self._carriers, self._carriers)]
            np.fill_diagonal(nodes, False)
            self._hearers = [np.flatnonzero(row).tolist() for row in nodes]

    def transmit(
        self, sender: int, frame: bytes, relayed: bool, now_us: int
    ) -> list[tuple[int, int]]:
        """Each delivery of the frame: its time in µs, and its receiver."""
        settings = self._settings
        ready_us = now_us + (round(settings.relay_delay_s * 1e6) if relayed else 0)
        wired = self._wired[sender]
        deliveries = [
            (ready_us + wire_time_us(len(frame)), receiver)
            for receiver in sorted(wired)
            if (sender, receiver) not in self.cut
        ]
        if self.cut:
            pairs = ((sender, receiver) for receiver in {*wired, *self._hearers[sender]})
            self.blocked.update(self.cut.intersection(pairs))
        start_us = max(ready_us, self._busy_until_us[sender])
        if start_us - ready_us > self._period_us:
            self.losses += len(self._hearers[sender])  # the sender's queue is full
            return deliveries
        self.frames_sent += 1
        end_us = start_us + air_time_us(len(frame) + MAC_BYTES, settings.rate_kbps)
        self._busy_until_us[sender] = end_us
        for receiver in self._hearers[sender]:
            if (sender, receiver) in self.cut:
                continue
            self._busy_until_us[receiver] = max(self._busy_until_us[receiver], end_us)
            if receiver in wired:
                continue
            if self.model.lost(sender, receiver):
                self.losses += 1
                continue
            self.deliveries += 1
            deliveries.append((end_us + self._delay_us(), receiver))
            if settings.duplicate and self._draws.random() < settings.duplicate:
                deliveries.append((2 * end_us - start_us + self._delay_us(), receiver))
        return deliveries

    def contact(self, node: int, working: Collection[int]) -> dict[int, float]:
        """For each node in reach, the chance of a round trip in this period by the best path."""
        there = self._paths(node, working, outward=True)
        back = self._paths(node, working, outward=False)
        return {other: there[other] * back[other] for other in there if other in back}

    def reach(self, node: int, working: Collection[int]) -> dict[int, float]:
        """For each node that it can send to, the chance of getting there by the best path."""
        return self._paths(node, working, outward=True)

    def _has_same_hearers(self, places: list[list[float]]) -> bool:
        before, range_m, slack_m = self._placed
        moves_m = map(math.dist, places, before)
        return range_m == self.range_m and all(move_m < slack_m for move_m in moves_m)

    def _paths(self, node: int, working: Collection[int], outward: bool) -> dict[int, float]:
        by_radio = self.model.delivery_probability()
        best = frontier = {node: 1.0}
        for _ in range(self._settings.hop_limit):
            reached: dict[int, float] = {}
            for near, chance in frontier.items():
                for far in (*self._wired[near], *self._hearers[near]):
                    if far in working and ((near, far) if outward else (far, near)) not in self.cut:
                        onward = chance * (1 if far in self._wired[near] else by_radio)
                        if onward > max(best.get(far, -1), reached.get(far, -1)):
                            reached[far] = onward
            best, frontier = {**best, **reached}, reached
        return best

    def _delay_us(self) -> int:
        settings = self._settings
        delay_us = self._draws.uniform(0, settings.jitter_s * 1e6) if settings.jitter_s else 0
        if settings.reorder and self._draws.random() < settings.reorder:
            delay_us += self._draws.uniform(0, 2 * self._period_us)
        return round(delay_us)
