"""The sweeps over the horizon of a primal-dual interior-point method; docs/mpc.md explains it.

This source is all three kernels: it runs as it is, numba compiles it, and the host traces it into
FPU assembler. For the last, floats steer nothing but `pick`, `min` and `max`, and whatever
outlives one pass of a loop lives in the array `w`.
"""

from math import sqrt

from . import layout as at
from .algebra import (
    add3,
    add6,
    add_inputs,
    dot3,
    dot6,
    load3,
    load6,
    pick,
    scale3,
    scale6,
    store3,
    store6,
    times,
    to_inputs,
)
from .constraint import measure, move, seed, weights
from .riccati import add_matrix, add_outer, eliminate_input, load_hessian, store_hessian

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .algebra import Input, Work

GAP = 0.008  # a good plan may cost 1 % too much; the rest is for rounding
TINY = 1e-30


def weigh_input(w: "Work", u: "Input") -> "Input":
    r = load3(w, at.INPUT_WEIGHTS)
    return r[0] * u[0], r[1] * u[1], r[2] * u[2]


def roll_out(w: "Work", horizon: int, limits: int) -> None:
    """Scale the state, and make the backup plan (Kempf 2022, Eq. 8) the current one."""
    x = load6(w, at.STATE)
    total = abs(x[0]) + abs(x[1]) + abs(x[2]) + abs(x[3]) + abs(x[4]) + abs(x[5]) + TINY
    for i in range(6):  # a state that is not finite counts as zero
        w[at.STATE + i] = pick(total < 3e38, x[i] / total, 0.0)
    z = times(w, at.TO_Z, load6(w, at.STATE))
    length = sqrt(dot6(z, z)) + TINY
    z = scale6(1.0 / length, z)
    store6(w, at.STATE, z)
    size = pick(total * length < 1e9, total * length, 1e9)
    w[at.SIZE] = size
    w[at.SCALE] = size * size
    w[at.ALPHA] = 1.0 / max(size * w[at.BACKUP_NORM], 1.0)
    w[at.BOUND] = dot6(z, z) - dot6(z, times(w, at.STATE_WEIGHTS, z))
    w[at.COST] = w[at.EXCESS] = w[at.COUNT] = 0.0
    for k in range(horizon):
        step = at.STEPS + at.RECORD * k
        z = load6(w, at.STATE)
        u = scale3(w[at.ALPHA], to_inputs(w, at.BACKUP_GAIN, z))
        u = scale3(1.0 / max(w[at.SIZE] * sqrt(dot3(u, u)), 1.0), u)
        z = add_inputs(times(w, at.DYNAMICS, z), w, at.THRUST, u)
        store3(w, step + at.INPUT, u)
        store6(w, step + at.NEXT, z)
        store6(w, at.STATE, z)
        w[step + at.LYAPUNOV_SCALE] = dot6(z, z)
        w[at.COST] += dot6(z, times(w, at.STATE_WEIGHTS, z)) + dot3(u, weigh_input(w, u))
        w[at.COUNT] += 2.0
        for i in range(limits):
            z = load6(w, at.STATE)
            square = w[at.SCALE] * dot6(z, times(w, at.LIMITS + at.MATRIX * i, z))
            w[step + at.LIMIT + at.CONSTRAINT * i + at.SLACK] = square
            w[at.EXCESS] += max(square - 1.0, 0.0)
            w[at.COUNT] += 2.0
    # By the Riccati equation, a plan costs at least V(x₀) - V(x[N]) less those states' own costs.
    z = load6(w, at.STATE)
    w[at.BOUND] = max(w[at.BOUND] - w[at.TERMINAL_SHARE] * dot6(z, z), 0.0)
    w[at.PENALTY] = w[at.TUNE + 0] * (1.0 + w[at.COST])
    w[at.MARGIN] = min(w[at.TUNE + 1], 1e-5 + 0.02 * w[at.COST])


