"""Quick flights for planning and for judging safety: under J2, or in the HCW model.

A `Gravity` has the mean motion, J2, and whether it is the linear model. States are inertial, or in
the linear model those of the chief's turning frame. Pushes are radial, along-track and normal in
each body's own frame.
"""

from math import ceil, inf, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloop.orbits.compiled import compiled
from satloop.orbits.constants import EARTH_RADIUS_M, MU

Array = NDArray[np.float64]
Gravity = tuple[float, float, bool]

# As angles of the orbit. The first errs by micrometres. The second errs by more, but alike for
# neighbours that take the same steps, and a cubic through its ends follows their offset to 2e-6.
_EXACT_STEP = 0.06
_COAST_STEP = 0.12
_NEAR_SHARE = 1.02  # allows for the bend of a path between two steps

# The columns of what `passes` returns. The offset is one's from the other, in one's own frame.
MOMENT, ONE, OTHER, AFTER_S, DISTANCE_M, OFFSET_M = range(6)


@compiled
def _rates(gravity: Gravity, state: Any, push: Array, out: Any) -> None:
    n, j2, linear = gravity
    x, y, z, vx, vy, vz = state[0], state[1], state[2], state[3], state[4], state[5]
    out[0], out[1], out[2] = vx, vy, vz
    if linear:
        out[3] = 3 * n * n * x + 2 * n * vy + push[0]
        out[4], out[5] = push[1] - 2 * n * vx, push[2] - n * n * z
        return
    inverse = 1 / np.sqrt(x * x + y * y + z * z)
    pull, bulge = (
        -MU * inverse * inverse * inverse,
        1.5 * j2 * EARTH_RADIUS_M**2 * inverse * inverse,
    )
    flat = pull * (1 + bulge * (1 - 5 * z * z * inverse * inverse))
    out[3], out[4], out[5] = flat * x, flat * y, (flat + 2 * pull * bulge) * z
    if push[0] or push[1] or push[2]:
        hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
        normal = 1 / np.sqrt(hx * hx + hy * hy + hz * hz)
        up, along, across = push[0] * inverse, push[1] * inverse * normal, push[2] * normal
        out[3] += up * x + along * (hy * z - hz * y) + across * hx
        out[4] += up * y + along * (hz * x - hx * z) + across * hy
        out[5] += up * z + along * (hx * y - hy * x) + across * hz


@compiled
def _step(gravity: Gravity, state: Any, push: Array, step_s: float, levels: int, work: Any) -> None:
    """Gragg's midpoint rule, extrapolated: of order 2·levels, for at most three. In place."""
    first, rate, before, now, table = work[0], work[1], work[2], work[3], work[4:]
    _rates(gravity, state, push, first)
    for level in range(levels):
        parts = 2 * level + 2
        for i in range(6):
            before[i], now[i] = state[i], state[i] + step_s / parts * first[i]
        for _ in range(parts - 1):
            _rates(gravity, now, push, rate)
            for i in range(6):
                before[i], now[i] = now[i], before[i] + 2 * step_s / parts * rate[i]
        for i in range(6):
            table[level, i] = now[i]
        for row in range(level - 1, -1, -1):
            gain = 1 / (((level + 1) / (row + 1)) ** 2 - 1)
            for i in range(6):
                table[row, i] = table[row + 1, i] + gain * (table[row + 1, i] - table[row, i])
    for i in range(6):
        state[i] = table[0, i]


@compiled
def fly(gravity: Gravity, start: Any, times_s: Array, pushes_mps2: Array) -> Any:
    """The state at each time, with a push between each two. It may be complex, for derivatives."""
    path, work = np.empty((len(times_s), 6), start.dtype), np.empty((7, 6), start.dtype)
    state = start.copy()
    for k in range(len(times_s)):
        span_s = times_s[k] - times_s[k - 1] if k else 0.0
        steps = ceil(span_s * gravity[0] / _EXACT_STEP)
        for _ in range(steps):
            _step(gravity, state, pushes_mps2[k - 1], span_s / steps, 3, work)
        for i in range(6):
            path[k, i] = state[i]
    return path


@compiled
def _between(before: Array, after: Array, step_s: float, share: float, out: Array) -> float:
    """The offset on the cubic through two relative states. Returns its product with its rate."""
    closing, rest = 0.0, 1 - share
    for i in range(3):
        chord, early, late = after[i] - before[i], before[3 + i] * step_s, after[3 + i] * step_s
        bend = rest * (early - chord) - share * (late - chord)
        out[i] = before[i] + share * chord + share * rest * bend
        rate = chord + (rest - share) * bend + share * rest * (2 * chord - early - late)
        closing += out[i] * rate
    return closing


