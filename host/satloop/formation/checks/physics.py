"""`state-limit` and `propellant`, and when an expectation was first exceeded."""

from satloop.formation.checks.base import Check, Evidence

_OVERSHOOT = 1.05  # a limit binds the plans, which the truth follows only so closely


class StateLimit(Check):
    name = "state-limit"

    def period_flown(self) -> None:
        control = self.control
        limits = (("max_offset_m", "m off"), ("max_speed_mps", "m/s off"))
        for column, (key, unit) in enumerate(limits):
            if (limit := getattr(control, key)) is None:
                continue
            peaks = self.run.world.peaks[:, column].tolist()
            for loop in self.ledger.loops:
                if (peak := peaks[loop.index]) > _OVERSHOOT * limit:
                    message = (
                        f"{loop.name} is {peak:.3g} {unit} its reference by "
                        f"{self.run.agenda.now_s:,.0f} s, past control.{key} = {limit:g}; start "
                        "it within the limit, give it more thrust, or raise the limit"
                    )
                    self.warn(message, loop.name, None)


class Propellant(Check):
    name = "propellant"

    def period_flown(self) -> None:
        for loop in self.ledger.loops:
            thruster = self.run.world.thrusters[loop.index]
            if thruster.emptied:
                message = (
                    f"{loop.name}'s tank is empty at {self.run.agenda.now_s:,.0f} s, after "
                    f"{thruster.delta_v_mps:.3g} m/s, and it coasts from then on; raise "
                    "spacecraft.propellant_kg, or save fuel by slower manoeuvres or a wider "
                    "control.tolerance_m"
                )
                self.warn(message, loop.name, None)


class Crossings(Check):
    """It finds nothing itself: it dates what `[expect]` finds at the end."""

    name = StateLimit.name

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self.times_s: dict[tuple[str, int], float] = {}  # by key and satellite
        keys = ("peak_error_m", "peak_speed_mps", "delta_v_mps")
        limits = [
            (column, key, getattr(run.scenario.expect, key)) for column, key in enumerate(keys)
        ]
        self._limits = [each for each in limits if each[2] is not None]

    def period_ended(self, step: int) -> None:
        world = self.run.world
        for index, peaks in enumerate(world.peaks.tolist() if self._limits else ()):
            figures = [*peaks, world.thrusters[index].delta_v_mps]
            for column, key, limit in self._limits:
                if figures[column] > limit:
                    self.times_s.setdefault((key, index), world.time_s)

    def period_flown(self) -> None:
        expect, began_s = self.run.scenario.expect, self.run.world.time_s - self.control.period_s
        for loop, feed in zip(self.ledger.loops, self.run.feeds, strict=True):
            if feed.started and feed.buffer < (expect.min_buffer or 0):
                self.times_s.setdefault(("min_buffer", loop.index), began_s)
            most = expect.empty_periods
            if most is not None and feed.empty_periods(False) > most:
                self.times_s.setdefault(("empty_periods", loop.index), began_s)
