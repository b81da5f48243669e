"""The verdict of a run of either mission: what failed, what deserves a look, and how it is said."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import Field

from satloop.files.sections import Section

Finding = dict[str, Any]  # check, time_s, satellite, node and message

IDLE_FAULT = "idle-fault"
IDLE_EXPECTATION = "idle-expectation"


class Expectations(Section):
    """The keys of `[expect]` that both missions have."""

    strict: bool | None = Field(default=None, description="Make each warning a violation.")


class Verdict:
    """Of each check, satellite and node only the first finding is kept: echoes would bury it."""

    def __init__(
        self, expect: Expectations, listener: Callable[[str, Finding], None] | None = None
    ) -> None:
        """`listener` is told each finding that is kept, as a "violation" or a "warning"."""
        self.violations: list[Finding] = []
        self.warnings: list[Finding] = []
        self._expect = expect
        self._listener = listener
        self._seen: set[tuple[str | None, ...]] = set()

    @property
    def findings(self) -> list[Finding]:
        return self.violations + self.warnings

    def violate(
        self,
        check: str,
        time_s: float,
        message: str,
        satellite: str | None = None,
        node: str | None = None,
        about: str | None = None,
    ) -> None:
        """`about` tells apart findings that are otherwise alike, as by a pair's other satellite."""
        self._add("violation", _finding(check, time_s, message, satellite, node), about)

    def warn(
        self,
        check: str,
        time_s: float,
        message: str,
        satellite: str | None = None,
        node: str | None = None,
        about: str | None = None,
    ) -> None:
        """`message` says what happened, when, and what to change."""
        finding = _finding(check, time_s, message, satellite, node)
        if self._expect.strict:
            self._add("violation", finding | {"strict": True}, about)
        else:
            self._add("warning", finding, about)

    def compare(
        self,
        key: str,
        found: float,
        time_s: float,
        seen: str,
        satellite: str | None = None,
        least: bool = False,
    ) -> None:
        """Hold a figure to its key in `[expect]`: the most that passes, or else the `least`."""
        limit = getattr(self._expect, key)
        if limit is not None and not (found >= limit if least else found <= limit):
            message = f"{seen}, {'below' if least else 'above'} the {limit:g} expected"
            self.violate(f"expect.{key}", time_s, message, satellite)

    def to_json(self) -> dict[str, Any]:
        passed = not self.violations
        return {"passed": passed, "violations": self.violations, "warnings": self.warnings}

    def _add(self, kind: str, finding: Finding, about: str | None) -> None:
        if (
            key := (kind, finding["check"], finding["satellite"], finding["node"], about)
        ) in self._seen:
            return
        self._seen.add(key)
        (self.violations if kind == "violation" else self.warnings).append(finding)
        if self._listener:
            self._listener(kind, finding)


def _finding(
    check: str, time_s: float, message: str, satellite: str | None, node: str | None
) -> Finding:
    finding: Finding = {"check": check, "time_s": round(time_s, 3)}
    return finding | {"satellite": satellite, "node": node, "message": message}


def why_separation_is_idle(distance_m: float | None, satellites: int) -> str | None:
    """With its mend; None if it can fail, or is not asked for."""
    if distance_m is not None and satellites < 2:
        return "there is only one satellite; add another"
    return "no distance is under 0 m; raise it" if distance_m == 0 else None


def warnings_of(summary: Mapping[str, Any]) -> list[Finding]:
    """A summary of the first release has none."""
    return list(summary.get("warnings", ()))


def describe_approach(closest: Mapping[str, Any]) -> str:
    """A summary's `closest_approach`."""
    (one, other), distance_m = closest["satellites"], closest["distance_m"]
    distance = f"{distance_m:.2f}" if distance_m < 10 else f"{distance_m:,.1f}"
    return f"{one} and {other} pass within {distance} m at {closest['time_s']:,.1f} s"


def describe_coast(coast: Mapping[str, Any]) -> str:
    """A summary's `passive_approach`."""
    passing = describe_approach({**coast, "time_s": coast["time_s"] + coast["after_s"]})
    return f"if all thrust is lost at {coast['time_s']:,.0f} s, {passing}"


def last_line(summary: Mapping[str, Any], held: str) -> str:
    """The verdict in a sentence. `held` is what a pass means."""
    count = len(warnings_of(summary))
    warnings = f" with {count} warning{'s' * (count != 1)}" * bool(count)
    if summary["passed"]:
        return f"Passed{warnings}: {held}."
    count = len(summary["violations"])
    return f"Failed{warnings}: {count} check{'s' * (count != 1)} did not hold."