@compiled
def _own_frame(one: Array, offset: Array) -> tuple[float, float, float]:
    x, y, z, vx, vy, vz = one[0], one[1], one[2], one[3], one[4], one[5]
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    r, h = sqrt(x * x + y * y + z * z), sqrt(hx * hx + hy * hy + hz * hz)
    a, b, c = offset[0], offset[1], offset[2]
    along = a * (hy * z - hz * y) + b * (hz * x - hx * z) + c * (hx * y - hy * x)
    return (a * x + b * y + c * z) / r, along / (r * h), (a * hx + b * hy + c * hz) / h


@compiled
def _minima(
    paths: Array, one: int, other: int, step_s: float, near_m: float, linear: bool, out: Array
) -> int:
    """Each local minimum of a pair's distance that is under `near_m`: time, distance, offset."""
    count, steps = 0, len(paths) - 1
    before, after, offset = np.empty(6), np.empty(6), np.empty(3)
    was_closing = True
    for k in range(steps + 1):
        square = speed = closing = 0.0
        for i in range(6):
            before[i], after[i] = after[i], paths[k, one, i] - paths[k, other, i]
        for i in range(3):
            square += after[i] ** 2
            speed += after[3 + i] ** 2
            closing += after[i] * after[3 + i]
        turns, ends = was_closing and closing >= 0, k == steps and closing < 0
        was_closing = closing < 0
        if not (turns or ends) or sqrt(square) - 1.5 * sqrt(speed) * step_s > near_m:
            continue
        low, high = 0.0, 1.0
        for i in range(3):
            offset[i] = after[i]
        for _ in range(30 if turns and k else 0):
            if _between(before, after, step_s, (low + high) / 2, offset) < 0:
                low = (low + high) / 2
            else:
                high = (low + high) / 2
        distance_m = sqrt(offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2)
        if distance_m <= near_m:
            seen = (offset[0], offset[1], offset[2])
            seen = seen if linear else _own_frame(paths[k - (high < 0.5), one], offset)
            out[count, 0], out[count, 1] = (k - 1 + high) * step_s, distance_m
            out[count, 2], out[count, 3], out[count, 4] = seen
            count += 1
    return count


@compiled
def _reaches(paths: Array, linear: bool) -> tuple[Array, Array]:
    """How far behind and ahead of the first body each one gets. No distance is less than a gap."""
    least, most = np.full(paths.shape[1], inf), np.full(paths.shape[1], -inf)
    for k in range(len(paths)):
        first = paths[k, 0]
        speed = 1.0 if linear else sqrt(first[3] ** 2 + first[4] ** 2 + first[5] ** 2)
        for body in range(paths.shape[1]):
            along = paths[k, body, 1] if linear else 0.0
            for i in range(0 if linear else 3):
                along += (paths[k, body, i] - first[i]) * first[3 + i] / speed
            least[body], most[body] = min(least[body], along), max(most[body], along)
    for body in range(len(least)):
        bend = (_NEAR_SHARE - 1) * (most[body] - least[body])
        least[body], most[body] = least[body] - bend, most[body] + bend
    return least, most


@compiled
def passes(
    gravity: Gravity,
    moments: Array,
    spans_s: Array,
    drags_mps2: Array,
    near_m: float,
    nearest_too: bool,
) -> Array:
    """Let all bodies coast from each moment's states, for that moment's span.

    Returns a row for each time that two pass within `near_m`. With `nearest_too`, each moment's
    closest pass is among the rows, however far. `drags_mps2` is a steady push for each body.
    """
    bodies, work = moments.shape[1], np.empty((7, 6))
    rows, count = np.empty((64, 8)), 0
    for moment in range(len(moments)):
        steps = max(1, ceil(spans_s[moment] * gravity[0] / _COAST_STEP))
        step_s = spans_s[moment] / steps
        paths, found = np.empty((steps + 1, bodies, 6)), np.empty((steps + 1, 5))
        for body in range(bodies):
            for k in range(steps + 1):
                for i in range(6):
                    paths[k, body, i] = paths[k - 1, body, i] if k else moments[moment, body, i]
                if k:
                    _step(gravity, paths[k, body], drags_mps2[body], step_s, 2, work)
        least, most = _reaches(paths, gravity[2])
        order, wanted_m = np.argsort(least), inf if nearest_too else near_m
        for place in range(bodies):
            for later in range(place + 1, bodies):
                if least[order[later]] - most[order[place]] > wanted_m:
                    break
                one, other = min(order[place], order[later]), max(order[place], order[later])
                for each in range(_minima(paths, one, other, step_s, wanted_m, gravity[2], found)):
                    wanted_m = max(near_m, min(wanted_m, found[each, 1]))
                    if count == len(rows):
                        rows = np.concatenate((rows, rows))
                    rows[count, MOMENT], rows[count, ONE], rows[count, OTHER] = moment, one, other
                    for i in range(5):
                        rows[count, AFTER_S + i] = found[each, i]
                    count += 1
    return rows[:count]
