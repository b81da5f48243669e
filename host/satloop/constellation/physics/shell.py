"""The nominal shell, the state relative to it, and the linear J2 model of that state.

Mean elements are rows of (a, u, ex, ey, i, Ω), in metres and radians.
"""

import math

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.spec.pattern import Walker
from satloop.constellation.spec.scenario import Anchor
from satloop.orbits.constants import EARTH_RADIUS_M, J2, MU
from satloop.orbits.elements import wrap

Floats = NDArray[np.float64]


def _circular_mean(angle_rad: Floats) -> float:
    """The mean that leaves wrapped offsets summing to zero, wherever the cut at ±π falls."""
    centre = math.atan2(np.sin(angle_rad).sum(), np.cos(angle_rad).sum())
    return (centre + float(wrap(angle_rad - centre).mean())) % math.tau


class Shell:
    """Circular orbits through the slots of a pattern, drifting with J2 (Pedroso 2022, Eq. 13)."""

    def __init__(self, walker: Walker, anchor: Anchor | None = None) -> None:
        self.anchor = anchor or Anchor()
        self.satellites = walker.satellites
        self.semi_major_axis_m = a = walker.semi_major_axis_km * 1e3
        self.inclination_rad = math.radians(walker.inclination_deg)
        self.mean_motion_radps = n = math.sqrt(MU / a**3)

        cos_i = math.cos(self.inclination_rad)
        self._kappa = kappa = 0.75 * J2 * EARTH_RADIUS_M**2 * n / a**2
        self._perigee_rate = kappa * (5 * cos_i**2 - 1)
        self._lambda = 1.5 * n + 7 * kappa * (3 * cos_i**2 - 1)
        self.latitude_rate_radps = n + kappa * (3 * cos_i**2 - 1) + self._perigee_rate
        self.raan_rate_radps = -2 * kappa * cos_i

        self._latitude, self._raan = walker.slots()
        u, raan, i = self._latitude, self._raan, self.inclination_rad
        node = np.stack([np.cos(raan), np.sin(raan), np.zeros_like(raan)], axis=1)
        apex = np.stack([-node[:, 1] * cos_i, node[:, 0] * cos_i, node[:, 2] + math.sin(i)], axis=1)
        cos_u, sin_u = np.cos(u)[:, None], np.sin(u)[:, None]
        self._place = a * (cos_u * node + sin_u * apex)
        self._quarter_on = a * (cos_u * apex - sin_u * node)

    @property
    def orbit_period_s(self) -> float:
        """The Keplerian period."""
        return math.tau / self.mean_motion_radps

    def angles(self, time_s: float) -> tuple[Floats, Floats]:
        """Each satellite's nominal u and Ω, not wrapped."""
        latitude, raan = self._turned(time_s)
        return self._latitude + latitude, self._raan + raan

    def _turned(self, time_s: float) -> tuple[float, float]:
        """How far the whole pattern has turned, within its planes and about the pole."""
        anchor, elapsed_s = self.anchor, time_s - self.anchor.time_s
        return (
            (anchor.latitude_argument_rad + self.latitude_rate_radps * elapsed_s) % math.tau,
            (anchor.raan_rad + self.raan_rate_radps * elapsed_s) % math.tau,
        )

    def elements(self, time_s: float) -> Floats:
        """The nominal mean elements, satellites x 6."""
        elements = np.zeros((self.satellites, 6))
        elements[:, 0], elements[:, 4] = self.semi_major_axis_m, self.inclination_rad
        elements[:, 1], elements[:, 5] = self.angles(time_s)
        return elements

    def positions(self, time_s: float) -> Floats:
        """The nominal mean positions in the inertial frame, satellites x 3, in metres."""
        latitude, raan = self._turned(time_s)
        cos, sin = math.cos(raan), math.sin(raan)
        in_plane = math.cos(latitude) * self._place + math.sin(latitude) * self._quarter_on
        return np.asarray(in_plane @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]))

    def fit_anchor(
        self, time_s: float, elements: Floats, present: NDArray[np.bool_] | None = None
    ) -> Anchor:
        """The mean offset from the pattern of the satellites that are present (default: all)."""
        rows = slice(None) if present is None else present
        return Anchor(
            time_s=float(time_s),
            latitude_argument_rad=_circular_mean((elements[:, 1] - self._latitude)[rows]),
            raan_rad=_circular_mean((elements[:, 5] - self._raan)[rows]),
        )

    def state(self, time_s: float, elements: Floats) -> Floats:
        """x = (Δa/a, Δu + ΔΩ·cos i, ex, ey, Δi, ΔΩ·sin i) of each satellite."""
        state = elements - self.elements(time_s)
        raan = wrap(state[:, 5])
        state[:, 0] /= self.semi_major_axis_m
        state[:, 1] = wrap(state[:, 1]) + raan * math.cos(self.inclination_rad)
        state[:, 5] = raan * math.sin(self.inclination_rad)
        return state

    def transition(self, period_s: float) -> Floats:
        """A, 6 x 6, the same for every satellite and time (Di Mauro et al. 2018)."""
        h, kappa, i = period_s, self._kappa, self.inclination_rad
        cos_w, sin_w = math.cos(self._perigee_rate * h), math.sin(self._perigee_rate * h)
        a = np.eye(6)
        a[1, 0], a[1, 4] = -self._lambda * h, -7 * kappa * math.sin(2 * i) * h
        a[2:4, 2:4] = [[cos_w, -sin_w], [sin_w, cos_w]]
        a[5, 0], a[5, 4] = 3.5 * kappa * math.sin(2 * i) * h, 2 * kappa * math.sin(i) ** 2 * h
        return a

    def input_matrices(self, time_s: float, period_s: float) -> Floats:
        """B, satellites x 6 x 3, for an acceleration held from `time_s` (Di Mauro et al. 2018).

        Its axes are along the velocity, inward, and along the orbit normal.
        """
        h, kappa, rate = period_s, self._kappa, self.latitude_rate_radps
        sin_2i, sin2_i = math.sin(2 * self.inclination_rad), math.sin(self.inclination_rad) ** 2
        u = self.angles(time_s)[0]
        sin_u, cos_u = np.sin(u), np.cos(u)

        def ahead(angle: float) -> tuple[Floats, Floats]:
            sin, cos = math.sin(angle), math.cos(angle)
            return sin_u * cos + cos_u * sin, cos_u * cos - sin_u * sin

        sin_v, cos_v = ahead(rate * h)
        sin_w, cos_w = ahead(self._perigee_rate * h)
        sigma = (sin_v - sin_w) / (rate - self._perigee_rate)
        gamma = (cos_v - cos_w) / (rate - self._perigee_rate)
        m = (cos_u - cos_v - rate * h * sin_u) / rate**2

        b = np.zeros((self.satellites, 6, 3))
        b[:, 0, 0] = b[:, 1, 1] = 2 * h
        b[:, 1, 0], b[:, 1, 2] = -self._lambda * h**2, -7 * kappa * sin_2i * m
        b[:, 2, 0], b[:, 2, 1] = 2 * sigma, gamma
        b[:, 3, 0], b[:, 3, 1] = -2 * gamma, sigma
        b[:, 4, 2] = (sin_v - sin_u) / rate
        b[:, 5, 0] = 3.5 * kappa * sin_2i * h**2
        b[:, 5, 2] = (cos_u - cos_v) / rate + 2 * kappa * sin2_i * m
        b /= self.mean_motion_radps * self.semi_major_axis_m
        return b
