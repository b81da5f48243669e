"""A `plan` function that is a spring and a damper, and a `bid` that goes by the distance alone."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Vector = Sequence[float]

# In periods.
SPRING = 0.0064
DAMPER = 0.12


def plan(
    state: "Vector", horizon: int, step: "Callable[[Vector, Vector], Vector]", limit_mps2: float
) -> "list[Vector]":
    period_s = step((0.0,) * 6, (0.0, 0.0, 1.0))[5]  # very nearly
    inputs: list[Vector] = []
    for _ in range(horizon):
        thrust = [
            -(SPRING * state[i] / period_s + DAMPER * state[i + 3]) / period_s for i in range(3)
        ]
        size = sum(each * each for each in thrust) ** 0.5
        inputs.append([each * limit_mps2 / max(size, limit_mps2) for each in thrust])
        state = step(state, inputs[-1])
    return inputs


def bid(idle: float, hops: "list[int]") -> "float | None":
    return None if idle < 0.01 else 1.0 + hops[0]
