"""The commands in a record of protocol 1, as today's firmware takes them."""

import math

from satloop.formation.design.provisioning import turn
from satloop.links.commands import Message
from satloop_protocol import messages as m
from satloop_protocol.codec import dumps, floats, loads, vector


class Upgrade:
    """For one node. Its samples were relative to the chief, and it took off the reference."""

    def __init__(self) -> None:
        self._reference: tuple[float, ...] = (0.0,) * 6
        self._mean_motion, self._period_ms = 0.0, 0

    def __call__(self, command: bytes) -> bytes:
        time_ms, rate_ppm, inputs = loads(command)
        return dumps([time_ms, rate_ppm, [self._input(each) for each in inputs]])

    def _input(self, message: Message) -> Message:
        kind, *fields = message
        if kind == m.REFERENCE:
            self._reference = floats(fields[0])
        elif kind == m.CONFIGURE:
            (given,) = fields
            self._reference, self._period_ms = floats(given["reference"]), given["period_ms"]
            (self._mean_motion,) = floats(given["mean_motion"])
            return [kind, given | {"turn": turn(self._mean_motion, self._period_ms)}]
        elif kind == m.SAMPLE:
            step, state = fields
            pairs = zip(floats(state), self._reference_at(step), strict=True)
            return [kind, step, vector([x - reference for x, reference in pairs])]
        return message

    def _reference_at(self, step: int) -> tuple[float, ...]:
        """In that firmware's order of operations, so that a replay can be exact."""
        radial, along, plane_cos, plane_sin, normal_cos, normal_sin = self._reference
        n, time_s = self._mean_motion, step * (self._period_ms / 1000)
        cos, sin = math.cos(n * time_s), math.sin(n * time_s)
        swing, lead = plane_cos * cos + plane_sin * sin, plane_sin * cos - plane_cos * sin
        drift = -1.5 * n * radial
        return (
            radial + swing,
            along + drift * time_s + 2 * lead,
            normal_cos * cos + normal_sin * sin,
            n * lead,
            drift - 2 * n * swing,
            n * (normal_sin * cos - normal_cos * sin),
        )
