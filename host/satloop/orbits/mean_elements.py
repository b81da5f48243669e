"""Mean elements for the satellites of one shell: osculating ones less their periodic terms.

Satellites that share a, i and e ≈ 0 differ only in two angles: u, and the longitude of the node
over the turning Earth. The periodic terms are therefore functions on a torus. They are found by
integrating the elements' rates there, harmonic by harmonic, and again along the orbit so found,
which brings in J2² and the products of J2 with the rest of the field.
"""

from math import cos, floor, pi, sin

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.compiled import compiled
from satloop.orbits.constants import EARTH_ROTATION_RAD_S, MU
from satloop.orbits.elements import EX, EY, INCLINATION, RAAN, A, U, to_elements, to_states, wrap
from satloop.orbits.gravity import Field, gravity
from satloop.orbits.truth import J2Model

Array = NDArray[np.float64]

# Slower terms are resonances: their size depends sharply on a, and control should oppose them.
LONGEST_PERIOD_S = 1.5 * 86400
_GRID = 64
_SPLINE_GRID = 128
_HARMONICS = np.fft.fftfreq(_GRID, 1 / _GRID)[:, None], np.arange(_GRID // 2 + 1)[None, :]
_SLOW = (A, EX, EY, INCLINATION)


def _rates(field: Field, elements: Array) -> Array:
    """Gauss's equations, as the change of the elements under a small kick by the perturbation."""
    states = to_states(elements)
    position = states[:, :3]
    central = -MU * position * (position**2).sum(axis=1, keepdims=True) ** -1.5
    half_s = 5.0
    kick = np.hstack([np.zeros_like(position), half_s * (gravity(field, states, 0.0) - central)])
    change = to_elements(states + kick) - to_elements(states - kick)
    change[:, [U, RAAN]] = wrap(change[:, [U, RAAN]])
    return change / (2 * half_s)


class _Torus:
    """The periodic terms about one set of mean elements, as spectra over u and the node."""

    def __init__(self, field: Field, centre: Array) -> None:
        self._field = field
        self._periodic: NDArray[np.bool_] | None = None
        self.spectra = np.zeros((6, _GRID, _GRID // 2 + 1), dtype=np.complex128)
        self.spectra = self.refined(centre, passes=3)

    def refined(self, centre: Array, passes: int) -> NDArray[np.complex128]:
        """The spectra about `centre`. Each pass gains a factor of J2 on the present ones."""
        mean = np.tile(centre[:, None, None], (1, _GRID, _GRID))
        mean[U], mean[RAAN] = np.mgrid[:_GRID, :_GRID] * (2 * pi / _GRID)
        spectra = self.spectra.copy()
        for _ in range(passes):
            osculating = mean + np.fft.irfft2(spectra)
            rates = _rates(self._field, osculating.reshape(6, -1).T).T.reshape(mean.shape)
            u_rate = (rates[U] + np.sqrt(MU / osculating[A] ** 3)).mean()
            node_rate = rates[RAAN].mean() - EARTH_ROTATION_RAD_S
            frequency = _HARMONICS[0] * u_rate + _HARMONICS[1] * node_rate
            if self._periodic is None:
                # Chosen once, so that no harmonic comes and goes between neighbouring centres.
                resolved = np.maximum(abs(_HARMONICS[0]), _HARMONICS[1]) < _GRID // 2
                self._periodic = resolved & (abs(frequency) > 2 * pi / LONGEST_PERIOD_S)
            integral = self._periodic / (1j * np.where(self._periodic, frequency, 1.0))
            spectra = np.fft.rfft2(rates) * integral
            motion = np.sqrt(MU / (mean[A] + np.fft.irfft2(spectra[A])) ** 3)
            spectra[U] += np.fft.rfft2(motion) * integral
        return spectra


def _spline(spectra: NDArray[np.complex128]) -> NDArray[np.float32]:
    """Cubic B-spline coefficients [u, node, term] of these spectra, on a finer grid."""
    rows, columns = _HARMONICS
    blur = (2 + np.cos(2 * pi * rows / _SPLINE_GRID)) * (
        2 + np.cos(2 * pi * columns / _SPLINE_GRID)
    )
    padded = np.zeros((len(spectra), _SPLINE_GRID, _SPLINE_GRID // 2 + 1), dtype=np.complex128)
    padded[:, rows.astype(int), columns] = spectra * 9 / blur * (_SPLINE_GRID / _GRID) ** 2
    return np.ascontiguousarray(np.fft.irfft2(padded).transpose(1, 2, 0), dtype=np.float32)


@compiled
def _spline_weight(knot: int, share: float) -> float:
    x = share if knot % 2 else 1 - share
    return x * x * x / 6 if knot == 0 or knot == 3 else 2 / 3 - x * x * (1 - x / 2)


@compiled
def _field_terms(
    table: NDArray[np.float32], centre: Array, mean: Array, earth_angle_rad: float
) -> Array:
    """The table holds the six terms, then their slopes in a, ex, ey and i."""
    terms = np.empty((len(mean), 6))
    value = np.empty(30)
    for s in range(len(mean)):
        x = mean[s, U] * (_SPLINE_GRID / (2 * pi))
        y = (mean[s, RAAN] - earth_angle_rad) * (_SPLINE_GRID / (2 * pi))
        row, column = floor(x), floor(y)
        for k in range(30):
            value[k] = 0.0
        for i in range(4):
            for j in range(4):
                weight = _spline_weight(i, x - row) * _spline_weight(j, y - column)
                p, q = (row + i - 1) % _SPLINE_GRID, (column + j - 1) % _SPLINE_GRID
                for k in range(30):
                    value[k] += weight * table[p, q, k]
        for k in range(6):
            terms[s, k] = value[k]
            for j in range(4):
                terms[s, k] += value[6 * j + 6 + k] * (mean[s, _SLOW[j]] - centre[_SLOW[j]])
    return terms


@compiled
def _tidal_terms(tide: Array, elements: Array) -> Array:
    """Gauss's equations integrated round a circular orbit, under a fixed gravity gradient."""
    terms = np.empty((len(elements), 6))
    for s in range(len(elements)):
        a = elements[s, A]
        cu, su = cos(elements[s, U]), sin(elements[s, U])
        ci, si = cos(elements[s, INCLINATION]), sin(elements[s, INCLINATION])
        cn, sn = cos(elements[s, RAAN]), sin(elements[s, RAAN])
        r = (cn * cu - sn * ci * su, sn * cu + cn * ci * su, si * su)
        t = (-cn * su - sn * ci * cu, cn * ci * cu - sn * su, si * cu)
        h = (sn * si, -cn * si, ci)
        rr = tt = rt = hr = ht = 0.0
        for i in range(3):
            for j in range(3):
                gradient = tide[i, j] * a * a * a / MU
                rr += r[i] * gradient * r[j]
                tt += t[i] * gradient * t[j]
                rt += r[i] * gradient * t[j]
                hr += h[i] * gradient * r[j]
                ht += h[i] * gradient * t[j]
        outward, ahead = (rr - 4 * tt) / 3, 4 * rt / 3
        terms[s, A] = a * (rr - tt) / 2
        terms[s, EX], terms[s, EY] = outward * cu - ahead * su, outward * su + ahead * cu
        terms[s, INCLINATION] = (hr * su - ht * cu) / 4
        terms[s, RAAN] = -(hr * cu + ht * su) / (4 * si)
        terms[s, U] = 1.75 * rt - ci * terms[s, RAAN]
    return terms


class MeanElements:
    """Converts between states and mean elements, near one semi-major axis and inclination."""

    def __init__(self, model: J2Model, semi_major_axis_m: float, inclination_rad: float) -> None:
        self._model = model
        self._centre = np.array([semi_major_axis_m, 0, 0, 0, inclination_rad, 0], dtype=np.float64)
        torus = _Torus(model.field, self._centre)
        spectra = [torus.spectra]
        for element in _SLOW:
            nudge = np.zeros(6)
            nudge[element] = 1e-4 * (semi_major_axis_m if element == A else 1)
            spectra.append((torus.refined(self._centre + nudge, 2) - spectra[0]) / nudge[element])
        self._table = _spline(np.concatenate(spectra))

    def from_states(self, states: Array, time_s: float) -> Array:
        """One row of mean elements for each state."""
        osculating = to_elements(states)
        mean = osculating = osculating - _tidal_terms(self._model.tide(time_s), osculating)
        angle = self._model.earth_angle_rad(time_s)
        for _ in range(3):
            mean = osculating - _field_terms(self._table, self._centre, mean, angle)
        return mean

    def to_states(self, mean: Array, time_s: float) -> Array:
        """One row of position and velocity for each row of mean elements."""
        mean = np.ascontiguousarray(mean, dtype=np.float64)
        angle = self._model.earth_angle_rad(time_s)
        osculating = mean + _field_terms(self._table, self._centre, mean, angle)
        return to_states(osculating + _tidal_terms(self._model.tide(time_s), osculating))