def keep(w: "Work", horizon: int) -> None:
    """Make the current plan the answer, in m/s²."""
    w[at.BEST] = w[at.COST] + w[at.PENALTY] * w[at.EXCESS]
    w[at.LIMIT_EXCESS] = w[at.EXCESS]
    for k in range(horizon):
        u = scale3(w[at.SIZE], load3(w, at.STEPS + at.RECORD * k + at.INPUT))
        store3(w, at.PLAN + 3 * k, scale3(w[at.MAX_ACCELERATION] / sqrt(max(dot3(u, u), 1.0)), u))


def unfinished(w: "Work") -> bool:
    """Whether the answer may still be more than GAP above the optimum."""
    return w[at.BEST] > (1.0 + GAP) * w[at.BOUND] + 0.0 * w[at.COST]


def enter(w: "Work", horizon: int, limits: int) -> None:
    """Give the backup plan its slacks and multipliers."""
    w[at.BARRIER] = w[at.TUNE + 2] * (w[at.BEST] - w[at.BOUND]) / w[at.COUNT]
    for k in range(horizon):
        step = at.STEPS + at.RECORD * k
        u = load3(w, step + at.INPUT)
        seed(w, step + at.BALL, False, min(w[at.SCALE] * dot3(u, u), 0.999), w[at.TUNE + 3])
        value = w[step + at.LYAPUNOV_SCALE]
        scale = 1.0 / (value + w[at.MARGIN])
        w[step + at.LYAPUNOV_SCALE] = scale
        seed(w, step + at.LYAPUNOV, False, scale * value, w[at.TUNE + 4])
        for i in range(limits):
            c = step + at.LIMIT + at.CONSTRAINT * i
            seed(w, c, True, w[c + at.SLACK], 0.0)
    for i in range(27):
        w[at.HESSIAN + i] = 0.0


def backward(w: "Work", first: int, end: int, limits: int) -> None:
    """Carry the Newton system's cost to go back from step `end` to step `first`."""
    for k in range(end - 1, first - 1, -1):
        step = at.STEPS + at.RECORD * k
        for i in range(limits):
            c, matrix = step + at.LIMIT + at.CONSTRAINT * i, at.LIMITS + at.MATRIX * i
            normal = scale6(w[at.SCALE], times(w, matrix, load6(w, step + at.NEXT)))
            aim, stiffness = weights(w, c, True)
            rows = add_outer(load_hessian(w), scale6(stiffness, normal), normal)
            store_hessian(w, add_matrix(rows, w[c + at.MULTIPLIER] * w[at.SCALE], w, matrix, 0.0))
            store6(w, at.GRADIENT, add6(load6(w, at.GRADIENT), aim, normal))

        z, scale = load6(w, step + at.NEXT), w[step + at.LYAPUNOV_SCALE]
        aim, stiffness = weights(w, step + at.LYAPUNOV, False)
        gradient = add6(load6(w, at.GRADIENT), 1.0, times(w, at.STATE_WEIGHTS, z))
        store6(w, at.GRADIENT, add6(gradient, aim * scale, z))
        rows = add_outer(load_hessian(w), scale6(stiffness * scale * scale, z), z)
        diagonal = w[step + at.LYAPUNOV + at.MULTIPLIER] * scale
        store_hessian(w, add_matrix(rows, 1.0, w, at.STATE_WEIGHTS, diagonal))

        u = load3(w, step + at.INPUT)
        aim, stiffness = weights(w, step + at.BALL, False)
        diagonal = w[step + at.BALL + at.MULTIPLIER] * w[at.SCALE]
        outward = scale3(w[at.SCALE], u)
        eliminate_input(
            w,
            step + at.FEEDBACK,
            add3(load3(w, at.INPUT_WEIGHTS), diagonal, (1.0, 1.0, 1.0)),
            stiffness,
            outward,
            add3(weigh_input(w, u), aim, outward),
        )


