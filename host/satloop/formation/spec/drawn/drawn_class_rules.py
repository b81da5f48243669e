"""A `Law` that uses all that one is given: parameters, memory, signals, neighbours and the MPC."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any


class Law:
    def __init__(self, task: "Any") -> None:
        self.task = task
        self.calls = 0
        if not task.memory:
            task.memory.append(0.0)  # the plans that have been made for this satellite

    def plan(self, now: "Any") -> "Iterator[Sequence[float]]":
        task, state = self.task, now.state
        task.memory[0] += 1
        self.calls += 1
        # The host holds these against what the node has heard.
        task.log("plans", task.memory[0])
        task.log("calls", self.calls)
        task.log("time_s", now.time_s)
        task.log("sample_m", now.sample[1])
        task.log("sample_age_s", now.sample_age_s)
        task.log("reference_m", now.reference[1])
        task.log("reference_mps", now.reference[4])
        if now.neighbours:
            neighbour = now.neighbours[min(now.neighbours)]
            task.log("beside_m", neighbour.offset_m[1])
            task.log("beside_error_m", neighbour.state[1])
            task.log("beside_age_s", neighbour.age_s)
        if task.parameters["uses_mpc"]:
            yield from task.mpc(state, now.horizon)
            return
        spring, damper = task.parameters["gains"]
        period_s = task.period_s
        for _ in range(now.horizon):
            thrust = [
                -(spring * state[i] / period_s + damper * state[i + 3]) / period_s for i in range(3)
            ]
            yield thrust
            size = sum(each * each for each in thrust) ** 0.5
            share = min(1.0, task.limit_mps2 / size) if size else 0.0
            state = task.step(state, [share * each for each in thrust])
