"""Mission time: the node's own clock, steered by the stamps on sensor samples."""

_WINDOW = 4
_MAX_JUMP_PERIODS = 100_000


class MissionClock:
    """Maps local milliseconds to control steps. Timers stay in local time, which never jumps."""

    def __init__(self, period_ms: int) -> None:
        self._period_ms = period_ms
        self._ahead_ms = 0  # of local time over mission time
        self._least_late_ms = 0
        self._seen = 0

    def mission_ms(self, now_ms: int) -> int:
        return max(0, now_ms - self._ahead_ms)

    def step_at(self, now_ms: int) -> int:
        return self.mission_ms(now_ms) // self._period_ms

    def start_of(self, step: int) -> int:
        return step * self._period_ms + self._ahead_ms

    def set(self, step: int, now_ms: int) -> None:
        """It is `step` now, on good authority."""
        if self.step_at(now_ms) != step:
            self._shift(now_ms - self.start_of(step))

    def observe(self, step: int, now_ms: int, own_sensor: bool) -> None:
        """A stamp from the start of `step` has come. Delay can make it late, but never early."""
        period_ms = self._period_ms
        late_ms = now_ms - self.start_of(step)
        if abs(late_ms) > _MAX_JUMP_PERIODS * period_ms:
            return
        if own_sensor and abs(late_ms) > period_ms // 4:
            self._shift(late_ms)
        elif late_ms < 0:
            self._shift(max(late_ms, -period_ms // 4))
        else:
            self._least_late_ms = min(self._least_late_ms, late_ms) if self._seen else late_ms
            self._seen += 1
            if self._seen == _WINDOW:
                # What even the promptest stamp was late by is our clock's gain, not delay.
                gain_ms = self._least_late_ms
                self._shift(min(gain_ms, period_ms // 8) if gain_ms > period_ms // 50 else 0)

    def _shift(self, by_ms: int) -> None:
        self._ahead_ms += by_ms
        self._seen = 0
