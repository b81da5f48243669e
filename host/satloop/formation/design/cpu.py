"""What control tasks ask of a node's CPU, and how many it has room for."""

from satloop.formation.spec.scenario import FormationScenario
from satloop_protocol.messages import PPM


def share_ppm(solve_ms: int, period_ms: int) -> int:
    """Of one task, rounded as the firmware rounds it."""
    return solve_ms * PPM // period_ms


def first_tasks(scenario: FormationScenario, node: int) -> list[int]:
    name = scenario.node[node].name
    return [i for i, satellite in enumerate(scenario.satellite) if satellite.controller == name]


def nominal_solve_ms(scenario: FormationScenario, node: int) -> int:
    return round(1000 * (scenario.node[node].solve_time_s or scenario.control.solve_time_s))


def capacity_ppm(scenario: FormationScenario, node: int) -> int:
    """The share of the node's CPU that would be idle with no control task."""
    share = share_ppm(nominal_solve_ms(scenario, node), scenario.control.period_ms)
    return round(scenario.node[node].idle * PPM) + len(first_tasks(scenario, node)) * share


def room(capacity: int, solve_ms: int, period_ms: int) -> int:
    """The tasks that fit in a capacity, in ppm. Their solves must also fit a period."""
    return min(capacity // share_ppm(solve_ms, period_ms), period_ms // solve_ms)


def is_overloaded(scenario: FormationScenario, node: int) -> bool:
    """Whether its first tasks need more than the whole period."""
    tasks = len(first_tasks(scenario, node))
    return tasks * nominal_solve_ms(scenario, node) > scenario.control.period_ms


def nominal_room(scenario: FormationScenario, node: int) -> int:
    """The tasks that the node has room for, its first ones among them, if nothing slows it."""
    solve_ms = nominal_solve_ms(scenario, node)
    return room(capacity_ppm(scenario, node), solve_ms, scenario.control.period_ms)
