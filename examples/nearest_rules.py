"""A bid rule and a control law of one's own, for CPython and MicroPython alike.

satloop run examples/nearest.toml --target micropython
"""

TYPE_CHECKING = False  # MicroPython has no `typing` module
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    Vector = Sequence[float]

# A critically damped spring, with a time constant of 50 s.
STIFFNESS_PS2 = 1 / 50**2
DAMPING_PS = 2 / 50


def bid(idle: float, hops: list[int]) -> float | None:
    """The nearest node wins, however busy. Load only breaks ties."""
    return 10 * max(hops) + (1 - idle)


def plan(
    state: "Vector", horizon: int, step: "Callable[[Vector, Vector], Vector]", limit_mps2: float
) -> "Iterator[Vector]":
    """Saturated PD control, rolled out along the model to fill the actuator's buffer."""
    for _ in range(horizon):
        thrust = [-STIFFNESS_PS2 * state[i] - DAMPING_PS * state[i + 3] for i in range(3)]
        size = sum(each * each for each in thrust) ** 0.5
        if size > limit_mps2:
            thrust = [each * limit_mps2 / size for each in thrust]
        yield thrust
        state = step(state, thrust)
