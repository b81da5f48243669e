"""What opens the report of a run of either mission: what failed, and what was expected."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from satloop.record.page import Link, Section
from satloop.record.verdict import Finding

MAX_ROWS = 200
# An older summary does not mark the violations that `strict` made of these.
_UNMARKED_WARNINGS = (
    "anomaly", "collision", "host-stalled", "no-neighbours", "not-converging", "overload",
    "state-limit", "unattended",
)  # fmt: skip


class Expectation(NamedTuple):
    check: str  # as a violation names it
    limit: str
    reached: str
    held: bool | None = None  # None leaves it to the violations


def seconds(time_s: float) -> str:
    return f"{time_s:,.1f}"


def number(value: float) -> str:
    """Four digits or more, with no exponent unless it is smaller than a summary could tell."""
    if 0 < abs(value) < 1e-6:
        return f"{value:.4g}"
    (text,) = in_a_column([value])
    return text.rstrip("0").rstrip(".") if "." in text else text


def in_a_column(values: Sequence[float | None]) -> list[str]:
    """With the same decimals, which give the largest four digits. A summary has at most six."""
    largest = max((abs(value) for value in values if value), default=1000)
    counts = not any(isinstance(value, float) for value in values)
    decimals = next((n for n in range(6) if counts or largest >= 10 ** (3 - n)), 6)
    return ["-" if value is None else f"{value:,.{decimals}f}" for value in values]


def finding_sections(
    violations: Sequence[Finding],
    warnings: Sequence[Finding],
    plots: Mapping[str, str],
    before: Callable[[Finding], str],
) -> list[Section]:
    """`plots` has the title of the plot that shows a check. `before` tells what led up to one."""
    sections = []
    for title, findings in (("Failed checks", violations), ("Warnings", warnings)):
        ordered = sorted(findings, key=lambda each: each["time_s"])
        rows = [
            [
                seconds(each["time_s"]),
                Link(each["check"], plots.get(each["check"], "")),
                f"{each['message']}. {before(each)}".strip(),
            ]
            for each in ordered[:MAX_ROWS]
        ]
        if rows:
            more = f"{len(ordered) - len(rows):,} later ones are in summary.json."
            table: list[Sequence[object]] = [["Time, s", "Check", "What was seen"], *rows]
            sections.append(Section(title, more * (len(ordered) > len(rows)), table))
    return sections


def closest_pair(check: str, limit_m: float, closest: Mapping[str, Any] | None) -> Expectation:
    """`closest` is a summary's `closest_approach`, or is like it."""
    limit = f"at least {number(limit_m)} m"
    if not closest:
        return Expectation(check, limit, "")
    reached = f"{number(closest['distance_m'])} m, by {' and '.join(closest['satellites'])}"
    return Expectation(check, limit, reached)


def strictness(summary: Mapping[str, Any]) -> Expectation:
    """A strict run's warnings are among its violations."""
    checks = dict.fromkeys(
        each["check"]
        for each in summary.get("violations", ())
        if each.get("strict") or each["check"] in _UNMARKED_WARNINGS
    )
    return Expectation("expect.strict", "no warning", ", ".join(checks) or "none", not checks)


def expectation_section(
    expectations: Iterable[Expectation],
    violations: Sequence[Finding] | None,
    warnings: Sequence[Finding],
    plots: Mapping[str, str],
) -> Section:
    """`violations` is None for a run that never came to be judged."""
    rows = []
    for each in expectations:
        times_s = [found["time_s"] for found in violations or () if found["check"] == each.check]
        if violations is None or not each.reached:
            outcome = "not judged"
        elif any(found["check"] == each.check for found in warnings):
            outcome = "broken, which only warns"
        elif each.held or (each.held is None and not times_s):
            outcome = "held"
        else:
            outcome = f"failed at {seconds(min(times_s))} s" if times_s else "failed"
        name = Link(each.check, plots.get(each.check, ""))
        rows.append([name, each.limit, each.reached or "-", outcome])
    if not rows:
        return Section("Expectations", "The scenario has none. Limits go in its [expect] table.")
    return Section("Expectations", table=[["Check", "Limit", "Reached", "Outcome"], *rows])


def with_first_failure(verdict: str, violations: Sequence[Finding]) -> str:
    if not violations:
        return verdict
    first = min(violations, key=lambda each: each["time_s"])
    which = "It was" if len(violations) == 1 else "The first was"
    return f"{verdict} {which} {first['check']}, at {seconds(first['time_s'])} s."