def forward(w: "Work", horizon: int, limits: int) -> None:
    """Roll out the Newton step, find how far it may go, and raise the bound on the optimum."""
    store6(w, at.STATE, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    w[at.COST_SLOPE] = w[at.COST_CURVE] = w[at.DUAL_TERMS] = 0.0
    w[at.PRIMAL_STEP] = w[at.DUAL_STEP] = TINY
    for k in range(horizon):
        step = at.STEPS + at.RECORD * k
        gains, dz = step + at.FEEDBACK, load6(w, at.STATE)
        du = (
            w[gains + 18] + dot6(load6(w, gains), dz),
            w[gains + 19] + dot6(load6(w, gains + 6), dz),
            w[gains + 20] + dot6(load6(w, gains + 12), dz),
        )
        dz = add_inputs(times(w, at.DYNAMICS, dz), w, at.THRUST, du)
        store3(w, step + at.INPUT_CHANGE, du)
        store6(w, step + at.NEXT_CHANGE, dz)
        store6(w, at.STATE, dz)

        u, z = load3(w, step + at.INPUT), load6(w, step + at.NEXT)
        r_du, q_dz = weigh_input(w, du), times(w, at.STATE_WEIGHTS, dz)
        w[at.COST_SLOPE] += dot3(u, r_du) + dot6(z, q_dz)
        w[at.COST_CURVE] += dot3(du, r_du) + dot6(dz, q_dz)
        c, scale = step + at.BALL, w[at.SCALE]
        measure(w, c, False, scale * dot3(u, u), scale * dot3(u, du), scale * dot3(du, du), 1.0)
        c, scale = step + at.LYAPUNOV, w[step + at.LYAPUNOV_SCALE]
        radius = sqrt(abs(1.0 - scale * w[at.MARGIN]))
        measure(w, c, False, scale * dot6(z, z), scale * dot6(z, dz), scale * dot6(dz, dz), radius)
        for i in range(limits):
            c, dz = step + at.LIMIT + at.CONSTRAINT * i, load6(w, at.STATE)
            m_dz = scale6(w[at.SCALE], times(w, at.LIMITS + at.MATRIX * i, dz))
            square = 1.0 - w[c + at.SLACK] + w[c + at.OVERSHOOT]
            measure(w, c, True, square, dot6(load6(w, step + at.NEXT), m_dz), dot6(dz, m_dz), 1.0)
    bound = w[at.COST] + w[at.COST_CURVE] + 2.0 * (w[at.COST_SLOPE] + w[at.DUAL_TERMS])
    w[at.BOUND] = pick(bound > w[at.BOUND], bound, w[at.BOUND])


def update(w: "Work", horizon: int, limits: int) -> bool:
    """Take the step and lower the barrier. Returns whether the plan is the best so far."""
    length = min(w[at.TUNE + 5] / w[at.PRIMAL_STEP], 1.0)
    w[at.PRIMAL_STEP] = length
    w[at.DUAL_STEP] = min(w[at.TUNE + 6] / w[at.DUAL_STEP], 1.0)
    w[at.COST] += length * (2.0 * w[at.COST_SLOPE] + length * w[at.COST_CURVE])
    w[at.PRODUCTS] = w[at.EXCESS] = 0.0
    for k in range(horizon):
        step, length = at.STEPS + at.RECORD * k, w[at.PRIMAL_STEP]
        u, z = step + at.INPUT, step + at.NEXT
        store3(w, u, add3(load3(w, u), length, load3(w, step + at.INPUT_CHANGE)))
        store6(w, z, add6(load6(w, z), length, load6(w, step + at.NEXT_CHANGE)))
        move(w, step + at.BALL, False)
        move(w, step + at.LYAPUNOV, False)
        for i in range(limits):
            move(w, step + at.LIMIT + at.CONSTRAINT * i, True)
    shortfall = 1.0 - min(w[at.PRIMAL_STEP], w[at.DUAL_STEP])
    centring = w[at.TUNE + 7] + w[at.TUNE + 8] * shortfall * shortfall
    w[at.BARRIER] = centring * w[at.PRODUCTS] / w[at.COUNT]
    for i in range(27):
        w[at.HESSIAN + i] = 0.0
    return w[at.COST] + w[at.PENALTY] * w[at.EXCESS] < w[at.BEST]
