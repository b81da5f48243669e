"""How much of the CPU is free for control tasks (Kempf et al. Eq. 12)."""

from satloop_protocol.messages import PPM

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.settings import Settings


class Load:
    """The scenario's figures and, in real time, the measured ones. The worse of the two counts.

    Each is a capacity, the share that would be idle with no task, and the time of one solve.
    """

    def __init__(self, settings: "Settings") -> None:
        self.given = (settings.capacity_ppm, settings.solve_ms)
        self.measured: tuple[int, int] | None = None
        self._settings = settings

    def _figures(self) -> list[tuple[int, int]]:
        if self.measured is None:
            return [self.given]
        return [self.measured] if self._settings.measured_only else [self.given, self.measured]

    def _share_ppm(self, solve_ms: int) -> int:
        return solve_ms * PPM // self._settings.period_ms

    def solve_ms(self) -> int:
        """Of one task at the longest horizon."""
        figures = self._figures()
        return max(figures[0][1], figures[-1][1])

    def idle_ppm(self, tasks: int) -> int:
        idle = min(capacity - tasks * self._share_ppm(ms) for capacity, ms in self._figures())
        return max(-1000 * PPM, min(PPM, idle))

    def idle_after_one_more(self, tasks: int) -> int | None:
        """L of Eq. 12, in ppm, beside `tasks` others. None if there is no room."""
        settings, solve_ms = self._settings, self.solve_ms()
        # A scenario's `idle` may promise more than a period holds.
        if tasks >= settings.max_tasks or (tasks + 1) * solve_ms > settings.period_ms:
            return None
        left = self.idle_ppm(tasks) - self._share_ppm(solve_ms)
        return left if left >= 0 else None
