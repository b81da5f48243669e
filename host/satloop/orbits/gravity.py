"""The Earth's gravity field in Pines' form, which has no singularity at the poles."""

from functools import cache
from math import cos, sin, sqrt

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.compiled import compiled
from satloop.orbits.constants import EARTH_RADIUS_M, J2, MU

# A field is a table [order m, degree n, 8]: the two factors of the Legendre recursion, then pairs
# of cosine and sine weights for the potential, its radial slope, and its slope in sin(latitude).
Field = NDArray[np.float64]

# Satellites go through the recursion side by side, in rows of one scratch array. With a fixed
# row length the compiler can see that rows do not overlap, and turns each loop into vector code.
_LANES = 32
(_S, _T, _U, _RHO, _DIAGONAL, _RE, _IM, _Q1, _Q2) = range(0, 9 * _LANES, _LANES)
(_C, _D, _CR, _DR, _CU, _DU, _GS, _GT, _GU, _GR) = range(9 * _LANES, 19 * _LANES, _LANES)
_SCRATCH = 19 * _LANES


def _tabulate(coefficients: NDArray[np.float64]) -> Field:
    """From fully normalised coefficients [n, m, (C, S)]."""
    size = len(coefficients)
    field = np.zeros((size, size, 8))
    for m in range(size):
        for n in range(m, size):
            row = field[m, n]
            if n == m:
                row[0] = sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1)) if m else 1.0
            else:
                row[0] = sqrt((4 * n * n - 1) / (n * n - m * m))
            if n > m + 1:
                row[1] = row[0] / field[m, n - 1, 0]
            row[2:4] = coefficients[n, m]
            row[4:6] = (n + 1) * coefficients[n, m]
            if m:
                slope = sqrt((n - m + 1) * (n + m) / (2 if m == 1 else 1))
                row[6:8] = slope * coefficients[n, m - 1]
    return field


@cache
def j2_field(j2: float = J2) -> Field:
    """A point mass and the equatorial bulge."""
    coefficients = np.zeros((3, 3, 2))
    coefficients[0, 0, 0] = 1.0
    coefficients[2, 0, 0] = -j2 / sqrt(5)
    return _tabulate(coefficients)


@cache
def egm2008_field(degree: int = 24) -> Field:
    """EGM2008 (Pavlis et al. 2012) to this degree and order, rescaled to our constants."""
    import brahe

    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
    coefficients = np.zeros((degree + 1, degree + 1, 2))
    for n in range(degree + 1):
        scale = model.gm / MU * (model.radius / EARTH_RADIUS_M) ** n
        coefficients[n, : n + 1] = scale * np.array([model.get(n, m) for m in range(n + 1)])
    return _tabulate(coefficients)


@compiled
def _sum_harmonics(field: Field, w: NDArray[np.float64], lanes: int) -> None:
    """The potential's slopes along the direction cosines s, t, u and the radius (Pines 1973)."""
    size = len(field)
    for m in range(size):
        first = field[m, m, 0]
        for j in range(lanes):
            w[_Q1 + j] = w[_DIAGONAL + j] * first
            w[_DIAGONAL + j] = w[_Q1 + j] * w[_RHO + j]
            w[_Q2 + j] = 0.0
        for j in range(_C, _GS):
            w[j] = 0.0
        for n in range(m, size):
            c, d, cr, dr = field[m, n, 2], field[m, n, 3], field[m, n, 4], field[m, n, 5]
            cu, du = field[m, n, 6], field[m, n, 7]
            above = min(n + 1, size - 1)
            alpha, beta = field[m, above, 0], field[m, above, 1]
            for j in range(lanes):
                q, rho = w[_Q1 + j], w[_RHO + j]
                w[_C + j] += c * q
                w[_D + j] += d * q
                w[_CR + j] += cr * q
                w[_DR + j] += dr * q
                w[_CU + j] += cu * q
                w[_DU + j] += du * q
                w[_Q1 + j] = rho * (alpha * w[_U + j] * q - beta * rho * w[_Q2 + j])
                w[_Q2 + j] = q
        for j in range(lanes):
            # (re, im) is (s + it) to the power m - 1 on entry, and to the power m on exit.
            re, im = w[_RE + j], w[_IM + j]
            w[_GS + j] += m * (w[_C + j] * re + w[_D + j] * im)
            w[_GT + j] += m * (w[_D + j] * re - w[_C + j] * im)
            w[_GU + j] += w[_CU + j] * re + w[_DU + j] * im
            if m:
                re, im = re * w[_S + j] - im * w[_T + j], re * w[_T + j] + im * w[_S + j]
            w[_GR + j] += w[_CR + j] * re + w[_DR + j] * im
            w[_RE + j], w[_IM + j] = re, im


@compiled
def gravity(
    field: Field, states: NDArray[np.float64], earth_angle_rad: float
) -> NDArray[np.float64]:
    """Inertial acceleration at the inertial positions in the first three columns of `states`."""
    count = len(states)
    acceleration = np.empty((count, 3))
    w = np.empty(_SCRATCH)
    cosine, sine = cos(earth_angle_rad), sin(earth_angle_rad)
    for start in range(0, count, _LANES):
        for j in range(_SCRATCH):
            w[j] = 0.0
        lanes = min(_LANES, count - start)
        for j in range(lanes):
            x, y, z = states[start + j, 0], states[start + j, 1], states[start + j, 2]
            inverse = 1 / sqrt(x * x + y * y + z * z)
            w[_S + j] = (cosine * x + sine * y) * inverse
            w[_T + j] = (cosine * y - sine * x) * inverse
            w[_U + j] = z * inverse
            w[_RHO + j] = EARTH_RADIUS_M * inverse
            w[_DIAGONAL + j] = MU * inverse * inverse
            w[_RE + j] = 1.0
        _sum_harmonics(field, w, lanes)
        for j in range(lanes):
            s, t, u = w[_S + j], w[_T + j], w[_U + j]
            inward = w[_GR + j] + s * w[_GS + j] + t * w[_GT + j] + u * w[_GU + j]
            x, y = w[_GS + j] - inward * s, w[_GT + j] - inward * t
            acceleration[start + j, 0] = cosine * x - sine * y
            acceleration[start + j, 1] = cosine * y + sine * x
            acceleration[start + j, 2] = w[_GU + j] - inward * u
    return acceleration
